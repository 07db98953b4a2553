#include "engine/choose/class_options.hpp"

#include "engine/choose/apply_tuple_ic.hpp"
#include "engine/choose/objective.hpp"
#include "engine/model/envelope.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {

ClassOptions::ClassOptions(Draft& draft, const Factor& factor, const Steering& steering)
    : draft_(draft),
      members_(draft.component.members_of(factor)),
      rule_(draft.component.rule_of(factor)),
      amounts_(draft.component.amounts_of(factor)),
      steering_(steering),
      popularity_(amounts_.size()),
      listing_budget_(tuning::listing_budget) {
  for (const Member& member : members_) {
    add_options(member);
  }
  allowed_.assign(options_.size(), 1);
}

void ClassOptions::add_options(const Member& member) {
  const Component& component = draft_.component;
  double total = 1;
  for (const std::uint32_t cell : component.cells_of(member)) {
    total *= draft_.total(cell, steering_.marginals);
  }
  const std::size_t first = options_.size();
  double rest = 1;
  for (const Entry& entry : component.entries_of(member)) {
    const double marginal =
        instance_marginal(draft_, member, entry.combination, steering_.marginals);
    if (marginal >= 0) {
      options_.push_back({entry.value, total > 0 ? marginal / total : 0});
      popularity_[entry.value] += options_.back().marginal;
      rest -= options_.back().marginal;
    }
  }
  if (options_.size() - first < kept_combinations(component, member, draft_.kept())) {
    options_.push_back({outside, std::max(rest, 0.0)});
  }
  std::ranges::sort(std::span(options_).subspan(first), {},
                    [](const Option& option) { return std::pair(option.value, option.marginal); });
  std::size_t end = first;
  for (const Option& option : std::span(options_).subspan(first)) {
    if (end > first && options_[end - 1].value == option.value) {
      options_[end - 1].marginal += option.marginal;
    } else {
      options_[end++] = option;
    }
  }
  options_.resize(end);
  spans_.push_back({static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(end - first)});
  pacer_.tick();
}

bool ClassOptions::is_safe() {
  Envelope envelope(rule_, amounts_);
  for (const Range& span : spans_) {
    bool can_be_outside = false;
    for (const std::uint32_t option : span) {
      if (allowed_[option] != 0 && options_[option].value == outside) {
        can_be_outside = true;
      } else if (allowed_[option] != 0) {
        envelope.offer(options_[option].value);
      }
    }
    envelope.end_member(can_be_outside);
    pacer_.tick();
  }

  return !envelope.can_violate() || (!extremes_decide(rule_) && every_result_passes());
}

// Lists the sums, or the sets of distinct values, that the class can reach, if they are few.
bool ClassOptions::every_result_passes() {
  const bool distinct = rule_.fold == Fold::distinct;
  if (distinct && amounts_.size() > tuning::most_distinct_values) {
    return false;
  }
  std::vector<Amount> reached;
  std::vector<Amount> next;
  bool can_be_empty = true;
  for (const Range& span : spans_) {
    next.clear();
    bool can_be_outside = false;
    for (const std::uint32_t option : span) {
      const std::uint32_t value = options_[option].value;
      if (allowed_[option] == 0) {
        continue;
      }
      can_be_outside |= value == outside;
      const Amount own = value == outside ? 0 : distinct ? Amount{1} << value : amounts_[value];
      for (const Amount before : reached) {
        next.push_back(distinct ? before | own : before + own);
      }
      if (can_be_empty && value != outside) {
        next.push_back(own);
      }
    }
    can_be_empty &= can_be_outside;
    std::ranges::sort(next);
    reached.assign(next.begin(), std::unique(next.begin(), next.end()));
    listing_budget_.spend(next.size());
    if (reached.size() > tuning::most_results_listed || listing_budget_.overdrawn()) {
      return false;
    }
  }
  return (!can_be_empty || rule_.bounds.empty_passes) &&
         std::ranges::all_of(reached, [&](Amount state) {
           return rule_.bounds.accepts(distinct ? total_of_set(state) : state);
         });
}

Amount ClassOptions::total_of_set(Amount values) const {
  Amount total = 0;
  for (std::size_t value = 0; value < amounts_.size(); ++value) {
    total += (values >> value & 1) != 0 ? amounts_[value] : 0;
  }
  return total;
}

double ClassOptions::log_allowed() const {
  double total = 0;
  for (const Range& span : spans_) {
    double mass = least_probability;
    for (const std::uint32_t option : span) {
      mass += allowed_[option] != 0 ? options_[option].marginal : 0;
    }
    total += std::log(mass);
  }
  return total;
}

bool ClassOptions::drop_values() {
  const std::size_t start = draft_.mark();
  std::vector<std::uint32_t> unwanted;
  for (std::size_t index = 0; index < members_.size(); ++index) {
    const Member& member = members_[index];
    const std::span options = spans_[index].of(options_);
    const auto is_allowed = [&](std::uint32_t value) {
      const auto found = std::ranges::lower_bound(options, value, {}, &Option::value);
      return found == options.end() || found->value != value ||
             allowed_[static_cast<std::size_t>(&*found - options_.data())] != 0;
    };
    unwanted.clear();
    draft_.component.for_each_combination(member,
                                          [&](std::uint32_t combination, std::uint32_t value) {
                                            if (!is_allowed(value)) {
                                              unwanted.push_back(combination);
                                            }
                                          });
    pacer_.tick();
    if (!apply_tuple_ic(draft_, member, unwanted, steering_)) {
      draft_.undo(start);
      return false;
    }
  }
  return true;
}

}  // namespace ucdb::engine::choose
