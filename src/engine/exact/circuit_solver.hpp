// Answers every question exactly from a compiled circuit.
#pragma once

#include <memory>

#include "engine/exact/circuit.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::exact {

std::unique_ptr<Solver> make_circuit_solver(const Component& component,
                                            std::shared_ptr<const Circuit> circuit);

}  // namespace ucdb::engine::exact
