// Casts between or-sets and JSON. An or-set is an object of probabilities; since a key cannot be
// null, one with a NULL alternative is an array of {"value": ..., "probability": ...}.
#include "engine/orset/spelling.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/orset/text_io.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "utils/jsonb.h"
}

namespace ucdb::pg {
namespace {

using orset::Kind;

constexpr std::string_view value_key = "value";
constexpr std::string_view probability_key = "probability";

JsonbValue json_string(std::string_view text) {
  JsonbValue value{};
  value.type = jbvString;
  value.val.string = {static_cast<int>(text.size()), const_cast<char*>(text.data())};
  return value;
}

JsonbValue json_number(std::string_view digits) {
  JsonbValue value{};
  value.type = jbvNumeric;
  const Datum number = value_datum(Kind::numeric, digits);
  value.val.numeric = reinterpret_cast<Numeric>(DatumGetPointer(number));
  return value;
}

JsonbValue json_value(Kind kind, const orset::Alternative& item) {
  JsonbValue value{};
  if (item.is_null) {
    value.type = jbvNull;
    return value;
  }
  if (kind == Kind::boolean) {
    value.type = jbvBool;
    value.val.boolean = orset::decode_integer(item.value) != 0;
    return value;
  }
  const std::string_view text = print_value(kind, item.value);
  const bool is_number = kind == Kind::integer ||
                         (kind == Kind::numeric && text != "NaN" && !text.ends_with("Infinity"));
  return is_number ? json_number(text) : json_string(text);
}

class JsonWriter {
 public:
  void push(JsonbIteratorToken token, JsonbValue* value = nullptr) {
    last_ = guarded([&] { return pushJsonbValue(&state_, token, value); });
  }
  void member(std::string_view name, JsonbValue value) {
    JsonbValue key = json_string(name);
    push(WJB_KEY, &key);
    push(WJB_VALUE, &value);
  }
  [[nodiscard]] Datum datum() const {
    return PointerGetDatum(guarded([&] { return JsonbValueToJsonb(last_); }));
  }

 private:
  JsonbParseState* state_ = nullptr;
  JsonbValue* last_ = nullptr;
};

[[noreturn]] void refuse(const std::string& cause) {
  fail(ERRCODE_INVALID_PARAMETER_VALUE, "invalid or-set: " + cause, {},
       "Use {\"a\": 0.7, \"b\": 0.3}, [\"a\", \"b\"], [[\"a\", 0.7], [null, 0.3]] or "
       "[{\"value\": \"a\", \"probability\": 0.7}].");
}

// A string, number or boolean as text.
std::string_view scalar_text(const JsonbValue& value) {
  switch (value.type) {
    case jbvString:
      return {value.val.string.val, static_cast<size_t>(value.val.string.len)};
    case jbvNumeric:
      return value_bytes(Kind::numeric, PointerGetDatum(value.val.numeric));
    case jbvBool:
      return value.val.boolean ? "true" : "false";
    default:
      refuse("or-sets cannot be nested");
  }
}

double read_probability(const JsonbValue& value) {
  if (value.type != jbvNumeric) {
    refuse(value.type == jbvBinary ? "or-sets cannot be nested" : "a probability is not a number");
  }
  return DatumGetFloat8(guarded(
      [&] { return DirectFunctionCall1(numeric_float8, PointerGetDatum(value.val.numeric)); }));
}

orset::Alternative read_alternative(Kind kind, const JsonbValue& value, double probability) {
  if (value.type == jbvNull || (kind != Kind::text && orset::is_null_word(scalar_text(value)))) {
    return {{}, true, probability};
  }
  return {parse_value(kind, scalar_text(value)), false, probability};
}

// [value, probability] or {"value": ..., "probability": ...}
orset::Alternative read_pair(Kind kind, JsonbContainer* pair) {
  const auto part = [&](uint32 index, std::string_view key) {
    const JsonbValue* found = guarded([&] {
      return JsonContainerIsArray(pair)
                 ? getIthJsonbValueFromContainer(pair, index)
                 : getKeyJsonValueFromContainer(pair, key.data(), static_cast<int>(key.size()),
                                                nullptr);
    });
    if (found == nullptr || JsonContainerSize(pair) != 2) {
      refuse("an item of the array is not a value with its probability");
    }
    return *found;
  };
  return read_alternative(kind, part(0, value_key), read_probability(part(1, probability_key)));
}

Datum read_container(Kind kind, JsonbContainer* container) {
  if (JsonContainerSize(container) > orset::max_alternatives) {
    orset::refuse_too_many(orset::max_alternatives);
  }
  JsonbIterator* iterator = guarded([&] { return JsonbIteratorInit(container); });
  JsonbValue current{};
  const auto next = [&] {
    return guarded([&] { return JsonbIteratorNext(&iterator, &current, true); });
  };
  orset::Alternatives items;
  size_t equal_shares = 0;
  for (JsonbIteratorToken token = next(); token != WJB_DONE; token = next()) {
    engine::poll();
    if (token == WJB_KEY) {
      const JsonbValue key = current;
      next();
      items.push_back(read_alternative(kind, key, read_probability(current)));
    } else if (token == WJB_ELEM && current.type == jbvBinary) {
      items.push_back(read_pair(kind, current.val.binary.data));
    } else if (token == WJB_ELEM) {
      items.push_back(read_alternative(kind, current, 1));
      ++equal_shares;
    }
  }
  if (equal_shares != 0 && equal_shares != items.size()) {
    refuse("a mix of items with and without a probability");
  }
  return make_orset(kind, std::move(items),
                    equal_shares != 0 ? orset::Weights::scores : orset::Weights::probabilities);
}

// A scalar is a certain value, and null a NULL cell.
Datum read_jsonb(FunctionCallInfo fcinfo, Datum datum) {
  JsonbContainer* root = &guarded([&] { return DatumGetJsonbP(datum); })->root;
  JsonbValue scalar{};
  if (guarded([&] { return JsonbExtractScalar(root, &scalar); }) && scalar.type == jbvNull) {
    PG_RETURN_NULL();
  }
  return read_container(returned_kind(fcinfo), root);
}

}  // namespace

UCDB_FUNCTION(ucdb_orset_from_jsonb) { return read_jsonb(fcinfo, PG_GETARG_DATUM(0)); }

// An object is read as a literal, so that repeated keys add up instead of the last one winning.
UCDB_FUNCTION(ucdb_orset_from_json) {
  const std::string_view json = orset::trim(bytes_of(PG_GETARG_DATUM(0)), orset::Charset::other);
  if (json.starts_with('{')) {
    return parse_orset(returned_kind(fcinfo), json);
  }
  const char* text = palloc_string(json);
  return read_jsonb(fcinfo,
                    guarded([&] { return DirectFunctionCall1(jsonb_in, CStringGetDatum(text)); }));
}

UCDB_FUNCTION(ucdb_orset_to_jsonb) {
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  const bool as_array = items.back().is_null;
  orset::rank(items);
  JsonWriter json;
  json.push(as_array ? WJB_BEGIN_ARRAY : WJB_BEGIN_OBJECT);
  for (const orset::Alternative& item : items) {
    const JsonbValue probability = json_number(orset::format_number(item.probability));
    if (as_array) {
      json.push(WJB_BEGIN_OBJECT);
      json.member(value_key, json_value(cell.kind(), item));
      json.member(probability_key, probability);
      json.push(WJB_END_OBJECT);
    } else {
      json.member(print_value(cell.kind(), item.value), probability);
    }
  }
  json.push(as_array ? WJB_END_ARRAY : WJB_END_OBJECT);
  return json.datum();
}

}  // namespace ucdb::pg
