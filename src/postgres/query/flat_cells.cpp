// Plain numbers and values from stored cells: ucdb_prob_where, and the columns of a flat view.
#include <algorithm>
#include <new>

#include "postgres/ground/value_coder.hpp"
#include "postgres/orset/base_type.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_oper.h"
#include "utils/datum.h"
}

namespace ucdb::pg {
namespace {

// Lives in fn_extra.
struct CellCall {
  ColumnType type;
  Oid result_type;
  bool is_bytewise = false;  // A base type, no two of whose alternatives are equal.
  // Of ucdb_prob_where.
  char* operation = nullptr;
  ExprState* test = nullptr;
  ExprContext* context = nullptr;
};

CellCall& cell_call_of(FunctionCallInfo fcinfo) {
  FmgrInfo* function = fcinfo->flinfo;
  if (function->fn_extra == nullptr) {
    const Oid declared = get_fn_expr_argtype(function, 0);
    CellCall call{classify_column(declared, -1, PG_GET_COLLATION()), get_fn_expr_rettype(function)};
    if (call.type.kind != ColumnKind::orset && call.type.kind != ColumnKind::composite) {
      fail(ERRCODE_DATATYPE_MISMATCH, std::string("the first argument must be an or-set, not ") +
                                          guarded([&] { return format_type_be(declared); }));
    }
    call.is_bytewise = call.type.kind == ColumnKind::orset &&
                       (call.type.value_type != TEXTOID || guarded([&] {
                          return get_collation_isdeterministic(call.type.value_collation);
                        }));
    function->fn_extra =
        new (guarded([&] { return MemoryContextAlloc(function->fn_mcxt, sizeof call); }))
            CellCall(call);
  }
  return *static_cast<CellCall*>(function->fn_extra);
}

struct Likeliest {
  NullableDatum value{0, true};
  double probability = 0;
};

// Over the rows of a tuple. The arguments are the first row's cell and weight, and arrays of the
// other rows', or NULL.
Likeliest likeliest_of_rows(FunctionCallInfo fcinfo, const ColumnType& type) {
  CellReader reader(type);
  ValueCoder coder(type.value_type, type.value_collation, Sameness::equal);
  std::vector<Likeliest> values;
  Likeliest absent;
  const auto add = [&](Datum cell, bool is_null, double weight) {
    reader.read(cell, is_null);
    for (std::size_t at = 0; at < reader.size(); ++at) {
      const Datum value = reader.value(at);
      const std::uint32_t code = coder.code({value, reader.is_null(at)});
      if (code == values.size()) {
        values.push_back(
            {{guarded([&] { return datumCopy(value, type.value_by_value, type.value_length); }),
              false}});
      }
      (code == no_code ? absent : values[code]).probability += weight * reader.probability(at);
    }
  };
  add(PG_GETARG_DATUM(0), PG_ARGISNULL(0), PG_GETARG_FLOAT8(1));
  if (!PG_ARGISNULL(2) && !PG_ARGISNULL(3)) {
    const auto iterate = [&](int argument) {
      return guarded(
          [&] { return array_create_iterator(PG_GETARG_ARRAYTYPE_P(argument), 0, nullptr); });
    };
    const ArrayIterator cells = iterate(2);
    const ArrayIterator weights = iterate(3);
    NullableDatum cell{};
    NullableDatum weight{};
    while (array_iterate(cells, &cell.value, &cell.isnull) &&
           array_iterate(weights, &weight.value, &weight.isnull)) {
      add(cell.value, cell.isnull, weight.isnull ? 0 : DatumGetFloat8(weight.value));
    }
  }
  values.push_back(absent);
  return *std::ranges::max_element(values, {}, &Likeliest::probability);
}

Likeliest likeliest(FunctionCallInfo fcinfo, bool with_value) {
  const CellCall& call = cell_call_of(fcinfo);
  if (PG_ARGISNULL(1)) {
    fail(ERRCODE_NULL_VALUE_NOT_ALLOWED, "a ucdb_weight must not be NULL");
  }
  if (!call.is_bytewise || !PG_ARGISNULL(2)) {
    return likeliest_of_rows(fcinfo, call.type);
  }
  if (PG_ARGISNULL(0)) {
    return {{0, true}, PG_GETARG_FLOAT8(1)};
  }
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  std::size_t best = 0;
  for (std::size_t at = 1; at < cell.size(); ++at) {
    best = cell.probability(at) > cell.probability(best) ? at : best;
  }
  const bool has_value = with_value && !cell.is_null(best);
  return {{has_value ? value_datum(cell.kind(), cell.value(best)) : 0, !has_value},
          PG_GETARG_FLOAT8(1) * cell.probability(best)};
}

List* operator_named(const std::string& text) {
  std::string words;
  for (const char letter : text) {
    words += letter == ' ' ? "" : std::string(1, static_cast<char>(pg_ascii_toupper(letter)));
  }
  static constexpr std::array<std::pair<std::string_view, const char*>, 5> spellings{
      {{"LIKE", "~~"}, {"ILIKE", "~~*"}, {"NOTLIKE", "!~~"}, {"NOTILIKE", "!~~*"}, {"!=", "<>"}}};
  const auto* found =
      std::ranges::find(spellings, words, [](const auto& own) { return own.first; });
  if (found == spellings.end() &&
      (words.empty() || words.find_first_not_of("+-*/<>=~!@#%^&|`?") != std::string::npos)) {
    fail(ERRCODE_UNDEFINED_FUNCTION, quoted_literal(text) + " is not an operator", {},
         "Use one such as '=', '>' or '~', or 'LIKE', 'ILIKE', 'NOT LIKE' or 'NOT ILIKE'.");
  }
  char* name = palloc_string(found == spellings.end() ? words : found->second);
  return guarded([&] { return lappend(NIL, makeString(name)); });
}

// `$1 operator $2`, resolved as the parser would.
void prepare_test(FunctionCallInfo fcinfo, CellCall& call, const std::string& operation) {
  const ContextSwitch lasting(fcinfo->flinfo->fn_mcxt);
  List* name = operator_named(operation);
  const Oid given = get_fn_expr_argtype(fcinfo->flinfo, 2);
  Node* test = guarded([&] {
    const auto parameter = [](int number, Oid type, Oid collation) {
      Param* made = makeNode(Param);
      *made = {{T_Param}, PARAM_EXTERN, number, type, -1, collation, -1};
      return as_node(made);
    };
    Node* right =
        given == UNKNOWNOID
            ? as_node(makeConst(UNKNOWNOID, -1, InvalidOid, -2, PG_GETARG_DATUM(2), false, false))
            : parameter(2, given, get_typcollation(given));
    ParseState* parser = make_parsestate(nullptr);
    parser->p_expr_kind = EXPR_KIND_WHERE;
    Node* made =
        as_node(make_op(parser, name, parameter(1, call.type.value_type, call.type.value_collation),
                        right, nullptr, -1));
    assign_expr_collations(parser, made);
    return made;
  });
  if (type_of(test) != BOOLOID || guarded([&] { return contain_volatile_functions(test); })) {
    fail(ERRCODE_DATATYPE_MISMATCH,
         "operator " + operation + " is not a test: it must give a boolean, and not be volatile");
  }
  guarded([&] {
    call.test = ExecInitExpr(expression_planner(as_expr(test)), nullptr);
    call.context = CreateStandaloneExprContext();
    call.context->ecxt_param_list_info = makeParamList(2);
    call.context->ecxt_param_list_info->params[0].ptype = call.type.value_type;
    call.context->ecxt_param_list_info->params[1].ptype = given;
  });
  call.operation = palloc_string(operation);
}

}  // namespace

UCDB_FUNCTION(ucdb_flat_value) {
  if (const CellCall& call = cell_call_of(fcinfo); call.type.value_type != call.result_type) {
    fail(ERRCODE_DATATYPE_MISMATCH, "the last argument is not a value of the or-set's type");
  }
  const NullableDatum value = likeliest(fcinfo, true).value;
  fcinfo->isnull = value.isnull;
  return value.value;
}

UCDB_FUNCTION(ucdb_flat_probability) {
  PG_RETURN_FLOAT8(std::min(likeliest(fcinfo, false).probability, 1.0));
}

UCDB_FUNCTION(ucdb_prob_where) {
  CellCall& call = cell_call_of(fcinfo);
  if (PG_ARGISNULL(1)) {
    fail(ERRCODE_NULL_VALUE_NOT_ALLOWED, "operator must not be NULL");
  }
  if (PG_ARGISNULL(2)) {
    PG_RETURN_FLOAT8(0);
  }
  if (const std::string_view operation = bytes_of(PG_GETARG_DATUM(1));
      call.operation == nullptr || operation != call.operation) {
    prepare_test(fcinfo, call, std::string(operation));
  }
  ParamExternData* parameters = call.context->ecxt_param_list_info->params;
  parameters[1].value = PG_GETARG_DATUM(2);
  parameters[0].isnull = parameters[1].isnull = false;
  double total = 0;
  const auto add = [&](Datum value, double probability) {
    parameters[0].value = value;
    bool is_unknown = false;
    const Datum holds = guarded([&] { return ExecEvalExpr(call.test, call.context, &is_unknown); });
    total += !is_unknown && DatumGetBool(holds) ? probability : 0;
  };
  if (call.type.kind == ColumnKind::orset && !PG_ARGISNULL(0)) {
    const orset::View cell = view_of(PG_GETARG_DATUM(0));
    for (std::size_t at = 0; at < cell.size() && !cell.is_null(at); ++at) {
      add(value_datum(cell.kind(), cell.value(at)), cell.probability(at));
    }
  } else {
    CellReader cell(call.type);
    cell.read(PG_GETARG_DATUM(0), PG_ARGISNULL(0));
    for (std::size_t at = 0; at < cell.size() && !cell.is_null(at); ++at) {
      add(cell.value(at), cell.probability(at));
    }
  }
  PG_RETURN_FLOAT8(std::min(total, 1.0));
}

}  // namespace ucdb::pg
