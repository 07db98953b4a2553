// Tokens come from each type's own hash function, under which equal values hash alike.
#include "postgres/run/links.hpp"

#include <algorithm>
#include <deque>

#include "engine/support/hash.hpp"
#include "postgres/ground/row_function.hpp"

extern "C" {
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_tokens = 100000;

FmgrInfo* hash_function(Oid type) {
  TypeCacheEntry* entry =
      guarded([&] { return lookup_type_cache(type, TYPECACHE_HASH_EXTENDED_PROC_FINFO); });
  return OidIsValid(entry->hash_extended_proc) ? &entry->hash_extended_proc_finfo : nullptr;
}

Token hash_of(FmgrInfo* function, Oid collation, Datum value) {
  return DatumGetUInt64(
      guarded([&] { return FunctionCall2Coll(function, collation, value, Int64GetDatum(0)); }));
}

bool exempts_null(const Constraint& constraint) {
  return constraint.kind == engine::Kind::dependency || constraint.kind == engine::Kind::unique;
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

}  // namespace

// Evaluates keys as grounding does: as their owner, and only where only_where holds.
class Links::ExpressionKeys {
 public:
  ExpressionKeys(const Source& source, const std::vector<ColumnId>& columns)
      : session_(source.snapshot()),
        grounding_(source, problem_, RowCells(source, columns, {}), session_,
                   memo_bytes) {}

  void add(const Constraint& constraint, const Trees& parts) {
    const OwnerSession::Visit visit(grounding_.session);
    keys_.emplace_back(grounding_, constraint, parts);
  }

  bool append_tokens(const Row& row, std::vector<Token>& tokens, std::vector<std::size_t>& ends) {
    const OwnerSession::Visit visit(grounding_.session);
    problem_.clear_rows();
    grounding_.row.load(row, problem_);
    for (Key& key : keys_) {
      if (key.combinations.count() > most_tokens) {
        return false;
      }
      key.combinations.for_each([&](std::uint32_t) {
        if (const std::optional<Token> token = key.token()) {
          tokens.push_back(*token);
        }
      });
      ends.push_back(tokens.size());
    }
    return true;
  }

 private:
  static constexpr std::size_t memo_bytes = std::size_t{256} * 1024;

  struct Part {
    Part(Grounding& grounding, const Constraint& constraint, Node* tree)
        : function(grounding, {&constraint}, {tree}),
          hash(hash_function(type_of(tree))),
          collation(collation_of(tree)) {}

    // 0 for NULL alone.
    std::uint32_t code() {
      return function.get([&](Expressions& expression) {
        const NullableDatum value = expression.evaluate();
        return value.isnull ? 0 : hash_of(hash, collation, value.value) | 1U;
      });
    }

    RowFunction function;
    FmgrInfo* hash;
    Oid collation;
  };

  struct Key {
    Key(Grounding& grounding, const Constraint& of, const Trees& trees)
        : constraint(of),
          combinations(grounding.combinations(of, trees)),
          filter(grounding, of, of.definition->filter) {
      for (Node* tree : trees) {
        parts.emplace_back(grounding, of, tree);
      }
    }

    std::optional<Token> token() {
      if (!filter.holds()) {
        return std::nullopt;
      }
      Token token = engine::scramble(~Token{constraint.position});
      for (Part& part : parts) {
        const std::uint32_t code = part.code();
        if (code == 0 && exempts_null(constraint)) {
          return std::nullopt;
        }
        token = engine::combine(token, code);
      }
      return token;
    }

    const Constraint& constraint;
    Combinations combinations;
    Condition filter;
    std::deque<Part> parts;
  };

  engine::Problem problem_;
  OwnerSession session_;
  Grounding grounding_;
  std::deque<Key> keys_;
};

Links::Links(const Source& source, std::span<const Constraint> constraints) {
  for (const SourceColumn& column : source.columns()) {
    columns_.push_back({CellReader(column.type), hash_function(column.type.value_type)});
  }
  std::vector<std::uint32_t> by_expression;
  for (const Constraint& constraint : constraints) {
    if (!constraint.cross_row()) {
      continue;
    }
    if (!constraint.linked.empty()) {
      keyless_ = constraint.name;
      continue;
    }
    if (const Trees parts = expression_key(constraint); !parts.empty()) {
      if (!expression_keys_) {
        expression_keys_ = std::make_unique<ExpressionKeys>(source, columns_read_by(constraints));
      }
      expression_keys_->add(constraint, parts);
      by_expression.push_back(constraint.position);
      continue;
    }
    ColumnKey key{constraint.key_columns, exempts_null(constraint)};
    std::erase_if(key.columns, [&](ColumnId id) { return columns_[id].hash == nullptr; });
    if (key.columns.empty()) {
      keyless_ = constraint.name;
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
      if (count * hashes_.size() > most_tokens) {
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
