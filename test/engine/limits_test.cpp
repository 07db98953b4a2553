// Cancelling and the memory limit, in the exact methods, the samplers and the search for best
// worlds.
#include <gtest/gtest.h>
#include <malloc.h>

#include <cmath>
#include <cstdlib>
#include <functional>
#include <numeric>
#include <random>

#include "engine/infer/ladder.hpp"
#include "engine/model/judge.hpp"
#include "engine/optimize/best_world.hpp"
#include "engine/optimize/incumbent.hpp"
#include "engine/support/allocation.hpp"
#include "support/known_problems.hpp"

namespace {

// As the server counts them. Everything here runs on one thread.
std::int64_t bytes_held = 0;
std::int64_t most_bytes = INT64_MAX;
int refusals = 0;

}  // namespace

void* operator new(std::size_t size) {
  if (bytes_held + static_cast<std::int64_t>(size) > most_bytes &&
      ucdb::engine::RefusalScope::may_refuse()) {
    ++refusals;
    throw std::bad_alloc();
  }
  void* block = std::malloc(size);
  bytes_held += static_cast<std::int64_t>(malloc_usable_size(block));
  return block;
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
  bytes_held -= static_cast<std::int64_t>(malloc_usable_size(block));
  std::free(block);
}

void operator delete(void* block, std::size_t) noexcept { operator delete(block); }

void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
  try {
    return operator new(size);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

namespace ucdb::engine::testing {
namespace {

class MemoryLimit {
 public:
  explicit MemoryLimit(std::int64_t kilobytes) {
    most_bytes = bytes_held + 1024 * kilobytes;
    refusals = 0;
  }
  ~MemoryLimit() { most_bytes = INT64_MAX; }
  MemoryLimit(const MemoryLimit&) = delete;
  MemoryLimit& operator=(const MemoryLimit&) = delete;
};

constexpr InferenceOptions by_samples{.exact_budget = 0, .sample_budget = 8000};

Component whole(Puzzle puzzle) {
  return std::ranges::max(puzzle.components(), {},
                          [](const Component& component) { return component.cells.size(); });
}

// Each pair of neighbours should agree, or should differ.
Component spin_glass(CellId side) {
  std::mt19937_64 random(1);
  Puzzle puzzle = uniform_rows(static_cast<int>(side * side), 2);
  for (CellId cell = 0; cell < side * side; ++cell) {
    for (const CellId next : {cell % side + 1 < side ? cell + 1 : side * side, cell + side}) {
      if (const auto flip = static_cast<std::uint32_t>(random() % 2); next < side * side) {
        puzzle.forbid({cell, next}, {flip, 3 - flip},
                      0.4 + static_cast<double>(random() % 50) / 100);
      }
    }
  }
  return whole(std::move(puzzle));
}

Component classes(int rows) {
  Puzzle puzzle;
  for (int row = 0; row < rows; ++row) {
    puzzle.add_row({1.0 + row % 7, 1.0 + row % 5, 1.0 + row % 3, 2, 1.0 + row % 11});
  }
  puzzle.add_groups(Fold::sum, {rows / 5, rows / 5}, {1}, [](int, int value) {
    return std::array{value, 0};
  });
  return whole(std::move(puzzle));
}

Component matches(int side) {
  Puzzle puzzle = uniform_rows(side * side, 2);
  puzzle.add_unique([=](int pair, int value) { return value == 0 ? -1 : pair / side; });
  puzzle.add_unique([=](int pair, int value) { return value == 0 ? -1 : pair % side; });
  return whole(std::move(puzzle));
}

Component wide_sum() {
  return whole(bounded_sum(200, 0.3, {20000, 20000}, [](int row) { return 1 + row * row % 499; }));
}

// Few of its worlds hit the total, and none of them is likely.
Component subset_sum() {
  std::mt19937_64 random(1);
  std::vector<Amount> amounts(24);
  std::ranges::generate(amounts, [&] { return random() % 10000000; });
  const Amount total = std::accumulate(amounts.begin(), amounts.begin() + 13, Amount{0});
  return whole(
      bounded_sum(24, 0.3, {total, total, false, false}, [&](int row) { return amounts[row]; }));
}

struct Cancelled : std::exception {};

// Cancels at each quarter of the work. No method may take that for a failure of its own, and go on.
void expect_cancellable(const std::function<void()>& work) {
  struct Polls {
    std::int64_t seen = 0;
    std::int64_t last = INT64_MAX;
  } polls;
  const PollScope scope(
      [](void* context) {
        if (Polls& own = *static_cast<Polls*>(context); ++own.seen == own.last) {
          throw Cancelled();
        }
      },
      &polls);
  work();
  const std::int64_t all = polls.seen;
  ASSERT_GT(all, 20);
  for (std::int64_t quarters = 1; quarters < 4; ++quarters) {
    polls = {0, all * quarters / 4};
    EXPECT_THROW(work(), Cancelled) << quarters;
    EXPECT_EQ(polls.seen, polls.last);
  }
}

TEST(Cancelling, StopsTheExactMethods) {
  for (const Component& component :
       {spin_glass(13), whole(herd(60, {0.5, 0.3, 0.2}, 0.99)), wide_sum(), matches(10)}) {
    SCOPED_TRACE(component.cells.size());
    expect_cancellable(
        [&] { EXPECT_EQ(infer::make_solver(component, {})->posterior().method, Method::exact); });
  }
}

TEST(Cancelling, StopsTheSamplers) {
  for (const Component& component : {spin_glass(8), whole(permutations(30)), classes(1000),
                                     whole(latin_squares(6)), wide_sum(), matches(12)}) {
    SCOPED_TRACE(component.cells.size());
    expect_cancellable([&] { infer::make_solver(component, by_samples)->sample(20, 1); });
  }
}

TEST(Cancelling, StopsTheSearchForABestWorld) {
  for (const Component& component : {spin_glass(12), spin_glass(24), classes(2000), subset_sum(),
                                     whole(colouring(80, 300, 5, 1))}) {
    SCOPED_TRACE(component.cells.size());
    expect_cancellable([&] { optimize::find_best_world(component, {.sat_budget = 10000}); });
  }
}

TEST(MemoryLimits, AnExactMethodGivesWayToAnEstimate) {
  for (const Component& component : {spin_glass(17), matches(14)}) {
    const InferenceOptions options{.sample_budget = 100000};
    const Posterior truth = infer::make_solver(component, options)->posterior();
    ASSERT_EQ(truth.method, Method::exact);
    const MemoryLimit limit(2000);
    const Posterior found = infer::make_solver(component, options)->posterior();
    EXPECT_GT(refusals, 0);
    EXPECT_EQ(found.method, Method::sampled);
    EXPECT_NEAR(found.log_mass, truth.log_mass, 4 * found.log_mass_error);
  }
}

TEST(MemoryLimits, AreNamedWhereOnlyAnExactAnswerWillDo) {
  const Component component = spin_glass(17);
  const MemoryLimit limit(1000);
  try {
    infer::make_solver(component, {.estimator = Estimator::exact, .exact_budget = 100000});
    FAIL();
  } catch (const Error& error) {
    EXPECT_NE(std::string(error.hint()).find("ucdb.memory_limit"), std::string::npos);
  }
}

TEST(MemoryLimits, AFilterGivesWayToAnnealing) {
  const Component component = whole(colouring(30, 60, 5, 1));
  const double truth = infer::make_solver(component, {})->posterior().log_mass;
  const MemoryLimit limit(400);
  const Posterior found =
      infer::make_solver(component, {.exact_budget = 0, .sample_budget = 200000})->posterior();
  EXPECT_GT(refusals, 0);
  EXPECT_EQ(found.method, Method::sampled);
  EXPECT_NEAR(found.log_mass, truth, 4 * found.log_mass_error);
}

TEST(MemoryLimits, ABestWorldKeepsItsBound) {
  const Component component = spin_glass(13);
  const optimize::BestWorld best = optimize::find_best_world(component, {});
  ASSERT_EQ(best.shortfall, 0);
  const double truth = optimize::log_weight_of(component, best.world);
  for (const std::int64_t kilobytes : {300, 1000}) {
    const MemoryLimit limit(kilobytes);
    const optimize::BestWorld found = optimize::find_best_world(component, {.sat_budget = 20000});
    const double weight = optimize::log_weight_of(component, found.world);
    EXPECT_GT(refusals, 0);
    EXPECT_GE(weight + found.shortfall, truth - 1e-8);
    EXPECT_GT(weight, truth - 10);
  }
}

}  // namespace
}  // namespace ucdb::engine::testing
