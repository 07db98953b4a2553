// The outer rows are held. The inner block is then run once for all their distinct bindings, and
// each outer row meets the inner rows of its binding, or the event that there are none.
#include <algorithm>
#include <array>

#include "engine/support/buckets.hpp"
#include "postgres/query/evaluation.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/row_numbers.hpp"

namespace ucdb::pg {
namespace {

using engine::no_index;

void pack_row(ByteBuffer& bytes, Values values, TupleDesc columns) {
  bytes.clear();
  for (int at = 0; at < columns->natts; ++at) {
    pack_value(bytes, values[at], *TupleDescAttr(columns, at));
  }
}

// The wanted columns that one input gives.
class JoinSide {
 public:
  JoinSide(const Trees& wanted, const std::set<int>& shown) {
    for (std::size_t at = 0; at < wanted.size(); ++at) {
      if (are_among({wanted[at]}, shown)) {
        columns.push_back(wanted[at]);
        places_.push_back(at);
      }
    }
    types_ = columns_like(columns);
  }

  void add(Values values) {
    if (!columns.empty()) {
      pack_row(packed_, values, types_);
      rows_.push_back(packed_.view());
    }
  }

  // NULLs for no_index.
  void fill(std::uint32_t row, std::vector<NullableDatum>& values) const {
    Unpacker bytes(row == no_index || columns.empty() ? std::string_view() : rows_[row]);
    for (int at = 0; at < types_->natts; ++at) {
      values[places_[at]] =
          row == no_index ? NullableDatum{0, true} : bytes.datum(*TupleDescAttr(types_, at));
    }
  }

  Trees columns;

 private:
  std::vector<std::size_t> places_;
  TupleDesc types_;
  ByteBuffer packed_;
  ByteStrings rows_;
};

class DependentJoin {
 public:
  DependentJoin(Evaluation& evaluation, const Step& step, const Trees& wanted)
      : evaluation_(evaluation),
        events_(evaluation.events),
        step_(step),
        outer_(wanted, varnos_shown(step.inputs[0])),
        inner_(wanted,
               step.kind >= Step::Kind::semi ? std::set<int>() : varnos_shown(step.inputs[1])),
        values_(wanted.size()) {
    const auto is_own = [&](Node* column) { return castNode(Var, column)->varno == step.varno; };
    own_place_ = std::ranges::find_if(wanted, is_own) - wanted.begin();
  }

  [[nodiscard]] bool is_unused() const {
    return (step_.kind == Step::Kind::exists || step_.kind == Step::Kind::scalar) &&
           outer_.columns.size() == values_.size();
  }

  void collect(const Bindings* bindings) {
    const Trees free = evaluation_.plan.free_columns(step_.inputs[1]);
    TupleDesc free_types = columns_like(free);
    RowStore store(evaluation_.question.environment,
                   columns_like(joined({free, {column_of_type(1, 1, INT4OID)}})));
    {
      RowNumbers numbers(free_types);
      ByteBuffer key;
      evaluation_.run(step_.inputs[0], joined({outer_.columns, free, {step_.guard}}), bindings,
                      [&](Values values, std::uint32_t binding, EventId event) {
                        outer_.add(values);
                        OuterRow& row = outer_rows_.emplace_back(binding, event, no_index);
                        if (step_.guard == nullptr ||
                            (!values.back().isnull && DatumGetBool(values.back().value))) {
                          values = values.subspan(outer_.columns.size(), free.size());
                          pack_row(key, values, free_types);
                          row.inner = numbers.add(values, key.view());
                          if (row.inner == count_) {
                            store.add(values, {count_++});
                          }
                        }
                      });
    }
    std::vector<std::uint32_t> owners;
    if (count_ > 0) {
      const Bindings own{free, &store, count_};
      std::vector<bool> is_settled(count_);
      evaluation_.run(step_.inputs[1], inner_.columns, free.empty() ? nullptr : &own,
                      [&](Values values, std::uint32_t binding, EventId event) {
                        if (!is_settled[binding]) {
                          is_settled[binding] = event == always && step_.kind >= Step::Kind::semi;
                          inner_.add(values);
                          owners.push_back(binding);
                          inner_events_.push_back(event);
                        }
                      });
    }
    matches_ = engine::Buckets<>::by_key(count_, owners);
    some_.assign(count_, unknown);
    none_.assign(count_, unknown);
  }

  void emit(const RowSink& sink) {
    using enum Step::Kind;
    const bool is_one_row = always_has_one_row();
    if (step_.kind == scalar && !is_one_row) {
      require_at_most_one_row();
    }
    const ScratchContext scratch;
    const ContextSwitch inside(scratch.get());
    for (std::uint32_t number = 0; number < outer_rows_.size(); ++number) {
      const OuterRow row = outer_rows_[number];
      const auto put = [&](std::uint32_t match, EventId event, bool is_found) {
        engine::poll();
        if (event = events_.both(row.event, event); event != never) {
          scratch.reset();
          outer_.fill(number, values_);
          inner_.fill(match, values_);
          if (own_place_ < values_.size()) {
            values_[own_place_] = {BoolGetDatum(is_found), false};
          }
          sink(values_, row.binding, event);
        }
      };
      if (step_.kind == semi || step_.kind == exists) {
        put(no_index, whether(row.inner, true), true);
      } else if (step_.kind != anti) {
        for (const std::uint32_t match : matches_[row.inner]) {
          put(match, inner_events_[match], true);
        }
      }
      if (step_.kind != semi && step_.kind != lateral && !is_one_row) {
        put(no_index, whether(row.inner, false), false);
      }
    }
  }

 private:
  struct OuterRow {
    std::uint32_t binding;
    EventId event;
    std::uint32_t inner;  // Its binding of the inner block, or no_index if the guard failed.
  };
  static constexpr EventId unknown = never - 1;

  [[nodiscard]] bool always_has_one_row() const {
    const Block& inner = step_.inputs[1];
    return step_.guard == nullptr && inner.entries.empty() && inner.conditions.empty() &&
           inner.steps.size() == 1 && inner.steps.front().kind == Step::Kind::total;
  }

  void list_events(std::uint32_t binding) {
    listed_.clear();
    for (const std::uint32_t match : matches_[binding]) {
      listed_.push_back(inner_events_[match]);
    }
  }

  EventId whether(std::uint32_t binding, bool has_rows) {
    if (binding == no_index) {
      return has_rows ? never : always;
    }
    EventId& event = (has_rows ? some_ : none_)[binding];
    if (event == unknown) {
      list_events(binding);
      event = has_rows ? events_.some(listed_) : events_.none(listed_);
    }
    return event;
  }

  // Where two rows may be there at once, only a world can tell whether the subquery is run.
  void require_at_most_one_row() {
    engine::lineage::CircuitChances& chances = evaluation_.chances();
    for (std::uint32_t binding = 0; binding < count_; ++binding) {
      list_events(binding);
      if (listed_.size() > 1 &&
          chances.may_overlap(events_.terms_of(listed_, engine::lineage::Operation::sum))) {
        throw NeedsWorlds{};
      }
    }
  }

  Evaluation& evaluation_;
  Events& events_;
  const Step& step_;
  JoinSide outer_;
  JoinSide inner_;
  std::size_t own_place_;
  std::vector<OuterRow> outer_rows_;
  std::uint32_t count_ = 0;  // Of the inner block's bindings.
  std::vector<EventId> inner_events_;
  engine::Buckets<> matches_;
  std::vector<EventId> some_;
  std::vector<EventId> none_;
  std::vector<EventId> listed_;
  std::vector<NullableDatum> values_;
};

}  // namespace

void run_dependent_join(Evaluation& evaluation, const Step& step, const Trees& wanted,
                        const Bindings* bindings, const RowSink& sink) {
  DependentJoin join(evaluation, step, wanted);
  if (join.is_unused()) {
    evaluation.run(step.inputs[0], wanted, bindings, sink);
  } else {
    join.collect(bindings);
    join.emit(sink);
  }
}

}  // namespace ucdb::pg
