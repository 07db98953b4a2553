// The arguments of ucdb_approximate, checked and turned into the engine's terms.
#pragma once

#include "engine/model/options.hpp"
#include "postgres/store/run_record.hpp"

namespace ucdb::pg {

// Refuses an unknown word.
engine::Strategy strategy_named(const std::string& word);

struct RunOptions {
  // Refuses a value that an argument does not take.
  explicit RunOptions(RunArguments given);

  RunArguments arguments;
  engine::ChoiceOptions choice;
  engine::InferenceOptions inference;
  bool prior_weights = false;
};

}  // namespace ucdb::pg
