#include "engine/model/component.hpp"

#include <bit>

#include "engine/support/hash.hpp"

namespace ucdb::engine {

std::uint64_t Component::combinations(const Member& member) const {
  std::uint64_t product = 1;
  for (const std::uint32_t cell : cells_of(member)) {
    product *= cells[cell].literals.size;
  }
  return product;
}

Range Component::members_in(Range some_factors) const {
  const std::uint32_t first = factors[some_factors.first].members.first;
  return {first, factors[some_factors.end() - 1].members.end() - first};
}

std::span<const std::uint32_t> Component::cells_of(const Factor& factor) const {
  const std::span<const Member> own = members_of(factor);
  const std::uint32_t first = own.empty() ? 0 : own.front().cells.first;
  return Range{first, own.empty() ? 0 : own.back().cells.end() - first}.of(scopes);
}

std::uint32_t Component::extent(const Factor& factor) const {
  const std::span<const Member> own = members_of(factor);
  return own.empty() ? 0 : size_of(own) + own.back().entries.end() - own.front().entries.first;
}

Range Component::instance_at(std::uint32_t factor) const {
  std::uint32_t end = factor + 1;
  while (end < factors.size() && factors[end].instance == factors[factor].instance) {
    ++end;
  }
  return {factor, end - factor};
}

std::uint64_t Component::fingerprint() const {
  std::uint64_t hash = combine(cells.size(), factors.size());
  for (const double prior : priors) {
    hash = combine(hash, std::bit_cast<std::uint64_t>(prior));
  }
  for (const std::uint32_t cell : scopes) {
    hash = combine(hash, cell);
  }
  for (const Entry& entry : entries) {
    hash = combine(hash, std::bit_cast<std::uint64_t>(entry));
  }
  return hash;
}

std::uint32_t Component::add_cell(RowId row, std::uint32_t column, std::uint32_t origin,
                                  std::span<const double> weights) {
  cells.push_back({row, column, origin, {size_of(priors), size_of(weights)}});
  priors.insert(priors.end(), weights.begin(), weights.end());
  return size_of(cells) - 1;
}

std::uint32_t Component::add_rule(const Rule& rule) {
  rules.push_back(rule);
  return size_of(rules) - 1;
}

void Component::add_factor(std::uint32_t rule, std::span<const Amount> values, bool same_instance) {
  const std::uint32_t instance =
      factors.empty() ? 0 : factors.back().instance + (same_instance ? 0 : 1);
  factors.push_back({rule, instance, {size_of(members), 0}, {size_of(amounts), size_of(values)}});
  amounts.insert(amounts.end(), values.begin(), values.end());
}

void Component::add_member(RowId row, RowId other_row, std::span<const std::uint32_t> member_cells,
                           std::span<const Entry> member_entries) {
  members.push_back({row,
                     other_row,
                     {size_of(scopes), size_of(member_cells)},
                     {size_of(entries), size_of(member_entries)}});
  scopes.insert(scopes.end(), member_cells.begin(), member_cells.end());
  entries.insert(entries.end(), member_entries.begin(), member_entries.end());
  ++factors.back().members.size;
}

void Component::clear() {
  cells.clear();
  priors.clear();
  rules.clear();
  factors.clear();
  members.clear();
  scopes.clear();
  entries.clear();
  amounts.clear();
}

}  // namespace ucdb::engine
