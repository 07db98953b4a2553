// Leaves out the rules that follow from others, by attribute closure (Beeri and Bernstein 1979).
#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <algorithm>
#include <tuple>

#include "engine/learn/suggest.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

class Implications {
 public:
  // The rules must stay where they are.
  explicit Implications(std::span<const FoundDependency> rules) {
    std::ranges::for_each(rules, [&](const FoundDependency& rule) { add(rule); });
  }

  void add(const FoundDependency& rule) {
    for (const ColumnId column : rule.key) {
      by_key_column_[column].push_back(&rule);
    }
  }
  void remove(const FoundDependency& rule) {
    for (const ColumnId column : rule.key) {
      std::erase(by_key_column_[column], &rule);
    }
  }

  // Only from rules that are about as good: a chain through a worse one proves nothing.
  bool imply(const Dependency& wanted, double confidence) {
    const double least = confidence - (1 - confidence) - unexplained_clash_rate;
    std::vector<ColumnId> reached = wanted.key;
    absl::flat_hash_set<ColumnId> closure(reached.begin(), reached.end());
    const auto has = [&](ColumnId column) { return closure.contains(column); };
    for (std::size_t at = 0; at < reached.size() && !has(wanted.dependent); ++at) {
      poll();
      for (const FoundDependency* rule : by_key_column_[reached[at]]) {
        if (rule->confidence() >= least && std::ranges::all_of(rule->key, has) &&
            closure.insert(rule->dependent).second) {
          reached.push_back(rule->dependent);
        }
      }
    }
    return has(wanted.dependent);
  }

 private:
  absl::flat_hash_map<ColumnId, std::vector<const FoundDependency*>> by_key_column_;
};

}  // namespace

std::vector<FoundDependency> without_implied(std::vector<FoundDependency> found,
                                             double min_confidence,
                                             std::span<const Dependency> given) {
  std::erase_if(found, [&](const Support& one) { return one.confidence() < min_confidence; });
  // Of columns that determine each other, people put the identifier first. It is kept as the key.
  std::ranges::sort(found, {}, [](const Dependency& one) {
    return std::tuple(one.key.size(), one.key, one.dependent);
  });
  const std::ptrdiff_t own = std::ssize(found);
  for (const Dependency& one : given) {
    found.push_back({one, {1, 0}});
  }
  Implications others(found);
  std::vector<FoundDependency> kept;
  for (std::ptrdiff_t at = own; at-- > 0;) {
    others.remove(found[at]);
    if (!others.imply(found[at], found[at].confidence())) {
      others.add(found[at]);
      kept.push_back(found[at]);
    }
  }
  std::ranges::reverse(kept);
  return kept;
}

Suggestions suggest(const Table& table, std::vector<FoundDependency> found, double min_confidence) {
  Suggestions all{
      without_implied(std::move(found), min_confidence), {}, find_formats(table, min_confidence)};
  std::vector<FoundKey> keys = find_keys(table, min_confidence);
  std::ranges::stable_sort(
      keys, {}, [](const FoundKey& key) { return std::pair(key.columns.size(), key.violating); });
  // Columns that determine a key are a key.
  Implications dependencies(all.dependencies);
  const auto reach_key = [&](const std::vector<ColumnId>& columns, double confidence) {
    return std::ranges::any_of(all.keys, [&](const FoundKey& key) {
      return key.confidence() >= confidence - unexplained_clash_rate &&
             std::ranges::all_of(key.columns, [&](ColumnId column) {
               return dependencies.imply({columns, column}, 0);
             });
    });
  };
  for (FoundKey& key : keys) {
    if (!reach_key(key.columns, key.confidence())) {
      all.keys.push_back(std::move(key));
    }
  }
  // Where the rows that share a value are copies of each other, the dependencies say more.
  std::erase_if(all.keys, [&](const FoundKey& key) {
    return std::ranges::count(all.dependencies, key.columns, &Dependency::key) > 0;
  });
  return all;
}

}  // namespace ucdb::engine::learn
