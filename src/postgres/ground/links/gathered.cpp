// Rows are kept as codes until every table has been read, since a key's rows may come in any order.
#include "postgres/ground/links/gathered.hpp"

#include <algorithm>
#include <climits>

#include "postgres/ground/kinds/number.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {

Gathered::Gathered(Grounding& grounding, const Constraint& constraint, const Quantity& quantity,
                   KeyCoder& keys, std::vector<ColumnId> columns)
    : grounding_(grounding),
      quantity_(quantity),
      combinations_(grounding.row, constraint, std::move(columns)),
      filter_(grounding, constraint, quantity.filter),
      key_(grounding, constraint, quantity.keys, keys) {
  if (quantity.argument != nullptr) {
    argument_.emplace(
        grounding, constraint, Trees{quantity.argument},
        quantity.kind == Quantity::Kind::distinct ? Sameness::equal : Sameness::identical);
  }
}

Contribution Gathered::state() {
  constexpr Contribution unseen{no_code, 0};
  if (!filter_.holds()) {
    return unseen;
  }
  const std::uint32_t key = quantity_.of_group ? key_.group() : key_.code();
  const std::uint32_t value = argument_ && key != no_code ? argument_->code() : 0;
  if (key == no_code || (value == no_code && quantity_.kind != Quantity::Kind::lookup)) {
    return unseen;
  }
  keys_ = std::max(keys_, key + 1);
  return {key, value};
}

void Gathered::add_row() {
  const std::uint32_t first = engine::size_of(states_);
  bool is_seen = false;
  combinations_.for_each(
      [&](std::uint32_t) { is_seen |= states_.emplace_back(state()).group != no_code; });
  if (!is_seen) {
    states_.resize(first);
    return;
  }
  rows_.push_back({grounding_.row.id(),
                   {engine::size_of(cells_), engine::size_of(combinations_.cells())},
                   {first, engine::size_of(states_) - first}});
  cells_.insert(cells_.end(), combinations_.cells().begin(), combinations_.cells().end());
}

void Gathered::finish() {
  index_keys();
  if (argument_ && quantity_.kind == Quantity::Kind::extreme) {
    grades_ = argument_->values().ranks(quantity_.ordering);
  } else if (argument_ && quantity_.kind >= Quantity::Kind::sum) {
    scale(argument_->values());
  }
}

void Gathered::index_keys() {
  is_sure_.resize(keys_);
  by_key_ = engine::Buckets<>(keys_, [&](auto put) {
    std::vector<std::uint32_t> last_row(keys_, no_code);
    for (std::uint32_t index = 0; index < rows_.size(); ++index) {
      const std::span<const Contribution> states = states_of(index);
      bool varies = false;
      for (const Contribution state : states) {
        varies |= state.group != states.front().group;
        if (state.group != no_code && std::exchange(last_row[state.group], index) != index) {
          put(state.group, index);
        }
      }
      if (!varies) {
        is_sure_[states.front().group] = true;
      }
    }
  });
}

void Gathered::scale(const ValueCoder& values) {
  std::vector<Number> numbers(values.size());
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  exponent_ = INT_MAX;
  for (std::uint32_t code = 0; code < values.size(); ++code) {
    engine::poll();
    scratch.reset();
    const Datum value = values.value(code);
    const Number& number = numbers[code] = quantity_.is_float()
                                               ? binary_number(float_value(value, values.type()))
                                               : decimal_number(value, values.type());
    exponent_ = number.digits != 0 ? std::min(exponent_, number.exponent) : exponent_;
    if (!number.is_finite()) {
      grades_.resize(values.size(), finite_grade);
      const char first = output_text(values.type(), value).front();
      grades_[code] = first == '-'   ? negative_infinite_grade
                      : first == 'N' ? nan_grade
                                     : infinite_grade;
    }
  }
  exponent_ = exponent_ == INT_MAX ? 0 : exponent_;
  amounts_.reserve(numbers.size());
  for (const Number& number : numbers) {
    amounts_.push_back(checked(scaled(number, quantity_.is_float() ? 2 : 10, exponent_)));
  }
}

Chance Gathered::chance_of(const Selection& selection, std::uint32_t key) const {
  if (rows_with(key).empty()) {
    return Chance::never;
  }
  if (selection == Selection{selection.quantity}) {
    return is_sure_[key] ? Chance::surely : Chance::maybe;
  }
  Chance chance = Chance::never;
  for (const std::uint32_t index : rows_with(key)) {
    const auto count = std::ranges::count_if(
        states_of(index), [&](Contribution state) { return selects(selection, key, state); });
    if (count == std::ssize(states_of(index))) {
      return Chance::surely;
    }
    chance = count > 0 ? Chance::maybe : chance;
  }
  return chance;
}

NullableDatum Gathered::value(std::uint32_t code) const {
  return {code != no_code && argument_ ? argument_->values().value(code) : 0, code == no_code};
}

}  // namespace ucdb::pg
