// Finds the rows that constraints may link to some given ones, from the clusters of the last run.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "postgres/refresh/clusters.hpp"

namespace ucdb::pg {

class ClusterSearch {
 public:
  using Visitor = std::function<void(Token name, std::string_view record, const Cluster&)>;

  // It gives up where the clusters have more than `most` rows besides the changed ones.
  ClusterSearch(PageStore& store, std::size_t most) : store_(store), most_(most) {}

  // A changed row touches the cluster that it was in, and those that hold a link it has now. The
  // keys are sorted, and those of no row go to `gone`. False if the clusters cannot be told.
  bool add_changed(const Source& source, Links& links, std::span<const std::string> keys,
                   std::vector<std::string>& gone);
  // A row that has not changed, or is among the changed.
  void add_row(std::string_view key) { tokens_.push_back(row_token(key)); }

  // Visits each touched cluster once. False if it gave up.
  bool gather(const Visitor& visit);
  // Of the changed rows and of those clusters, some of them twice.
  [[nodiscard]] const std::vector<std::string>& keys() const { return keys_; }

 private:
  PageStore& store_;
  std::size_t most_;
  std::vector<Token> tokens_;
  std::vector<std::string> keys_;
};

}  // namespace ucdb::pg
