// Texts that look like objects such as {"value": "elk", "probability": 0.7}, which clients send in
// place of an or-set's items.
#pragma once

#include <string_view>

namespace ucdb::engine::orset {

bool is_scored_object(std::string_view text);

// Such objects in square brackets, as JSON or as Python prints them.
bool is_list_of_scored_objects(std::string_view text);

}  // namespace ucdb::engine::orset
