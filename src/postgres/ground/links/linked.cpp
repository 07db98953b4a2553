// An instance is a row or a group. For each list of keys that it can have, and each choice of the
// rows that its look-ups find, the combinations of those rows are tried, and the rest is encoded.
#include "postgres/ground/links/linked.hpp"

#include <algorithm>
#include <deque>

#include "engine/support/algorithms.hpp"
#include "postgres/ground/links/encoder.hpp"
#include "postgres/ground/links/judged_rows.hpp"
#include "postgres/ground/links/region_finder.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/settings.hpp"

extern "C" {
#include "nodes/nodeFuncs.h"
}

namespace ucdb::pg {
namespace {

// Whether a hard constraint leaves no consistent world in which two rows have the look-up's key.
bool has_unique_key(const Quantity& lookup, const FamilyTables& tables) {
  Node* presence = where_present(tables.grounding_of(lookup.relation).source, nullptr);
  const auto is_tied = [&](Node* key) {
    return std::ranges::any_of(lookup.keys, [&](Node* tie) {
      return collation_of(tie) == collation_of(key) &&
             guarded([&] { return equal(strip_implicit_coercions(tie), key); });
    });
  };
  return std::ranges::any_of(tables.constraints, [&](const Constraint& other) {
    return other.relation == lookup.relation && other.kind == engine::Kind::unique &&
           other.confidence == 1 &&
           guarded([&] { return equal(other.definition->filter, presence); }) &&
           std::ranges::all_of(trees_in(other.definition->keys), is_tied);
  });
}

// All that the clause reads of a table, so that a row has the same combinations in each part.
std::vector<ColumnId> columns_in_clause(const Constraint& constraint, const Clause& clause,
                                        Oid relation) {
  Trees trees;
  if (relation == constraint.relation) {
    trees = joined({judged_trees_of(clause), {constraint.form->filter}});
  }
  for (const Quantity& quantity : clause.quantities) {
    if (quantity.relation == relation) {
      trees = joined({trees, gathered_trees_of(quantity)});
    }
  }
  return row_columns_of(trees);
}

class ClauseGrounder {
 public:
  ClauseGrounder(const FamilyTables& tables, const Constraint& constraint, const Clause& clause,
                 KeyCoder& groups)
      : constraint_(constraint),
        own_(tables.grounding_of(constraint.relation)),
        values_(own_, constraint, clause, gathered_),
        finder_(clause, gathered_, values_),
        encoder_(own_, constraint, gathered_),
        judged_(own_, constraint, clause,
                columns_in_clause(constraint, clause, constraint.relation), values_.columns(),
                groups) {
    tables.subscribe(constraint.relation, judged_);
    for (const Quantity& quantity : clause.quantities) {
      KeyCoder& keys = quantity.of_group ? groups : judged_.key_coder(gathered_.size());
      if (quantity.kind == Quantity::Kind::lookup) {
        lookups_.push_back({engine::size_of(gathered_), has_unique_key(quantity, tables)});
      }
      tables.subscribe(
          quantity.relation,
          gathered_.emplace_back(tables.grounding_of(quantity.relation), constraint, quantity, keys,
                                 columns_in_clause(constraint, clause, quantity.relation)));
    }
  }

  void finish() {
    std::ranges::for_each(gathered_, &Gathered::finish);
    judged_.finish();
    judged_.forget_keys([&](std::size_t quantity, std::uint32_t key) {
      return gathered_[quantity].rows_with(key).empty();
    });
    const ScratchContext scratch;
    const ContextSwitch inside(scratch.get());
    for (instance_ = 0; instance_ < judged_.size(); ++instance_) {
      engine::poll();
      scratch.reset();
      add_instance();
    }
  }

 private:
  struct Lookup {
    std::uint32_t quantity;
    bool is_unique;
    std::uint32_t found = no_code;  // The row, in the choice that is being tried.
  };

  void add_instance() {
    key_lists_.clear();
    for (std::uint32_t at = 0; at < judged_.row(instance_).combinations; ++at) {
      if (judged_.state(instance_, at) == JudgedRows::judged) {
        key_lists_.push_back(judged_.keys(instance_, at));
      }
    }
    std::ranges::sort(key_lists_, std::ranges::lexicographical_compare);
    key_lists_.erase(std::ranges::unique(key_lists_, std::ranges::equal).begin(), key_lists_.end());
    for (const std::span<const std::uint32_t> keys : key_lists_) {
      keys_ = keys;
      choose_rows(0);
    }
  }

  void choose_rows(std::size_t next) {
    if (next == lookups_.size()) {
      add_choice();
      return;
    }
    Lookup& lookup = lookups_[next];
    const Gathered& table = gathered_[lookup.quantity];
    const std::span<const std::uint32_t> rows = table.rows_with(keys_[lookup.quantity]);
    if (rows.size() > 1 && !lookup.is_unique) {
      fail(ERRCODE_CARDINALITY_VIOLATION,
           "more than one row of \"" + relation_name(table.quantity().relation) +
               "\" can be returned by a subquery used as an expression",
           "A look-up must find at most one row in every world.",
           "Tie it to a whole key, declare UNIQUE on that key with ucdb_add_constraint(), or use "
           "EXISTS, min or max.");
    }
    for (const std::uint32_t row : rows) {
      lookup.found = row;
      choose_rows(next + 1);
    }
    if (table.chance_of({lookup.quantity}, keys_[lookup.quantity]) != Chance::surely) {
      lookup.found = no_code;
      choose_rows(next + 1);
    }
  }

  // Returns what the look-ups that find nothing demand.
  Demands make_pivot() {
    Demands missing;
    const ClauseRow own = judged_.row(instance_);
    pivot_.rows.assign(own.id != engine::no_row ? 1 : 0, own);
    for (const Lookup& lookup : lookups_) {
      const Gathered& table = gathered_[lookup.quantity];
      if (lookup.found != no_code) {
        pivot_.rows.push_back(table.row(lookup.found));
      } else if (!table.rows_with(keys_[lookup.quantity]).empty()) {
        missing.push_back({{lookup.quantity}});
      }
    }
    pivot_.owner = pivot_.rows.empty() ? engine::no_row : pivot_.rows.front().id;
    engine::sort_unique(pivot_.rows, &ClauseRow::id);
    std::uint64_t combinations = 1;
    for (const ClauseRow& row : pivot_.rows) {
      combinations *= row.combinations;
      if (std::cmp_greater(combinations, settings().max_combinations)) {
        refuse_combinations(constraint_, "a row and those that it looks up", combinations);
      }
    }
    pivot_.combinations = static_cast<std::uint32_t>(combinations);
    pivot_.unasked.clear();
    return missing;
  }

  // False if the combination does not belong to the keys and the rows that were chosen.
  bool set_values(std::uint32_t combination) {
    const engine::RowId id = judged_.row(instance_).id;
    const std::uint32_t own = id != engine::no_row ? pivot_.part_of(combination, id) : 0;
    if (judged_.state(instance_, own) == JudgedRows::unasked) {
      pivot_.unasked.push_back(combination);
    }
    if (judged_.state(instance_, own) != JudgedRows::judged ||
        !std::ranges::equal(judged_.keys(instance_, own), keys_)) {
      return false;
    }
    for (const Lookup& lookup : lookups_) {
      const Gathered& table = gathered_[lookup.quantity];
      Contribution state{keys_[lookup.quantity], no_code};
      if (lookup.found != no_code) {
        state =
            table.states_of(lookup.found)[pivot_.part_of(combination, table.row(lookup.found).id)];
      }
      if (state.group != keys_[lookup.quantity]) {
        return false;
      }
      values_.set_quantity(lookup.quantity, table.value(state.value));
    }
    for (std::size_t nth = 0; nth < values_.columns().size(); ++nth) {
      values_.set_column(nth, judged_.value(instance_, own, nth));
    }
    return true;
  }

  void add_choice() {
    const Demands missing = make_pivot();
    batches_.clear();
    for (std::uint32_t combination = 0; combination < pivot_.combinations; ++combination) {
      engine::poll();
      for (Region& region : set_values(combination) ? finder_.find(keys_) : Regions()) {
        region.demands.insert(region.demands.end(), missing.begin(), missing.end());
        auto batch = std::ranges::find_if(batches_, [&](const Batch& one) {
          return one.demands == region.demands && one.terms == region.terms;
        });
        if (batch == batches_.end()) {
          batch =
              batches_.insert(batch, {std::move(region.demands), std::move(region.terms), {}, {}});
        }
        for (const Totals& rejected : region.rejected) {
          batch->cases.push_back({combination, rejected});
        }
      }
    }
    const engine::RowId id = judged_.row(instance_).id;
    for (Batch& batch : batches_) {
      encoder_.add(id != engine::no_row ? id : instance_, pivot_, keys_, std::move(batch));
    }
  }

  const Constraint& constraint_;
  Grounding& own_;
  GatheredRows gathered_;
  ClauseValues values_;
  RegionFinder finder_;
  Encoder encoder_;
  JudgedRows judged_;
  std::vector<Lookup> lookups_;

  std::uint32_t instance_ = 0;
  std::vector<std::span<const std::uint32_t>> key_lists_;
  std::span<const std::uint32_t> keys_;
  Pivot pivot_;
  std::vector<Batch> batches_;
};

class Linked : public KindGrounder {
 public:
  Linked(const FamilyTables& tables, const Constraint& constraint)
      : own_(tables.grounding_of(constraint.relation)),
        form_(*constraint.form),
        groups_(form_.judges_groups ? trees_in(constraint.definition->keys) : Trees()),
        rule_(own_.add_rule(constraint, engine::Fold::forbid)),
        combinations_(own_.row, constraint, columns_of({form_.filter, form_.plain})),
        is_broken_(own_, constraint,
                   form_.plain != nullptr ? all_of({form_.filter, tested(form_.plain, IS_FALSE)})
                                          : nullptr) {
    if (form_.plain != nullptr) {
      tables.subscribe(constraint.relation, *this);
    }
    for (const Clause& clause : form_.clauses) {
      clauses_.emplace_back(tables, constraint, clause, groups_);
    }
  }

  void add_row() override {
    own_.forbid(rule_, combinations_, [&] { return is_broken_.holds(); });
  }

  void finish() override {
    for (; !clauses_.empty(); clauses_.pop_front()) {
      clauses_.front().finish();
    }
  }

 private:
  Grounding& own_;
  const LinkedForm& form_;
  KeyCoder groups_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition is_broken_;
  std::deque<ClauseGrounder> clauses_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_linked(const FamilyTables& tables,
                                            const Constraint& constraint) {
  return std::make_unique<Linked>(tables, constraint);
}

}  // namespace ucdb::pg
