#include "postgres/query/row_store.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/support/settings.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

// A query has a few stores at a time, and each may be read once for every world.
constexpr int stores_per_memory_limit = 8;

}  // namespace

RowStore::RowStore(QueryEnvironment* environment, TupleDesc columns, const std::string& name)
    : environment_(environment),
      values_(columns->natts),
      nulls_(std::make_unique<bool[]>(columns->natts)) {
  static std::uint64_t made = 0;
  char* own = palloc_string(name.empty() ? "rows " + std::to_string(++made) : name);
  const int kilobytes = std::max(work_mem, settings().memory_limit_kb / stores_per_memory_limit);
  guarded([&] {
    rows_ = tuplestore_begin_heap(false, false, kilobytes);
    named_ = static_cast<EphemeralNamedRelation>(palloc0(sizeof(EphemeralNamedRelationData)));
    named_->md = {own, InvalidOid, columns, ENR_NAMED_TUPLESTORE, 0};
    named_->reldata = rows_;
    register_ENR(environment, named_);
  });
}

RowStore::~RowStore() {
  if (!PostgresError::in_flight()) {
    unregister_ENR(environment_, named_->md.name);
    tuplestore_end(rows_);
  }
}

void RowStore::add(std::span<const NullableDatum> values,
                   std::initializer_list<std::uint32_t> numbers) {
  std::size_t at = 0;
  for (const NullableDatum value : values) {
    values_[at] = value.value;
    nulls_[at++] = value.isnull;
  }
  for (const std::uint32_t number : numbers) {
    values_[at++] = Int32GetDatum(static_cast<int32>(number));
  }
  guarded([&] { tuplestore_putvalues(rows_, named_->md.tupdesc, values_.data(), nulls_.get()); });
  ++named_->md.enrtuples;
}

RangeTblEntry* RowStore::entry() const {
  return guarded([&] {
    ParseState* parser = make_parsestate(nullptr);
    parser->p_queryEnv = environment_;
    return addRangeTableEntryForENR(parser, makeRangeVar(nullptr, named_->md.name, -1), true)
        ->p_rte;
  });
}

}  // namespace ucdb::pg
