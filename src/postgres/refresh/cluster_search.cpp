#include "postgres/refresh/cluster_search.hpp"

#include <algorithm>
#include <unordered_set>

#include "postgres/refresh/packed_key.hpp"

namespace ucdb::pg {

bool ClusterSearch::add_changed(const Source& source, Links& links,
                                std::span<const std::string> keys, std::vector<std::string>& gone) {
  if (keys.empty()) {
    return true;
  }
  keys_.assign(keys.begin(), keys.end());
  most_ += keys.size();
  std::ranges::transform(keys, std::back_inserter(tokens_), row_token);
  std::vector<std::string> present;
  RowReader reader(source, source.all_columns(), filter_by_keys(source, keys));
  while (const Row* row = reader.next()) {
    if (!links.read(*row)) {
      return false;
    }
    std::ranges::copy(links.tokens(), std::back_inserter(tokens_));
    pack_key(present.emplace_back(), source, *row);
  }
  std::ranges::sort(present);
  std::ranges::set_difference(keys, present, std::back_inserter(gone));
  // A key that equals a logged one in other bytes, as 1.0 does 1.00, is not known to the clusters.
  return std::ranges::includes(keys, present);
}

bool ClusterSearch::gather(const Visitor& visit) {
  std::unordered_set<Token> known;
  for (const Token token : tokens_) {
    engine::poll();
    const auto value = known.contains(token) ? std::nullopt : store_.find(token);
    if (!value) {
      continue;
    }
    const Token name = cluster_token(token, *value);
    const std::string_view record = store_.find(name).value_or("");
    const Cluster cluster = read_cluster(record);
    if (keys_.size() + cluster.keys.size() > most_) {
      return false;
    }
    for (const std::string_view key : cluster.keys) {
      keys_.emplace_back(key);
      known.insert(row_token(key));
    }
    known.insert(cluster.links.begin(), cluster.links.end());
    if (visit) {
      visit(name, record, cluster);
    }
  }
  return true;
}

}  // namespace ucdb::pg
