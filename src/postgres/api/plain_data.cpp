// ucdb_suggest_constraints, ucdb_repair and ucdb_fuse: from plain data to or-sets.
#include "postgres/ground/inference.hpp"
#include "postgres/learn/fuse.hpp"
#include "postgres/learn/repair.hpp"
#include "postgres/learn/suggestions.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {
namespace {

double fraction_argument(FunctionCallInfo fcinfo, int index, const char* name) {
  const double value = DatumGetFloat8(required_argument(fcinfo, index, name));
  if (!(value >= 0 && value <= 1)) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, std::string(name) + " must be from 0 to 1");
  }
  return value;
}

std::optional<std::string> text_if_given(FunctionCallInfo fcinfo, int index) {
  return PG_ARGISNULL(index) ? std::nullopt : std::optional(string_of(PG_GETARG_DATUM(index)));
}

Oid relation_if_given(FunctionCallInfo fcinfo, int index) {
  return PG_ARGISNULL(index) ? InvalidOid : PG_GETARG_OID(index);
}

SqlValue as_regclass(Oid relation) { return {REGCLASSOID, ObjectIdGetDatum(relation)}; }

}  // namespace

UCDB_FUNCTION(ucdb_suggest_constraints) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const double min_confidence = fraction_argument(fcinfo, 1, "min_confidence");
  ResultSet result(fcinfo);
  const Source source(relation, {.allow_certain = true});
  ProgressReporter progress;
  learn::Table table;
  PlainTable plain(source, table);
  plain.read(progress);
  if (const ColumnId end = learn::paired_columns(table); end < table.columns.size()) {
    notify(NOTICE,
           "keys of two columns are sought only among those of \"" + source.name() +
               "\" before \"" + table.columns[end].name + "\"",
           "To search others, ask for suggestions on a view that has them first.");
  }
  progress.begin("looking for rules in \"" + source.name() + "\"", "steps");
  for (const Suggestion& one : suggest_constraints(
           source, table, learn::find_dependencies(table, min_confidence, progress.counts()),
           min_confidence)) {
    result.add({one.definition, one.confidence(), static_cast<std::int64_t>(one.supporting),
                static_cast<std::int64_t>(one.violating)});
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_repair) {
  const RepairRequest request{
      DatumGetObjectId(required_argument(fcinfo, 0, "relation")),
      text_if_given(fcinfo, 1),
      fraction_argument(fcinfo, 2, "min_probability"),
      text_if_given(fcinfo, 3),
      relation_if_given(fcinfo, 4),
      DatumGetBool(required_argument(fcinfo, 5, "fill_nulls")),
      inference_options("auto", "relax", DatumGetInt64(required_argument(fcinfo, 6, "seed")))};
  ResultSet result(fcinfo);
  const RepairOutcome done = repair(request);
  result.add({as_regclass(done.target), as_regclass(done.changes), as_regclass(done.candidates),
              done.tuples, done.cells_changed, done.cells_to_review, done.rows_still_violating,
              method_name(done.method)});
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_fuse) {
  const FuseRequest request{DatumGetObjectId(required_argument(fcinfo, 0, "claims")),
                            string_of(required_argument(fcinfo, 1, "item")),
                            string_of(required_argument(fcinfo, 2, "source")),
                            string_of(required_argument(fcinfo, 3, "value")),
                            text_if_given(fcinfo, 4),
                            relation_if_given(fcinfo, 5)};
  ResultSet result(fcinfo);
  const FuseOutcome done = fuse(request);
  result.add({as_regclass(done.target), as_regclass(done.sources), done.items, done.claims});
  return ResultSet::done();
}

}  // namespace ucdb::pg
