// A cluster is a set of rows that links join, directly or through one another. It holds whole
// components, so it can be solved again alone. In the page store, its first row's token leads to
// its record, and the tokens of its other rows and of its links lead to that one.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "postgres/run/condition.hpp"
#include "postgres/run/links.hpp"
#include "postgres/store/page_store.hpp"

namespace ucdb::pg {

struct Cluster {
  std::vector<std::string_view> keys;
  std::vector<Token> links;
  Tally tally;
};

Token row_token(std::string_view key);

// The token of the cluster's record, given any of its entries.
Token cluster_token(Token token, std::string_view value);
// Its keys point into the record.
Cluster read_cluster(std::string_view record);

// A sum of tallies from which one can be taken out again without a trace of rounding.
class ExactTally {
 public:
  // False, changing nothing, if a figure is infinite or too large.
  bool add(const Tally& tally, int sign = 1);
  [[nodiscard]] Tally total() const;

 private:
  __extension__ using Fixed = __int128;

  std::array<Fixed, 5> sums_{};
  std::array<std::int64_t, 7> counts_{};
  std::array<std::int64_t, 3> by_method_{};
  std::int64_t without_error_ = 0;
};

// Watches a run, and sorts its rows into clusters.
class ClusterBuilder : public RunObserver {
 public:
  ClusterBuilder(const Source& source, Links& links) : source_(source), links_(links) {}

  // Sorted. Without them, any row may have changed.
  void set_changed_keys(std::vector<std::string> keys) { changed_ = std::move(keys); }

  void on_row(const Row& row) override;
  [[nodiscard]] bool is_unchanged() const override;
  void on_part(engine::RowId row, const Tally& part) override;

  // Roughly, of the entries that finish() will give.
  [[nodiscard]] std::uint64_t entry_bytes() const { return entry_bytes_; }
  // Ends the watching. False where some part belongs to no one cluster.
  bool sort();
  // Gives each entry, and adds the clusters' tallies to the total. False if one cannot be added.
  bool finish(ExactTally& total, const std::function<void(Token, std::string_view)>& add_entry);

 private:
  enum class Fact : char { key, link, part };

  void note(engine::RowId row, Fact fact, std::string_view bytes);

  const Source& source_;
  Links& links_;
  bool failed_ = false;
  std::optional<std::vector<std::string>> changed_;
  std::unique_ptr<TokenSets> sets_ = std::make_unique<TokenSets>();  // Of the rows.
  RecordSort by_row_;
  RecordSort by_cluster_;
  std::uint64_t entry_bytes_ = 0;
  std::string key_;
  std::string part_;
  ByteBuffer fact_;
  ScratchContext scratch_;
};

}  // namespace ucdb::pg
