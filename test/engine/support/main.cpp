// The main of every engine test. Random properties repeat unless RC_PARAMS gives another seed.
#include <gtest/gtest.h>

#include <cstdlib>

#include "engine/support/assert.hpp"

int main(int argc, char** argv) {
  ucdb::engine::checks_invariants = true;
  setenv("RC_PARAMS", "seed=1", 0);
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
