// The random numbers of inference, the same on every machine.
#pragma once

#include <boost/random/mersenne_twister.hpp>
#include <boost/random/uniform_01.hpp>
#include <boost/random/uniform_int_distribution.hpp>
#include <cstdint>

namespace ucdb::engine {

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  // In [0, 1).
  double uniform() { return boost::random::uniform_01<double>()(engine_); }
  // In [0, bound).
  std::uint64_t below(std::uint64_t bound) {
    return boost::random::uniform_int_distribution<std::uint64_t>(0, bound - 1)(engine_);
  }

 private:
  boost::random::mt19937_64 engine_;
};

}  // namespace ucdb::engine
