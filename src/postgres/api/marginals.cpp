// ucdb_marginals: the prior and the posterior of every alternative of every cell that has several.
#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {

UCDB_FUNCTION(ucdb_marginals) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  GroundTable table(relation);
  const engine::pipeline::Marginals marginals = table.infer_or_raise([&] {
    return engine::pipeline::infer_marginals(engine::split::Decomposition(table.problem()),
                                             options);
  });

  engine::RowId keyed = engine::no_row;
  std::string key;
  table.visit_cells(table.family().asked(),
                    [&](const Row& row, const engine::Problem::Cell& cell, CellReader& values) {
                      if (std::exchange(keyed, row.id) != row.id) {
                        key = row_key(table.source(), row);
                      }
                      for (std::uint32_t i = 0; i < cell.size; ++i) {
                        const std::uint32_t literal = cell.first + i;
                        const std::string text = values.is_null(i) ? "" : values.text(i);
                        result.add({key, table.source().columns()[cell.column].name,
                                    values.is_null(i) ? SqlValue::null() : SqlValue(text),
                                    probability(table.problem().priors()[literal]),
                                    probability(marginals.posteriors[literal]),
                                    standard_error(marginals.errors[literal])});
                      }
                    });
  return ResultSet::done();
}

}  // namespace ucdb::pg
