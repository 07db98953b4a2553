#include "postgres/run/expression_keys.hpp"

#include <deque>
#include <optional>

#include "engine/support/hash.hpp"

extern "C" {
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t memo_bytes = std::size_t{256} * 1024;

class HashedPart {
 public:
  HashedPart(Grounding& grounding, const Constraint& constraint, Node* tree)
      : function_(grounding, {&constraint}, {tree}),
        hash_(hash_function(type_of(tree))),
        collation_(collation_of(tree)) {}

  // 0 for NULL alone.
  std::uint32_t code() {
    return function_.get([&](Expressions& expression) {
      const NullableDatum value = expression.evaluate();
      return value.isnull ? 0 : hash_of(hash_, collation_, value.value) | 1U;
    });
  }

 private:
  RowFunction function_;
  FmgrInfo* hash_;
  Oid collation_;
};

}  // namespace

FmgrInfo* hash_function(Oid type) {
  TypeCacheEntry* entry =
      guarded([&] { return lookup_type_cache(type, TYPECACHE_HASH_EXTENDED_PROC_FINFO); });
  return OidIsValid(entry->hash_extended_proc) ? &entry->hash_extended_proc_finfo : nullptr;
}

Token hash_of(FmgrInfo* function, Oid collation, Datum value) {
  return DatumGetUInt64(
      guarded([&] { return FunctionCall2Coll(function, collation, value, Int64GetDatum(0)); }));
}

class ExpressionKeys::Prepared {
 public:
  Prepared(Grounding& grounding, const Constraint& constraint, const ExpressionKey& key)
      : seed_(key.seed),
        null_is_exempt_(key.null_is_exempt),
        combinations_(grounding.row, constraint, columns_of(joined({key.parts, {key.filter}}))),
        filter_(grounding, constraint, key.filter) {
    for (Node* tree : key.parts) {
      if (hash_function(type_of(tree)) != nullptr) {
        parts_.emplace_back(grounding, constraint, tree);
      }
    }
  }

  bool append_tokens(std::vector<Token>& tokens) {
    if (combinations_.count() > most_tokens()) {
      return false;
    }
    const std::size_t first = tokens.size();
    combinations_.for_each([&](std::uint32_t) {
      const std::optional<Token> made = token();
      if (made && (tokens.size() == first || tokens.back() != *made)) {
        tokens.push_back(*made);
      }
    });
    return true;
  }

 private:
  std::optional<Token> token() {
    if (!filter_.holds()) {
      return std::nullopt;
    }
    Token token = seed_;
    for (HashedPart& part : parts_) {
      const std::uint32_t code = part.code();
      if (code == 0 && null_is_exempt_) {
        return std::nullopt;
      }
      token = engine::combine(token, code);
    }
    return token;
  }

  Token seed_;
  bool null_is_exempt_;
  Combinations combinations_;
  Condition filter_;
  std::deque<HashedPart> parts_;
};

ExpressionKeys::ExpressionKeys(const Source& source, const std::vector<ColumnId>& columns)
    : session_(source.snapshot()),
      grounding_(source, problem_, RowCells(source, columns, {}), session_,
                 std::min(memo_bytes, spill_share())) {}

ExpressionKeys::~ExpressionKeys() = default;

void ExpressionKeys::add(const Constraint& constraint, const std::vector<ExpressionKey>& keys) {
  const OwnerSession::Visit visit(session_);
  keys_.emplace_back();
  for (const ExpressionKey& key : keys) {
    keys_.back().push_back(std::make_unique<Prepared>(grounding_, constraint, key));
  }
}

bool ExpressionKeys::append_tokens(const Row& row, std::vector<Token>& tokens,
                                   std::vector<std::size_t>& ends) {
  const OwnerSession::Visit visit(session_);
  problem_.clear_rows();
  grounding_.row.load(row, problem_);
  for (const auto& keys : keys_) {
    for (const std::unique_ptr<Prepared>& key : keys) {
      if (!key->append_tokens(tokens)) {
        return false;
      }
    }
    ends.push_back(tokens.size());
  }
  return true;
}

}  // namespace ucdb::pg
