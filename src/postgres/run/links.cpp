// The tokens of Grain::stored are in trackers' states, and must not change.
#include "postgres/run/links.hpp"

#include <algorithm>

#include "engine/support/hash.hpp"
#include "postgres/ground/kinds/pair_condition.hpp"
#include "postgres/ground/links/form.hpp"
#include "postgres/run/expression_keys.hpp"

namespace ucdb::pg {
namespace {

bool exempts_null(const Constraint& constraint) {
  return constraint.kind == engine::Kind::dependency || constraint.kind == engine::Kind::unique;
}

Token seed_of(const Constraint& constraint) {
  return engine::scramble(~Token{constraint.position});
}

// Empty unless the key has an expression, and all its parts can be hashed.
Trees expression_key(const Constraint& constraint) {
  if (constraint.kind == engine::Kind::denial || constraint.kind == engine::Kind::set) {
    return {};
  }
  Trees parts = trees_in(constraint.definition->keys);
  const bool hashable = std::ranges::all_of(
      parts, [](const Node* part) { return hash_function(type_of(part)) != nullptr; });
  return hashable && parts.size() > constraint.key_columns.size() ? parts : Trees();
}

Node* tested_if_any(Node* tree, BoolTestType test) {
  return tree != nullptr ? tested(tree, test) : nullptr;
}

// A row has a token as t1, and one as t2.
std::vector<ExpressionKey> denial_keys(const Constraint& constraint) {
  const PairCondition parts = analyze_pair_condition(constraint.definition->condition);
  std::vector<ExpressionKey> keys;
  for (std::size_t side = 0; side < 2; ++side) {
    keys.push_back({seed_of(constraint), parts.keys.at(side),
                    all_of({tested_if_any(constraint.definition->filter, IS_TRUE),
                            all_of(parts.filters.at(side))}),
                    true});
  }
  return keys;
}

bool judges_one_group(const Constraint& constraint) {
  return constraint.form->judges_groups && constraint.definition->keys == NIL;
}

// A judged row meets the rows of its group, and those that have its key under each subquery.
std::vector<ExpressionKey> linked_keys(const Constraint& constraint, const Source& source) {
  const LinkedForm& form = *constraint.form;
  Token seed = seed_of(constraint);
  if (judges_one_group(constraint)) {
    return {{seed, {}, nullptr, false}};
  }
  const bool is_judged = is_declared_on(constraint, source);
  std::vector<ExpressionKey> keys;
  if (is_judged && form.judges_groups) {
    keys.push_back({seed, trees_in(constraint.definition->keys), form.filter, false});
  }
  for (const Clause& clause : form.clauses) {
    Node* is_asked =
        all_of({tested_if_any(form.filter, IS_TRUE), tested_if_any(clause.guard, IS_NOT_FALSE)});
    for (const Quantity& quantity : clause.quantities) {
      seed = engine::scramble(seed + 1);
      if (!quantity.of_group && is_judged) {
        keys.push_back({seed, quantity.own_keys, all_of({is_asked, quantity.own_filter}), true});
      }
      if (!quantity.of_group && quantity.relation == source.oid()) {
        keys.push_back({seed, quantity.keys, quantity.filter, true});
      }
    }
  }
  return keys;
}

}  // namespace

Links::Links(const Source& source, std::span<const Constraint> constraints, Grain grain) {
  for (const SourceColumn& column : source.columns()) {
    columns_.push_back({CellReader(column.type), hash_function(column.type.value_type)});
  }
  std::vector<std::uint32_t> by_expression;
  const auto add = [&](const Constraint& constraint, const std::vector<ExpressionKey>& keys) {
    if (!expression_keys_) {
      expression_keys_ =
          std::make_unique<ExpressionKeys>(source, columns_read_by(constraints, source));
    }
    expression_keys_->add(constraint, keys);
    by_expression.push_back(constraint.position);
  };
  for (const Constraint& constraint : constraints) {
    if (!constraint.cross_row()) {
      continue;
    }
    ColumnKey key{constraint.key_columns, exempts_null(constraint)};
    if (!constraint.linked.empty()) {
      keyless_ = constraint.name;
      add(constraint, linked_keys(constraint, source));
      if (judges_one_group(constraint)) {
        on_whole_table_.insert(constraint.position);
      }
      continue;
    }
    if (grain == Grain::finest && constraint.kind == engine::Kind::denial) {
      add(constraint, denial_keys(constraint));
      continue;
    }
    std::erase_if(key.columns, [&](ColumnId id) { return columns_[id].hash == nullptr; });
    const bool heeds_filter =
        grain == Grain::finest && !key.columns.empty() && constraint.definition->filter != nullptr;
    const Trees parts =
        heeds_filter ? trees_in(constraint.definition->keys) : expression_key(constraint);
    if (parts.empty() && key.columns.empty()) {
      keyless_ = constraint.name;
      on_whole_table_.insert(constraint.position);
    }
    if (!parts.empty() || key.columns.empty()) {
      add(constraint,
          {{seed_of(constraint), parts, constraint.definition->filter, key.null_is_exempt}});
      continue;
    }
    const std::size_t number = std::ranges::find(keys_, key) - keys_.begin();
    key_numbers_[constraint.position] = number;
    if (number == keys_.size()) {
      keys_.push_back(std::move(key));
    }
  }
  for (std::size_t at = 0; at < by_expression.size(); ++at) {
    key_numbers_[by_expression[at]] = keys_.size() + at;
  }
}

std::uint32_t Links::key_of(const Constraint& constraint) const {
  const auto found = key_numbers_.find(constraint.position);
  return found != key_numbers_.end() ? found->second : no_code;
}

Links::~Links() = default;

void Links::hash_alternatives(const Row& row, ColumnId id, bool skip_null) {
  auto& [reader, hash] = columns_[id];
  reader.read(row.values[id], row.nulls[id]);
  hashes_.clear();
  for (std::size_t at = 0; at < reader.size(); ++at) {
    if (!reader.is_null(at)) {
      hashes_.push_back(hash_of(hash, reader.type().value_collation, reader.value(at)));
    } else if (!skip_null) {
      hashes_.push_back(0);
    }
  }
}

bool Links::read(const Row& row) {
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  tokens_.clear();
  ends_.clear();
  for (std::size_t number = 0; number < keys_.size(); ++number) {
    const std::size_t first = tokens_.size();
    tokens_.push_back(engine::scramble(number + 1));
    for (const ColumnId id : keys_[number].columns) {
      hash_alternatives(row, id, keys_[number].null_is_exempt);
      const std::size_t count = tokens_.size() - first;
      if (count * hashes_.size() > most_tokens()) {
        return false;
      }
      // Backwards, so that each prefix is read before its place is written.
      tokens_.resize(first + count * hashes_.size());
      for (std::size_t at = tokens_.size() - first; at-- > 0;) {
        tokens_[first + at] = engine::combine(tokens_[first + at % count], hashes_[at / count]);
      }
    }
    ends_.push_back(tokens_.size());
  }
  return !expression_keys_ || expression_keys_->append_tokens(row, tokens_, ends_);
}

}  // namespace ucdb::pg
