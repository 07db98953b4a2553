// Draw a term in proportion to its probability, then a world in which it holds. That world could
// have come from any of the k terms that hold in it, so it counts 1 / k.
#include "engine/montecarlo/karp_luby.hpp"

#include <algorithm>

#include "engine/support/assert.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::montecarlo {
namespace {

class Coverage {
 public:
  Coverage(IndependentCells& cells, std::span<const Conjunction> terms)
      : cells_(cells), terms_(terms) {}

  // 1 / k. With many terms, an unbiased estimate: random ones are tried until one holds, which
  // takes terms / k tries on average. That is Karp, Luby and Madras's self-adjusting coverage.
  double share() {
    double count = 0;
    if (terms_.size() <= tuning::most_terms_counted) {
      for (const Conjunction& term : terms_) {
        count += holds(term) ? 1 : 0;
      }
      UCDB_ASSERT(count >= 1);
      return 1 / count;
    }
    for (count = 1; !holds(terms_[cells_.dice().below(terms_.size())]);) {
      ++count;
    }
    return count / static_cast<double>(terms_.size());
  }

  std::int64_t steps = 0;

 private:
  bool holds(const Conjunction& term) {
    pacer_.tick();
    ++steps;
    return std::ranges::all_of(term, [&](CellValue wanted) {
      ++steps;
      return cells_.value(wanted.cell) == wanted.value;
    });
  }

  IndependentCells& cells_;
  std::span<const Conjunction> terms_;
  Pacer pacer_;
};

}  // namespace

Estimate karp_luby(IndependentCells& cells, std::span<const Conjunction> terms, SampleLimits limits,
                   const WorldWeight& weight) {
  std::vector<double> cumulative;
  double total = 0;
  for (const Conjunction& term : terms) {
    double probability = 1;
    for (const CellValue wanted : term) {
      probability *= cells.probabilities(wanted.cell)[wanted.value];
    }
    cumulative.push_back(total += probability);
  }
  if (total == 0) {
    return {};
  }

  // Shares are near 1 / total where that is small, so scale them up before taking their mean.
  const double scale = std::max(total, 1.0);
  const double samples = static_cast<double>(limits.samples) * scale;
  Coverage coverage(cells, terms);
  Mean mean;
  while (static_cast<double>(mean.count()) < samples &&
         (coverage.steps < limits.steps || mean.count() < tuning::least_coverage_samples)) {
    cells.next_world();
    for (const CellValue wanted : terms[cells.pick(cumulative)]) {
      cells.set(wanted.cell, wanted.value);
    }
    const double counted = weight ? weight(coverage.steps) : 1;
    mean.add(counted > 0 ? scale * counted * coverage.share() : 0);
    poll();
  }
  Estimate estimate = mean.times(total / scale);
  estimate.value = std::min(estimate.value, 1.0);
  return estimate;
}

}  // namespace ucdb::engine::montecarlo
