// ucdb_generate: a synthetic uncertain table, its constraints, and the table of its true values.
#include "engine/generate/generator.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/orset/base_type.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/result_set.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "utils/regproc.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t values_per_batch = 50000;
constexpr std::string_view truth_suffix = "_truth";

// A new table of an id and the attributes, filled a batch of columns at a time.
class NewTable {
 public:
  NewTable(Oid schema, const std::string& name, Oid type, int attributes)
      : name_(qualified_name(guarded([&] { return get_namespace_name(schema); }), name)),
        columns_(attributes + 1),
        type_(type) {
    std::string definition = "id integer NOT NULL";
    for (int attribute = 0; attribute < attributes; ++attribute) {
      definition +=
          ", " + engine::generate::attribute_name(attribute) + " " + qualified_type_name(type);
    }
    run_statement("CREATE TABLE " + name_ + " (" + definition + ")");
    oid_ = guarded([&] { return get_relname_relid(name.c_str(), schema); });
  }

  [[nodiscard]] Oid oid() const { return oid_; }
  void add(std::size_t column, Datum value) { columns_[column].push_back(value); }

  void flush() {
    std::string sources;
    std::vector<SqlValue> arrays;
    for (std::vector<Datum>& column : columns_) {
      arrays.push_back(array_of(column, arrays.empty() ? INT4OID : type_));
      sources += (sources.empty() ? "" : ", ") +
                 ("pg_catalog.unnest($" + std::to_string(arrays.size())) + ")";
      column.clear();
    }
    run_statement("INSERT INTO " + name_ + " SELECT * FROM ROWS FROM (" + sources + ")", arrays);
  }

  void finish() {
    flush();
    run_statement("ALTER TABLE " + name_ + " ADD PRIMARY KEY (id)");
  }

 private:
  std::string name_;
  std::vector<std::vector<Datum>> columns_;
  Oid type_;
  Oid oid_ = InvalidOid;
};

Datum orset_of(const engine::generate::GeneratedCell& cell, orset::Kind kind) {
  if (cell.values.size() == 1) {
    return certain_datum(kind, value_bytes(kind, Int64GetDatum(cell.values.front())));
  }
  orset::Alternatives items;
  for (std::size_t slot = 0; slot < cell.values.size(); ++slot) {
    items.push_back(
        {value_bytes(kind, Int64GetDatum(cell.values[slot])), false, cell.probabilities[slot]});
  }
  return make_orset(kind, std::move(items), orset::Weights::probabilities);
}

engine::generate::GeneratorOptions read_options(FunctionCallInfo fcinfo) {
  const auto integer = [&](int index, const char* name) {
    return DatumGetInt32(required_argument(fcinfo, index, name));
  };
  engine::generate::GeneratorOptions options{
      integer(1, "tuples"),
      integer(2, "attributes"),
      integer(3, "max_choices"),
      integer(4, "constraints"),
      integer(5, "max_arity"),
      DatumGetFloat8(required_argument(fcinfo, 6, "dirtiness")),
      static_cast<std::uint64_t>(DatumGetInt64(required_argument(fcinfo, 7, "seed"))),
      PG_ARGISNULL(8) ? std::nullopt : std::optional(PG_GETARG_INT32(8))};
  engine::generate::validate(options);
  return options;
}

void declare_generated(Oid table,
                       const std::vector<engine::generate::GeneratedConstraint>& constraints) {
  const std::string call =
      "SELECT " + extension_object("ucdb_add_constraint") + "($1, $2, $3, $4, 1::float8)";
  for (const engine::generate::GeneratedConstraint& constraint : constraints) {
    run_pinned(call, {SqlValue(REGCLASSOID, ObjectIdGetDatum(table)), constraint.name,
                      constraint.definition, constraint.only_where});
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_generate) {
  const char* target = palloc_string(bytes_of(required_argument(fcinfo, 0, "target")));
  const engine::generate::GeneratorOptions options = read_options(fcinfo);
  ResultSet result(fcinfo);
  const RangeVar* place =
      guarded([&] { return makeRangeVarFromNameList(qualified_name_list(target)); });
  const std::string truth_name = place->relname + std::string(truth_suffix);
  if (truth_name.size() >= NAMEDATALEN) {
    fail(ERRCODE_NAME_TOO_LONG, "the name \"" + truth_name + "\" is too long", "",
         "Keep target to " + std::to_string(NAMEDATALEN - 1 - truth_suffix.size()) + " bytes.");
  }
  const Oid schema = guarded([&] { return RangeVarGetCreationNamespace(place); });

  NewTable table(schema, place->relname, extension_type("orset_int"), options.attributes);
  NewTable truth(schema, truth_name, INT8OID, options.attributes);
  const orset::Kind kind = kind_of_values(INT8OID);
  const ScratchContext batch;
  std::int32_t id = 0;
  std::size_t batched = 0;
  const engine::generate::Generated generated = engine::generate::generate(
      options, [&](std::span<const engine::generate::GeneratedCell> row) {
        const ContextSwitch in_batch(batch.get());
        table.add(0, Int32GetDatum(++id));
        truth.add(0, Int32GetDatum(id));
        for (std::size_t attribute = 0; attribute < row.size(); ++attribute) {
          const engine::generate::GeneratedCell& cell = row[attribute];
          table.add(attribute + 1, orset_of(cell, kind));
          truth.add(attribute + 1, Int64GetDatum(cell.values[cell.truth]));
          batched += cell.values.size();
        }
        if (batched >= values_per_batch) {
          table.flush();
          truth.flush();
          batch.reset();
          batched = 0;
        }
      });
  table.finish();
  truth.finish();
  declare_generated(table.oid(), generated.constraints);
  result.add({SqlValue(REGCLASSOID, ObjectIdGetDatum(table.oid())),
              SqlValue(REGCLASSOID, ObjectIdGetDatum(truth.oid())), generated.uncertain_cells,
              generated.violations});
  return ResultSet::done();
}

}  // namespace ucdb::pg
