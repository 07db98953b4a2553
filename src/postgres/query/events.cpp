#include "postgres/query/events.hpp"

#include <algorithm>
#include <array>

#include "engine/support/algorithms.hpp"

namespace ucdb::pg {

EventId Events::number_alone(std::uint32_t literal) {
  if (literal >= first_alone / 2) {
    engine::refuse_too_many_items();
  }
  while (alone_.size() <= literal) {
    alone_.push_back(engine::size_of(alone_));
  }
  return first_alone + literal;
}

EventId Events::conjoin(EventId left, EventId right) {
  joined_.assign((*this)[left].begin(), (*this)[left].end());
  joined_.insert(joined_.end(), (*this)[right].begin(), (*this)[right].end());
  return circuit_.lineage().normalize(joined_) ? number(joined_) : never;
}

engine::lineage::Terms Events::terms_of(std::span<const EventId> events,
                                        engine::lineage::Operation operation) const {
  engine::lineage::Terms terms({operation});
  for (const EventId event : events) {
    terms.add((*this)[event]);
  }
  return terms;
}

bool Events::are_exhaustive(std::span<const EventId> events) {
  if (std::ranges::find(events, always) != events.end()) {
    return true;
  }
  distinct_.assign(events.begin(), events.end());
  engine::sort_unique(distinct_);
  const engine::lineage::Lineage& lineage = circuit_.lineage();
  const std::uint32_t variable = lineage.literals[(*this)[distinct_.front()].front()].variable;
  const auto is_its_literal = [&](EventId event) {
    return (*this)[event].size() == 1 && lineage.literals[(*this)[event][0]].variable == variable;
  };
  if (lineage.variables[variable].has_rest || !std::ranges::all_of(distinct_, is_its_literal)) {
    return false;
  }
  return lineage.literals[lineage.variables[variable].last_literal].value + 1 == distinct_.size();
}

EventId Events::some(std::span<const EventId> events) {
  if (events.size() < 2) {
    return events.empty() ? never : events.front();
  }
  if (are_exhaustive(events)) {
    return always;
  }
  return distinct_.size() == 1 ? distinct_.front()
                               : number(std::array{circuit_.none_of(terms_of(distinct_)) + 1});
}

EventId Events::none(std::span<const EventId> events) {
  if (events.empty()) {
    return always;
  }
  return are_exhaustive(events) ? never : number(std::array{circuit_.none_of(terms_of(distinct_))});
}

}  // namespace ucdb::pg
