// ucdb_accuracy: scores the stored numbers of a source or a target against the true values.
#include <algorithm>
#include <map>

#include "postgres/generate/truth_join.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/result_set.hpp"

extern "C" {
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

struct Score {
  std::int64_t cells = 0;
  double right = 0;           // Cells whose most probable value is true.
  double on_truth = 0;        // Probability put on true values.
  double on_true_values = 0;  // The same, without NULLs.
  double on_values = 0;       // Probability put on any value but NULL.
  double true_values = 0;

  Score& operator+=(const Score& other) {
    cells += other.cells;
    right += other.right;
    on_truth += other.on_truth;
    on_true_values += other.on_true_values;
    on_values += other.on_values;
    true_values += other.true_values;
    return *this;
  }
};

std::optional<double> ratio(double part, double whole) {
  return whole > 0 ? std::optional(probability(part / whole)) : std::nullopt;
}

void add_row(ResultSet& result, const SqlValue& column, const Score& score) {
  const auto cells = static_cast<double>(score.cells);
  result.add({column, ratio(score.right, cells), ratio(score.on_truth, cells),
              ratio(score.on_true_values, score.on_values),
              ratio(score.on_true_values, score.true_values),
              ratio(2 * score.on_true_values, score.on_values + score.true_values), score.cells});
}

// Scores one column, a tuple at a time. A tuple's rows are mixed by their weights.
class ColumnScorer {
 public:
  explicit ColumnScorer(const ColumnType& type)
      : reader_(type), equality_(guarded([&] {
          return &lookup_type_cache(type.value_type, TYPECACHE_EQ_OPR_FINFO)->eq_opr_finfo;
        })) {
    if (!OidIsValid(equality_->fn_oid)) {
      fail(ERRCODE_UNDEFINED_FUNCTION,
           "type " + qualified_type_name(type.value_type) + " has no equality operator");
    }
  }

  void add(NullableDatum cell, NullableDatum truth, double weight) {
    reader_.read(cell.value, cell.isnull);
    truth_is_null_ = truth.isnull;
    weight_ += weight;
    for (std::size_t i = 0; i < reader_.size(); ++i) {
      const bool is_null = reader_.is_null(i);
      const auto [entry, is_new] =
          values_.try_emplace({is_null, std::string(is_null ? "" : reader_.bytes(i))});
      if (is_new) {
        const bool is_true = is_null || truth.isnull ? is_null == truth.isnull
                                                     : equal(reader_.value(i), truth.value);
        entry->second = {0, values_.size(), is_true};
      }
      entry->second.probability += weight * reader_.probability(i);
    }
  }

  void end_tuple() {
    const Value* best = nullptr;
    for (const auto& [name, value] : values_) {
      const bool is_null = name.first;
      const double probability = value.probability / weight_;
      score_.on_values += is_null ? 0 : probability;
      score_.on_truth += value.is_true ? probability : 0;
      score_.on_true_values += value.is_true && !is_null ? probability : 0;
      if (best == nullptr || value.probability > best->probability ||
          (value.probability == best->probability && value.rank < best->rank)) {
        best = &value;
      }
    }
    if (best != nullptr) {
      ++score_.cells;
      score_.right += best->is_true ? 1 : 0;
      score_.true_values += truth_is_null_ ? 0 : 1;
    }
    values_.clear();
    weight_ = 0;
  }

  [[nodiscard]] const Score& score() const { return score_; }

 private:
  struct Value {
    double probability = 0;
    std::size_t rank = 0;  // In order of value, which breaks ties as ucdb_best does.
    bool is_true = false;
  };

  [[nodiscard]] bool equal(Datum left, Datum right) const {
    return guarded([&] {
      return DatumGetBool(
          FunctionCall2Coll(equality_, reader_.type().value_collation, left, right));
    });
  }

  CellReader reader_;
  FmgrInfo* equality_;
  std::map<std::pair<bool, std::string>, Value> values_;
  double weight_ = 0;
  bool truth_is_null_ = false;
  Score score_;
};

}  // namespace

UCDB_FUNCTION(ucdb_accuracy) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const Oid truth_relation = DatumGetObjectId(required_argument(fcinfo, 1, "truth"));
  ResultSet result(fcinfo);
  const Source source(relation, {.allow_multi_row = true});
  const Source truth(truth_relation, {.allow_certain = true, .allow_multi_row = true});
  const std::vector<ColumnId> columns = source.uncertain_columns();
  std::vector<ColumnScorer> scorers;
  scorers.reserve(columns.size());
  for (const ColumnId column : columns) {
    scorers.emplace_back(source.columns()[column].type);
  }

  const std::optional<ColumnId> presence = source.presence();
  join_with_truth(source, truth, [&](const JoinedRow& row) {
    for (std::size_t index = 0; index < scorers.size(); ++index) {
      if (row.starts_tuple) {
        scorers[index].end_tuple();
      }
      if (row.is_in_truth || columns[index] == presence) {
        scorers[index].add(row.cells[index], row.truths[index], row.weight);
      }
    }
  });

  Score total;
  for (std::size_t index = 0; index < scorers.size(); ++index) {
    scorers[index].end_tuple();
    add_row(result, source.columns()[columns[index]].name, scorers[index].score());
    total += scorers[index].score();
  }
  add_row(result, SqlValue::null(), total);
  return ResultSet::done();
}

}  // namespace ucdb::pg
