#include "engine/orset/scored_objects.hpp"

#include <algorithm>
#include <initializer_list>

#include "engine/orset/spelling.hpp"

namespace ucdb::engine::orset {
namespace {

bool has_key(std::string_view object, std::string_view key) {
  for (std::size_t at = object.find(key, 1); at != std::string_view::npos;
       at = object.find(key, at + 1)) {
    const char quote = object[at - 1];
    const std::string_view rest = object.substr(at + key.size());
    if ((quote == '"' || quote == '\'') && rest.starts_with(quote) &&
        trim_start(rest.substr(1), Charset::other).starts_with(':')) {
      return true;
    }
  }
  return false;
}

bool has_any_key(std::string_view object, std::initializer_list<std::string_view> keys) {
  return std::ranges::any_of(keys, [&](std::string_view key) { return has_key(object, key); });
}

}  // namespace

bool is_scored_object(std::string_view text) {
  return text.starts_with('{') && text.ends_with('}') &&
         has_any_key(text, {"value", "label", "token"}) &&
         has_any_key(text, {"probability", "prob", "score", "confidence", "logprob"});
}

bool is_list_of_scored_objects(std::string_view text) {
  return text.starts_with('[') && text.ends_with(']') &&
         is_scored_object(trim(text.substr(1, text.size() - 2), Charset::other));
}

}  // namespace ucdb::engine::orset
