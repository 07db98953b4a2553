// Answers every question exactly from a compiled circuit.
#pragma once

#include <memory>

#include "engine/infer/exact/circuit.hpp"
#include "engine/infer/solver.hpp"

namespace ucdb::engine {

std::unique_ptr<Solver> make_circuit_solver(const Component& component,
                                            std::shared_ptr<const Circuit> circuit);

}  // namespace ucdb::engine
