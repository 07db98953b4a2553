// The random numbers of inference, the same on every machine.
#pragma once

#include <boost/random/mersenne_twister.hpp>
#include <boost/random/uniform_01.hpp>
#include <cstdint>

namespace ucdb::engine {

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  // In [0, 1).
  double uniform() { return boost::random::uniform_01<double>()(engine_); }

 private:
  boost::random::mt19937_64 engine_;
};

}  // namespace ucdb::engine
