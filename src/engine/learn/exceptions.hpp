// How often a row that breaks a dependency is right all the same.
#pragma once

#include <span>
#include <vector>

#include "engine/learn/audit.hpp"

namespace ucdb::engine::learn {

// By kind of apparent error: the odds that it is a true exception. `odds` are the last round's, and
// `seen` has each column's errors, among the cells in which they would be clear.
ByKind exception_odds(const Noise& noise, const TaskDependency& dependency, const ByKind& odds,
                      std::span<const ErrorTally> seen);

// By dependency: the same odds for a value that `is_novel`, from the counts alone.
std::vector<double> novel_exception_odds(const RepairTask& task, std::span<const Audit> audits);

}  // namespace ucdb::engine::learn
