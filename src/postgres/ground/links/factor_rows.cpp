// No two members of a factor may share a cell, so a row with several parts is one member.
#include "postgres/ground/links/factor_rows.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "postgres/ground/kinds/number.hpp"

namespace ucdb::pg {
namespace {

using engine::Amount;

constexpr std::ptrdiff_t most_amounts_compared = 32;

engine::RuleId add_rule_like(Grounding& grounding, const Constraint& constraint, engine::Fold fold,
                             engine::Kind kind) {
  const engine::RuleId rule = grounding.add_rule(constraint, fold);
  grounding.problem.rule(rule).rule.kind = kind;
  return rule;
}

}  // namespace

FactorRows::FactorRows(Grounding& grounding, const Constraint& constraint,
                       const GatheredRows& gathered)
    : problem_(grounding.problem),
      gathered_(gathered),
      forbid_rule_(
          add_rule_like(grounding, constraint, engine::Fold::forbid, engine::Kind::denial)),
      sum_rule_(add_rule_like(grounding, constraint, engine::Fold::sum, engine::Kind::aggregate)),
      distinct_rule_(
          add_rule_like(grounding, constraint, engine::Fold::distinct, engine::Kind::aggregate)) {}

void FactorRows::begin(std::uint32_t instance, const Pivot& pivot,
                       std::span<const std::uint32_t> keys) {
  instance_ = instance;
  pivot_ = &pivot;
  keys_ = keys;
}

void FactorRows::gather(const Demands& demands, const Terms& terms) {
  absl::InlinedVector<std::uint32_t, 4> quantities;
  for (const Demand& demand : demands) {
    quantities.push_back(demand.rows.quantity);
  }
  for (const Term& term : terms) {
    quantities.push_back(term.rows.quantity);
  }
  engine::sort_unique(quantities);
  struct Part {
    engine::RowId id;
    std::uint32_t quantity;
    std::uint32_t index;
  };
  absl::InlinedVector<Part, 16> parts;
  for (const std::uint32_t quantity : quantities) {
    for (const std::uint32_t index : gathered_[quantity].rows_with(keys_[quantity])) {
      parts.push_back({gathered_[quantity].row(index).id, quantity, index});
    }
  }
  if (quantities.size() > 1) {
    engine::sort_by(parts, &Part::id);
  }
  rows_.clear();
  states_.clear();
  has_pivot_row_ = false;
  for (const auto& [id, quantity, index] : parts) {
    if (rows_.empty() || rows_.back().id != id) {
      rows_.push_back(gathered_[quantity].row(index));
      states_.resize(rows_.size() * gathered_.size());
      has_pivot_row_ = has_pivot_row_ || is_in_pivot(id);
    }
    states_[(rows_.size() - 1) * gathered_.size() + quantity] =
        gathered_[quantity].states_of(index).data();
  }
}

bool FactorRows::is_in_pivot(engine::RowId row) const {
  return std::ranges::count(pivot_->rows, row, &ClauseRow::id) > 0;
}

std::optional<Amount> FactorRows::amount_of(std::size_t row, std::uint32_t combination,
                                            const Terms& terms) const {
  std::optional<Amount> total;
  for (const Term& term : terms) {
    if (is_selected(row, combination, term.rows)) {
      const std::uint32_t quantity = term.rows.quantity;
      const Amount amount =
          term.per_amount == 0 ? 0
                               : gathered_[quantity].amount(
                                     states_[row * gathered_.size() + quantity][combination].value);
      total = total.value_or(0) + term.per_row +
              (term.per_amount == 1 ? amount : checked_product(amount, term.per_amount));
    }
  }
  return total;
}

std::optional<FactorRows::Addend> FactorRows::addend_of(std::size_t row, std::uint32_t combination,
                                                        const Factor& factor) const {
  const Sum& sum = factor.sum;
  int gates = 0;
  for (const Demand& none : factor.demands) {
    gates += is_selected(row, combination, none.rows) ? 1 : 0;
  }
  for (const Witness& witness : factor.witnesses) {
    if (witness.row == row) {
      gates +=
          (sum.only_rises ? 1 : 0) - (is_selected(row, combination, witness.selection) ? 1 : 0);
    }
  }
  const std::optional<Amount> amount = amount_of(row, combination, factor.terms);
  if (factor.rule == distinct_rule_ && (gates != 0 || amount)) {
    const std::uint32_t quantity = factor.terms.front().rows.quantity;
    return gates != 0 ? Addend{sum.gate}
                      : Addend{1, states_[row * gathered_.size() + quantity][combination].value};
  }
  const bool is_member =
      gates != 0 || amount ||
      (sum.occupants != nullptr && is_selected(row, combination, *sum.occupants));
  return is_member ? std::optional(Addend{amount.value_or(0) + gates * sum.gate}) : std::nullopt;
}

std::uint32_t FactorRows::code_of(const Factor& factor, const std::optional<Addend>& addend) {
  if (!addend) {
    return no_code;
  }
  std::vector<Amount>& amounts = problem_.rule(factor.rule).amounts;
  std::uint32_t code = 0;
  if (factor.rule == distinct_rule_) {
    const std::array<Amount, 2> key{addend->amount, addend->value};
    code = distinct_codes_.add({reinterpret_cast<const char*>(key.data()), sizeof key});
  } else {
    // A count's few amounts must share their codes. A dictionary of all would miss the cache.
    const auto first = amounts.begin() + factor.first_code;
    const auto last = first + std::min(amounts.end() - first, most_amounts_compared);
    const auto found = std::find(first, last, addend->amount);
    code = found != last ? found - amounts.begin() : amounts.size();
  }
  if (code == amounts.size()) {
    amounts.push_back(addend->amount);
  }
  return code;
}

// A cell that makes no difference links nothing.
void FactorRows::drop_idle_cells() {
  std::size_t stride = values_.size();
  for (std::size_t at = 0; at < cells_.size();) {
    const std::size_t size = problem_.cells()[cells_[at]].size;
    const std::size_t block = std::exchange(stride, stride / size);
    bool matters = false;
    for (std::size_t index = 0; index < values_.size() && !matters; ++index) {
      matters = index % block >= stride && values_[index] != values_[index - stride];
    }
    if (matters) {
      ++at;
      continue;
    }
    for (std::size_t index = 0; index < values_.size() / size; ++index) {
      values_[index] = values_[index / stride * block + index % stride];
    }
    values_.resize(values_.size() / size);
    cells_.erase(cells_.begin() + static_cast<std::ptrdiff_t>(at));
  }
}

bool FactorRows::add_member(engine::RuleId rule, std::uint32_t group, engine::RowId row,
                            engine::RowId other) {
  engine::poll();
  drop_idle_cells();
  outcomes_.clear();
  for (std::uint32_t combination = 0; combination < values_.size(); ++combination) {
    if (values_[combination] != no_code) {
      outcomes_.push_back({combination, group, values_[combination]});
    }
  }
  problem_.add_member(rule, row, other == row ? engine::no_row : other, cells_, outcomes_);
  return outcomes_.size() == values_.size();
}

bool FactorRows::add_pivot_member(engine::RuleId rule, std::uint32_t group) {
  cells_.clear();
  engine::RowId row = pivot_->owner;
  for (const ClauseRow& one : pivot_->rows) {
    cells_.insert(cells_.end(), one.cells.begin(), one.cells.end());
    row = one.id != pivot_->owner ? one.id : row;
  }
  return add_member(rule, group, row, pivot_->owner);
}

bool FactorRows::add_pivot(const Factor& factor) {
  const Sum& sum = factor.sum;
  // With nothing to add it may leave, unless the group would then pass for being empty.
  const bool stays = sum.occupants == nullptr && !sum.bounds.accepts(0);
  values_.clear();
  for (std::uint32_t combination = 0; combination < pivot_->combinations; ++combination) {
    Addend addend{sum.shifts[combination]};
    const bool is_shut = sum.only_rises && addend.amount != 0;
    for (std::size_t row = 0; has_pivot_row_ && !is_shut && row < rows_.size(); ++row) {
      if (is_in_pivot(rows_[row].id)) {
        const Addend own =
            addend_of(row, pivot_->part_of(combination, rows_[row].id), factor).value_or(Addend{});
        addend = {addend.amount + own.amount,
                  addend.amount == 0 ? own.value : (own.amount == 0 ? addend.value : no_code)};
      }
    }
    values_.push_back(stays || addend.amount != 0 ? code_of(factor, addend) : no_code);
  }
  return add_pivot_member(factor.rule, factor.group);
}

void FactorRows::forbid(std::span<const std::uint32_t> combinations) {
  values_.assign(pivot_->combinations, no_code);
  for (const std::uint32_t combination : combinations) {
    values_[combination] = 0;
  }
  add_pivot_member(forbid_rule_, problem_.add_group(forbid_rule_, {{}, instance_}));
}

void FactorRows::write(const Sum& sum, const Terms& terms, const Demands& demands,
                       std::span<const Witness> witnesses) {
  const engine::RuleId rule = !terms.empty() && terms[0].is_distinct ? distinct_rule_ : sum_rule_;
  const Factor factor{sum,
                      terms,
                      demands,
                      witnesses,
                      rule,
                      problem_.add_group(rule, {sum.bounds, instance_}),
                      engine::size_of(problem_.rule(rule).amounts)};
  bool is_occupied = false;
  bool pivot_waits = !pivot_->rows.empty();
  for (std::size_t row = 0; row <= rows_.size(); ++row) {
    if (pivot_waits && (row == rows_.size() || rows_[row].id >= pivot_->rows.front().id)) {
      is_occupied |= add_pivot(factor);
      pivot_waits = false;
    }
    if (row < rows_.size() && !(has_pivot_row_ && is_in_pivot(rows_[row].id))) {
      values_.clear();
      for (std::uint32_t combination = 0; combination < rows_[row].combinations; ++combination) {
        values_.push_back(code_of(factor, addend_of(row, combination, factor)));
      }
      cells_.assign(rows_[row].cells.begin(), rows_[row].cells.end());
      is_occupied |= add_member(rule, factor.group, rows_[row].id, pivot_->owner);
    }
  }
  // An occupied group is empty only once its rows are exempt.
  problem_.rule(rule).own_groups.back().bounds.empty_passes =
      is_occupied || sum.occupants != nullptr || sum.bounds.accepts(0);
}

}  // namespace ucdb::pg
