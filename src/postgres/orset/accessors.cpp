// ucdb_best, ucdb_prob and their like, for a base type or for a pair of arrays.
#include <optional>

#include "engine/orset/measures.hpp"
#include "postgres/orset/collated.hpp"
#include "postgres/orset/composite.hpp"
#include "postgres/support/result_set.hpp"

extern "C" {
#include "funcapi.h"
}

namespace ucdb::pg {
namespace {

// The cell in a function's first argument or, as vals and probs, in its first two.
class Cell {
 public:
  static Cell of_base_type(FunctionCallInfo fcinfo) {
    Cell cell(fcinfo, 1);
    if (!PG_ARGISNULL(0)) {
      const orset::View view = view_of(PG_GETARG_DATUM(0));
      cell.kind_ = view.kind();
      cell.items_ = Collated(view.kind(), PG_GET_COLLATION()).alternatives(view);
    } else {
      cell.items_ = {{{}, true, 1}};
    }
    return cell;
  }

  static Cell of_arrays(FunctionCallInfo fcinfo) {
    Cell cell(fcinfo, 2);
    const Oid element =
        guarded([&] { return get_base_element_type(get_fn_expr_argtype(fcinfo->flinfo, 0)); });
    cell.items_ =
        cell.arrays_.emplace(element, PG_GET_COLLATION()).read(fcinfo->args[0], fcinfo->args[1]);
    return cell;
  }

  [[nodiscard]] Datum best() const {
    const orset::Alternative& item = orset::most_probable(items_);
    fcinfo->isnull = item.is_null;
    return item.is_null ? 0 : datum(item.value);
  }

  // For a pair of arrays.
  [[nodiscard]] Datum probability() const {
    const NullableDatum wanted = fcinfo->args[next_argument_];
    for (const orset::Alternative& item : items_) {
      if (item.is_null || wanted.isnull ? item.is_null == wanted.isnull
                                        : arrays_->compare(datum(item.value), wanted.value) == 0) {
        PG_RETURN_FLOAT8(item.probability);
      }
    }
    PG_RETURN_FLOAT8(0);
  }

  [[nodiscard]] Datum rows() {
    ResultSet result(fcinfo);
    const Oid type = TupleDescAttr(result.columns(), 0)->atttypid;
    orset::rank(items_);
    for (const orset::Alternative& item : items_) {
      result.add({{type, item.is_null ? 0 : datum(item.value), item.is_null}, item.probability});
    }
    return ResultSet::done();
  }

  [[nodiscard]] Datum entropy() const { PG_RETURN_FLOAT8(orset::entropy(items_)); }

  [[nodiscard]] Datum expected() const {
    const auto mean = orset::mean(items_, [this](std::string_view value) { return number(value); });
    fcinfo->isnull = !mean;
    PG_RETURN_FLOAT8(mean.value_or(0));
  }

  [[nodiscard]] Datum completed() const { return copy(orset::completed(items_)); }
  [[nodiscard]] Datum rounded() const {
    return copy(orset::rounded(items_, PG_GETARG_INT32(next_argument_)));
  }

 private:
  Cell(FunctionCallInfo call, int next_argument) : fcinfo(call), next_argument_(next_argument) {}

  [[nodiscard]] Datum datum(std::string_view value) const {
    return arrays_ ? arrays_->datum(value) : value_datum(kind_, value);
  }

  // Any value that is written as a number is one.
  [[nodiscard]] double number(std::string_view value) const {
    if (!arrays_ && kind_ == orset::Kind::integer) {
      return static_cast<double>(orset::decode_integer(value));
    }
    // The text of a float depends on extra_float_digits.
    const Oid type =
        arrays_ ? guarded([&] { return getBaseType(arrays_->element_type()); }) : InvalidOid;
    if (type == FLOAT8OID || type == FLOAT4OID) {
      return type == FLOAT8OID ? DatumGetFloat8(datum(value)) : DatumGetFloat4(datum(value));
    }
    const std::string text =
        arrays_ ? output_text(arrays_->element_type(), datum(value)) : std::string(value);
    return DatumGetFloat8(
        guarded([&] { return DirectFunctionCall1(float8in, CStringGetDatum(text.c_str())); }));
  }

  [[nodiscard]] Datum copy(orset::Alternatives items) const {
    if (!arrays_) {
      // A nondeterministic collation may have put them in another order.
      return make_orset(kind_, std::move(items), orset::Weights::probabilities);
    }
    const std::pair<Datum, Datum> arrays = arrays_->write(std::move(items));
    return guarded([&] {
      TupleDesc fields = nullptr;
      get_call_result_type(fcinfo, nullptr, &fields);
      Datum values[] = {arrays.first, arrays.second};
      bool nulls[] = {false, false};
      return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(fields), values, nulls));
    });
  }

  FunctionCallInfo fcinfo;  // PostgreSQL's macros need this name.
  int next_argument_;
  orset::Kind kind_ = orset::Kind::text;
  std::optional<ArrayValues> arrays_;
  orset::Alternatives items_;
};

}  // namespace

UCDB_FUNCTION(ucdb_best) { return Cell::of_base_type(fcinfo).best(); }
UCDB_FUNCTION(ucdb_alternatives) { return Cell::of_base_type(fcinfo).rows(); }
UCDB_FUNCTION(ucdb_entropy) { return Cell::of_base_type(fcinfo).entropy(); }
UCDB_FUNCTION(ucdb_expected) { return Cell::of_base_type(fcinfo).expected(); }
UCDB_FUNCTION(ucdb_complete) { return Cell::of_base_type(fcinfo).completed(); }
UCDB_FUNCTION(ucdb_round) { return Cell::of_base_type(fcinfo).rounded(); }

// Queries call this one for every row, so it reads the cell in place.
UCDB_FUNCTION(ucdb_prob) {
  if (PG_ARGISNULL(0)) {
    PG_RETURN_FLOAT8(PG_ARGISNULL(1) ? 1 : 0);
  }
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  if (PG_ARGISNULL(1)) {
    PG_RETURN_FLOAT8(cell.is_null(cell.size() - 1) ? cell.probability(cell.size() - 1) : 0);
  }
  const Collated values(cell.kind(), PG_GET_COLLATION());
  const std::string_view wanted = value_bytes(cell.kind(), PG_GETARG_DATUM(1));
  double probability = 0;
  for (size_t i = 0; i < cell.size(); ++i) {
    if (!cell.is_null(i) && values.equal(cell.value(i), wanted)) {
      probability += cell.probability(i);
    }
  }
  PG_RETURN_FLOAT8(std::min(probability, 1.0));
}

UCDB_FUNCTION(ucdb_arrays_best) { return Cell::of_arrays(fcinfo).best(); }
UCDB_FUNCTION(ucdb_arrays_prob) { return Cell::of_arrays(fcinfo).probability(); }
UCDB_FUNCTION(ucdb_arrays_alternatives) { return Cell::of_arrays(fcinfo).rows(); }
UCDB_FUNCTION(ucdb_arrays_entropy) { return Cell::of_arrays(fcinfo).entropy(); }
UCDB_FUNCTION(ucdb_arrays_expected) { return Cell::of_arrays(fcinfo).expected(); }
UCDB_FUNCTION(ucdb_arrays_complete) { return Cell::of_arrays(fcinfo).completed(); }
UCDB_FUNCTION(ucdb_arrays_round) { return Cell::of_arrays(fcinfo).rounded(); }

}  // namespace ucdb::pg
