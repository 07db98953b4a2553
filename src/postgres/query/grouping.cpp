// GROUP BY, DISTINCT, EXCEPT and INTERSECT. A group's aggregates are one derived variable, and the
// group gives a row for each of that variable's values.
#include <algorithm>
#include <array>
#include <ranges>

#include "postgres/query/aggregate_column.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {

using engine::Amount;
using engine::lineage::Operation;
using engine::lineage::Terms;

// A state, its literal and its event, and the answer that it becomes.
constexpr double bytes_per_answer = 200;

// For each group, the events of an input's rows. Those that always hold are only counted.
class GroupRows {
 public:
  void add(std::uint32_t group, EventId event) {
    if (group >= certain_.size()) {
      certain_.resize(group + 1);
    }
    if (event == always) {
      ++certain_[group];
    } else {
      uncertain_.emplace_back(group, event);
    }
  }

  void finish(std::uint32_t groups) {
    certain_.resize(groups);
    by_group_ = engine::Buckets<EventId>(groups, [&](auto put) {
      for (const auto& [group, event] : uncertain_) {
        put(group, event);
      }
    });
  }

  [[nodiscard]] std::span<const EventId> for_existence(std::uint32_t group) const {
    return certain_[group] > 0 ? std::span(&always, 1) : by_group_[group];
  }

  // Each row contributes the amount to the slot.
  void add_terms(std::uint32_t group, const Events& events, std::size_t slot, Amount amount,
                 Terms& terms) const {
    engine::lineage::FoldState amounts(terms.operations().size());
    const bool adds = terms.operations()[slot] == Operation::sum;
    amounts[slot] = amount;
    for (const EventId event : adds ? by_group_[group] : for_existence(group)) {
      terms.add(events[event], amounts);
    }
    amounts[slot] = adds ? amount * certain_[group] : 0;
    terms.add({}, amounts);
  }

 private:
  std::vector<std::int64_t> certain_;
  std::vector<std::pair<std::uint32_t, EventId>> uncertain_;
  engine::Buckets<EventId> by_group_;
};

class Grouping {
 public:
  Grouping(Evaluation& evaluation, const Step& step, const Trees& wanted, const Bindings* bindings)
      : evaluation_(evaluation),
        events_(evaluation.events),
        step_(step),
        bindings_(bindings),
        groups_(columns_like(joined({step.keys, {column_of_type(1, 1, INT4OID)}}))),
        rows_(step.inputs.size()),
        own_(step.keys.size() + 1 + step.aggregates.size()),
        values_(wanted.size()) {
    // The aggregates that are folded come before those that are summarised.
    places_.resize(wanted.size());
    for (const bool takes_summaries : {false, true}) {
      folded_ = columns_.size();
      for (std::size_t at = 0; at < wanted.size(); ++at) {
        const std::size_t place = castNode(Var, wanted[at])->varattno - 1;
        if (place < step.keys.size()) {
          places_[at] = place;
        } else if (const Aggregate& aggregate = step.aggregates[place - step.keys.size()];
                   takes_summaries == (aggregate.use >= Aggregate::Use::summary)) {
          columns_.emplace_back(aggregate, events_);
          places_[at] = step.keys.size() + columns_.size();
        }
      }
    }
  }

  void collect() {
    const std::span key = std::span(own_).first(step_.keys.size() + 1);
    if (step_.kind == Step::Kind::total) {
      for (count_ = 0; count_ < (bindings_ == nullptr ? 1 : bindings_->count); ++count_) {
        rows_.front().add(count_, always);
      }
    }
    Trees outputs = step_.keys;
    for (const AggregateColumn& column : columns_) {
      outputs.push_back(column.aggregate().argument);
    }
    for (std::size_t input = 0; input < rows_.size(); ++input) {
      evaluation_.run(step_.inputs[input], outputs, bindings_,
                      [&](Values values, std::uint32_t group, EventId event) {
                        if (step_.kind != Step::Kind::total) {
                          std::ranges::copy(values.first(step_.keys.size()), key.begin());
                          key.back() = {UInt32GetDatum(group), false};
                          group = groups_.add(key);
                          count_ = std::max(count_, group + 1);
                          rows_[input].add(group, event);
                        }
                        auto value = values.begin() + std::ssize(step_.keys);
                        for (AggregateColumn& column : columns_) {
                          column.add(group, *value++, event);
                        }
                      });
    }
    for (GroupRows& rows : rows_) {
      rows.finish(count_);
    }
    for (AggregateColumn& column : columns_) {
      column.finish(count_);
    }
  }

  void emit(const RowSink& sink) {
    sink_ = &sink;
    chances_ = &evaluation_.chances();
    states_are_answers_ = std::ranges::any_of(columns_, [](const AggregateColumn& column) {
      return column.aggregate().use == Aggregate::Use::answer;
    });
    fits_in_memory_ = !states_are_answers_ || fits_in_memory();
    evaluation_.question.progress.begin("aggregating", "groups", count_);
    const ScratchContext per_group;
    for (std::uint32_t group = 0; group < count_; ++group) {
      engine::poll();
      evaluation_.question.progress.set_done(group);
      per_group.reset();
      const ContextSwitch inside(per_group.get());
      if (step_.kind == Step::Kind::total) {
        own_.front() = {UInt32GetDatum(group), false};
      } else {
        groups_.get(group, own_);
      }
      if (rows_.size() > 1) {
        emit_set_operation(group);
      } else {
        emit_group(group);
      }
    }
  }

 private:
  void put(EventId event) {
    engine::poll();
    if (event != never) {
      std::ranges::transform(places_, values_.begin(), [&](std::size_t at) { return own_[at]; });
      (*sink_)(values_, DatumGetUInt32(own_[step_.keys.size()].value), event);
    }
  }

  // Calls visit(state, event) for each state that the fold can take.
  template <typename Visit>
  void for_each_state(Terms terms, Visit visit) {
    if (terms.size() == 0) {
      visit(terms.base(), always);
      return;
    }
    const std::optional<std::uint32_t> first =
        chances_->define(std::move(terms), states_are_answers_ && fits_in_memory_, fits_in_memory_);
    if (!first) {
      refuse_many_answers();
    }
    const engine::lineage::Definition& definition =
        *evaluation_.circuit.definition_of(evaluation_.lineage.literals[*first].variable);
    const bool is_certain = definition.states.size() == 1 &&
                            definition.knowledge == engine::lineage::Definition::Knowledge::exact;
    for (std::uint32_t state = 0; state < definition.states.size(); ++state) {
      per_row_.reset();
      const ContextSwitch inside(per_row_.get());
      visit(definition.states.state(state),
            is_certain ? always : events_.number(std::array{*first + state}));
    }
  }

  // The first slot says whether the group has a row.
  Terms terms_of(std::uint32_t group) {
    engine::lineage::Operations operations{Operation::maximum};
    for (const AggregateColumn& column : columns_ | std::views::take(folded_)) {
      std::ranges::copy(column.operations(), std::back_inserter(operations));
    }
    Terms terms(operations);
    rows_.front().add_terms(group, events_, 0, 1, terms);
    std::size_t slot = 1;
    for (AggregateColumn& column : columns_ | std::views::take(folded_)) {
      column.add_terms(group, slot, terms);
      slot += column.operations().size();
    }
    return terms;
  }

  bool fits_in_memory() {
    double answers = 0;
    for (std::uint32_t group = 0; group < count_; ++group) {
      engine::poll();
      per_row_.reset();
      const ContextSwitch inside(per_row_.get());
      answers += chances_->most_sums(terms_of(group));
    }
    return answers * bytes_per_answer <= 1024.0 * settings().memory_limit_kb;
  }

  void emit_group(std::uint32_t group) {
    const std::size_t first_summary = evaluation_.summaries.size();
    if (folded_ == 0 || folded_ < columns_.size()) {
      const EventId exists = events_.some(rows_.front().for_existence(group));
      for (std::size_t at = folded_; at < columns_.size(); ++at) {
        own_[step_.keys.size() + 1 + at] = {
            number_datum(evaluation_.summaries.size(), 0, columns_[at].aggregate().type), false};
        evaluation_.summaries.push_back(summary_of(columns_[at], group, exists));
      }
      if (folded_ == 0) {
        put(exists);
        return;
      }
    }
    for_each_state(terms_of(group), [&](std::span<const Amount> state, EventId event) {
      if (state.front() == 0) {
        return;
      }
      state = state.subspan(1);
      for (std::size_t at = first_summary; event != always && at < evaluation_.summaries.size();
           ++at) {
        GroupSummary& summary = evaluation_.summaries[at];
        summary.variable = evaluation_.lineage.literals[events_[event].front()].variable;
        summary.are_all =
            step_.is_only_summarized || !evaluation_.lineage.variables[summary.variable].has_rest;
        ++summary.rows;
      }
      for (std::size_t at = 0; at < folded_; ++at) {
        own_[step_.keys.size() + 1 + at] = columns_[at].value_of(state);
        state = state.subspan(columns_[at].operations().size());
      }
      put(event);
    });
  }

  void emit_set_operation(std::uint32_t group) {
    const bool subtracts = step_.kind == Step::Kind::except;
    if (rows_[0].for_existence(group).empty()) {
      return;
    }
    if (!step_.keeps_duplicates) {
      const std::span<const EventId> others = rows_[1].for_existence(group);
      const EventId second = subtracts ? events_.none(others) : events_.some(others);
      put(second == never ? never
                          : events_.both(events_.some(rows_[0].for_existence(group)), second));
      return;
    }
    Terms terms({Operation::sum, Operation::sum});
    rows_[0].add_terms(group, events_, 0, 1, terms);
    rows_[1].add_terms(group, events_, subtracts ? 0 : 1, subtracts ? -1 : 1, terms);
    // The n-th copy is there if some state has at least n.
    std::vector<std::pair<Amount, EventId>> copies;
    for_each_state(std::move(terms), [&](std::span<const Amount> state, EventId event) {
      copies.emplace_back(subtracts ? state[0] : std::min(state[0], state[1]), event);
    });
    std::ranges::sort(copies, std::greater());
    std::vector<EventId> enough;
    for (std::size_t at = 0; at < copies.size() && copies[at].first > 0; ++at) {
      enough.push_back(copies[at].second);
      const Amount fewer = at + 1 < copies.size() ? std::max<Amount>(copies[at + 1].first, 0) : 0;
      const EventId event = fewer < copies[at].first ? events_.some(enough) : never;
      for (Amount copy = fewer; copy < copies[at].first; ++copy) {
        per_row_.reset();
        const ContextSwitch inside(per_row_.get());
        put(event);
      }
    }
  }

  GroupSummary summary_of(AggregateColumn& column, std::uint32_t group, EventId exists) {
    Terms terms(column.operations());
    column.add_terms(group, 0, terms);
    GroupSummary summary{{}, exists, {terms.literals().begin(), terms.literals().end()}};
    std::ranges::copy(events_[exists], std::back_inserter(summary.literals));
    if (column.aggregate().kind == Aggregate::Kind::extreme) {
      const Oid type = column.aggregate().type;
      summary.spread = chances_->spread_of_maximum(terms, [&](Amount rank) {
        return double_of(column.value_of(std::array{rank}).value, type);
      });
    } else if (column.aggregate().kind == Aggregate::Kind::count) {
      summary.spread = chances_->spread_of_count(terms, events_.terms_of(std::array{exists}));
    } else {
      const Terms rows = events_.terms_of(std::array{exists});
      summary.spread = chances_->spread_of_sum(
          terms, column.aggregate().use == Aggregate::Use::summary ? nullptr : &rows);
      summary.spread.transform(column.divisor());
    }
    return summary;
  }

  Evaluation& evaluation_;
  Events& events_;
  const Step& step_;
  const Bindings* bindings_;
  AnswerSet groups_;  // The keys, then the binding.
  std::uint32_t count_ = 0;
  std::vector<GroupRows> rows_;  // By input.
  std::deque<AggregateColumn> columns_;
  std::size_t folded_ = 0;
  std::vector<NullableDatum> own_;   // The keys, the binding, and the values of columns_.
  std::vector<std::size_t> places_;  // Of the wanted columns, in own_.
  std::vector<NullableDatum> values_;
  ScratchContext per_row_;
  const RowSink* sink_ = nullptr;
  engine::lineage::CircuitChances* chances_ = nullptr;
  bool states_are_answers_ = false;
  bool fits_in_memory_ = true;
};

}  // namespace

void run_grouping(Evaluation& evaluation, const Step& step, const Trees& wanted,
                  const Bindings* bindings, const RowSink& sink) {
  Grouping grouping(evaluation, step, wanted, bindings);
  grouping.collect();
  grouping.emit(sink);
}

}  // namespace ucdb::pg
