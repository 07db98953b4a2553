// A row's comparison with a sum over other rows takes several factors where the row or all of those
// may be absent. They share their members, which makes a loop. In cases it is one sum again.
#pragma once

#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::infer {

// It has the cells of the whole.
struct Case {
  Component component;
  double log_weight = 0;
  std::vector<std::uint32_t> pinned;  // Literals, which are their cells' only values here.
};

// Each world weighs as much as in all the cases together. Empty unless the component is mostly
// such a comparison.
std::vector<Case> cases_of(const Component& component);

}  // namespace ucdb::engine::infer
