// Casts between or-sets and JSON. An or-set is an object of probabilities; since a key cannot be
// null, one with a NULL alternative is {"vals": [...], "probs": [...]}. Both start with a brace, so
// the input function, which jsonb_populate_record and COPY call, never takes them for plain text.
#include "postgres/orset/json.hpp"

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

constexpr std::string_view vals_key = "vals";
constexpr std::string_view probs_key = "probs";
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
    engine::poll();
    last_ = guarded([&] { return pushJsonbValue(&state_, token, value); });
  }
  void member(std::string_view name, JsonbValue value) {
    JsonbValue key = json_string(name);
    push(WJB_KEY, &key);
    push(WJB_VALUE, &value);
  }
  template <typename Element>
  void array_member(std::string_view name, const orset::Alternatives& items, Element element) {
    JsonbValue key = json_string(name);
    push(WJB_KEY, &key);
    push(WJB_BEGIN_ARRAY);
    for (const orset::Alternative& item : items) {
      JsonbValue value = element(item);
      push(WJB_ELEM, &value);
    }
    push(WJB_END_ARRAY);
  }
  [[nodiscard]] Datum datum() const {
    return PointerGetDatum(guarded([&] { return JsonbValueToJsonb(last_); }));
  }

 private:
  JsonbParseState* state_ = nullptr;
  JsonbValue* last_ = nullptr;
};

[[noreturn]] void refuse_json(const std::string& cause, std::string detail = {}) {
  fail(ERRCODE_INVALID_PARAMETER_VALUE, "invalid or-set: " + cause, std::move(detail),
       "Use {\"a\": 0.7, \"b\": 0.3}, [\"a\", \"b\"], [[\"a\", 0.7], [null, 0.3]] or "
       "{\"vals\": [\"a\", null], \"probs\": [0.7, 0.3]}.");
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
      refuse_json("or-sets cannot be nested");
  }
}

double read_probability(const JsonbValue& value) {
  if (value.type != jbvNumeric) {
    refuse_json(value.type == jbvBinary ? "or-sets cannot be nested"
                                        : "a probability is not a number");
  }
  return DatumGetFloat8(input_value(float8in, scalar_text(value)));
}

orset::Alternative read_alternative(Kind kind, const JsonbValue& value, double probability) {
  if (value.type == jbvNull || (kind != Kind::text && orset::is_null_word(scalar_text(value)))) {
    return {{}, true, probability};
  }
  return {parse_value(kind, scalar_text(value)), false, probability};
}

const JsonbValue* element_of(JsonbContainer* array, uint32 index) {
  return guarded([&] { return getIthJsonbValueFromContainer(array, index); });
}

const JsonbValue* member_of(JsonbContainer* object, std::string_view key) {
  return guarded([&] {
    return getKeyJsonValueFromContainer(object, key.data(), static_cast<int>(key.size()), nullptr);
  });
}

// [value, probability] or {"value": ..., "probability": ...}
orset::Alternative read_pair(Kind kind, JsonbContainer* pair) {
  const auto part = [&](uint32 index, std::string_view key) {
    const JsonbValue* found =
        JsonContainerIsArray(pair) ? element_of(pair, index) : member_of(pair, key);
    if (found == nullptr || JsonContainerSize(pair) != 2) {
      refuse_json("an item of the array is not a value with its probability",
                  "An object there has the keys \"value\" and \"probability\", and no others.");
    }
    return *found;
  };
  return read_alternative(kind, part(0, value_key), read_probability(part(1, probability_key)));
}

// The array under a key of an object with two keys, or else null.
JsonbContainer* array_of_two(JsonbContainer* object, std::string_view key) {
  if (!JsonContainerIsObject(object) || JsonContainerSize(object) != 2) {
    return nullptr;
  }
  const JsonbValue* found = member_of(object, key);
  const bool is_array =
      found != nullptr && found->type == jbvBinary && JsonContainerIsArray(found->val.binary.data);
  return is_array ? found->val.binary.data : nullptr;
}

Datum read_arrays(Kind kind, JsonbContainer* vals, JsonbContainer* probs) {
  if (JsonContainerSize(vals) != JsonContainerSize(probs)) {
    refuse_json("the arrays differ in length");
  }
  if (JsonContainerSize(vals) > orset::max_alternatives) {
    orset::refuse_too_many(orset::max_alternatives);
  }
  orset::Alternatives items;
  for (uint32 i = 0; i < JsonContainerSize(vals); ++i) {
    engine::poll();
    items.push_back(
        read_alternative(kind, *element_of(vals, i), read_probability(*element_of(probs, i))));
  }
  return make_orset(kind, std::move(items), orset::Weights::probabilities);
}

Datum read_container(Kind kind, JsonbContainer* container) {
  JsonbContainer* vals = array_of_two(container, vals_key);
  JsonbContainer* probs = array_of_two(container, probs_key);
  if (vals != nullptr && probs != nullptr) {
    return read_arrays(kind, vals, probs);
  }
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
    refuse_json("a mix of items with and without a probability");
  }
  return make_orset(kind, std::move(items),
                    equal_shares != 0 ? orset::Weights::scores : orset::Weights::probabilities);
}

JsonbContainer* root_of(Datum jsonb) {
  return &guarded([&] { return DatumGetJsonbP(jsonb); })->root;
}

JsonbContainer* parse_json(std::string_view json) { return root_of(input_value(jsonb_in, json)); }

// A scalar is a certain value, and null a NULL cell.
Datum read_root(FunctionCallInfo fcinfo, JsonbContainer* root) {
  JsonbValue scalar{};
  if (guarded([&] { return JsonbExtractScalar(root, &scalar); }) && scalar.type == jbvNull) {
    PG_RETURN_NULL();
  }
  return read_container(returned_kind(fcinfo), root);
}

}  // namespace

bool is_json_arrays(std::string_view literal) {
  const auto skip = [&](std::string_view token) {
    literal = orset::trim_start(literal, orset::Charset::other);
    const bool found = literal.starts_with(token);
    literal.remove_prefix(found ? token.size() : 0);
    return found;
  };
  return skip("{") && (skip("\"vals\"") || skip("\"probs\"")) && skip(":") && skip("[");
}

Datum parse_json_orset(Kind kind, std::string_view json) {
  return read_container(kind, parse_json(json));
}

UCDB_FUNCTION(ucdb_orset_from_jsonb) { return read_root(fcinfo, root_of(PG_GETARG_DATUM(0))); }

// An object is read as a literal, so that repeated keys add up instead of the last one winning.
UCDB_FUNCTION(ucdb_orset_from_json) {
  const std::string_view json = orset::trim(bytes_of(PG_GETARG_DATUM(0)), orset::Charset::other);
  return json.starts_with('{') ? parse_orset(returned_kind(fcinfo), json)
                               : read_root(fcinfo, parse_json(json));
}

UCDB_FUNCTION(ucdb_orset_to_jsonb) {
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  const auto probability = [](const orset::Alternative& item) {
    return json_number(orset::format_number(item.probability));
  };
  JsonWriter json;
  json.push(WJB_BEGIN_OBJECT);
  if (items.back().is_null) {
    orset::rank(items);
    json.array_member(vals_key, items,
                      [&](const auto& item) { return json_value(cell.kind(), item); });
    json.array_member(probs_key, items, probability);
  } else {
    for (const orset::Alternative& item : items) {
      json.member(print_value(cell.kind(), item.value), probability(item));
    }
  }
  json.push(WJB_END_OBJECT);
  return json.datum();
}

}  // namespace ucdb::pg
