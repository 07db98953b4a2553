// The saddle-point approximation (Daniels, "Saddlepoint approximations in statistics", 1954), made
// unbiased by importance sampling.
//
// The chance of a vector of counts c is the integral of exp(-z c) M(z) over z = a + it, with t on
// the torus, for any real a; M is the product of the rows' generating functions. Were the counts
// normal, the integrand would be a normal density in t at the right a. So each sample draws c
// within its bounds from that normal model (Geweke, Hajivassiliou and Keane's simulator), then t,
// and is weighed by the true integrand. The closed form and the samples check each other: where the
// counts are far from normal the weights spread out, and the estimate is not sound. Counts of
// independent rows have a single mode, so none can be missed.
//
// Invariant: a count that the others determine has z = 0, and is not integrated over.
#include "engine/estimate/saddle_point.hpp"

#include <algorithm>
#include <array>
#include <complex>
#include <numbers>
#include <numeric>

#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Past this relative error the signs of the weights cancel, and their spread is no guide.
constexpr double largest_saddle_error = 0.25;
constexpr double pi = std::numbers::pi;

using Complex = std::complex<double>;

struct Batch {
  std::array<double, tuning::batch> real{};
  std::array<double, tuning::batch> imaginary{};

  [[nodiscard]] Complex operator[](std::size_t at) const { return {real[at], imaginary[at]}; }
  void set(std::size_t at, Complex number) {
    real[at] = number.real();
    imaginary[at] = number.imag();
  }
};

class SaddlePoint {
 public:
  SaddlePoint(const Assignment& assignment, const Scaling& scaling)
      : assignment_(assignment), scaling_(scaling) {}

  bool prepare() {
    list_groups();
    if (groups_.size() > tuning::saddle_point_most_groups) {
      return false;
    }
    add_covariances();
    return factorise();
  }

  // Its marginals are empty if its weights cancel.
  [[nodiscard]] Run run(std::size_t batches, QuickDice dice) const {
    std::vector<double> sums(assignment_.weights.size());
    std::vector<Batch> waves(assignment_.groups.size());
    std::vector<Batch> rows(assignment_.rows());
    double total = 0;
    double log_unit = log_zero;
    for (std::size_t round = 0; round < batches; ++round) {
      std::array<Complex, tuning::batch> log_weights;
      for (std::size_t at = 0; at < tuning::batch; ++at) {
        log_weights[at] = draw_point(at, waves, dice);
      }
      multiply_rows(waves, rows, log_weights);
      for (std::size_t at = 0; at < tuning::batch && total == 0; ++at) {
        log_unit = std::max(log_unit, log_weights[at].real());
      }
      Batch weights;
      for (std::size_t at = 0; at < tuning::batch; ++at) {
        weights.set(at,
                    log_weights[at].real() > log_zero ? std::exp(log_weights[at] - log_unit) : 0);
        total += weights.real[at];
      }
      add_options(waves, rows, weights, sums);
    }
    if (!(total > 0)) {
      return {};
    }
    for (std::size_t option = 0; option < sums.size(); ++option) {
      sums[option] *= scaling_.chances[option] / total;
    }
    return {scaling_.log_mass + log_unit +
                std::log(total / static_cast<double>(batches * tuning::batch)),
            assignment_.marginals(sums)};
  }

 private:
  [[nodiscard]] double& entry(std::size_t row, std::size_t column) {
    return matrix_[row * groups_.size() + column];
  }
  [[nodiscard]] double entry(std::size_t row, std::size_t column) const {
    return matrix_[row * groups_.size() + column];
  }

  // Narrow bounds come first, so that a count which the others determine has room to land in.
  void list_groups() {
    const std::vector<Assignment::Group>& bounds = assignment_.groups;
    groups_ = counting(assignment_.outside());
    std::ranges::stable_sort(
        groups_, {}, [&](std::uint32_t group) { return bounds[group].most - bounds[group].least; });
    places_.assign(bounds.size(), size_of(groups_));
    for (std::uint32_t place = 0; place < groups_.size(); ++place) {
      places_[groups_[place]] = place;
    }
    // The counts of groups whose rows cannot go elsewhere have a fixed total.
    DisjointSets sets(bounds.size());
    for (std::uint32_t row = 0; row < assignment_.rows(); ++row) {
      std::uint32_t first = no_index;
      const Range options = assignment_.options(row);
      for (std::uint32_t option = options.first; option < options.end(); ++option) {
        if (assignment_.weights[option] > 0) {
          const std::uint32_t from_end = size_of(groups_) - places_[assignment_.group_of[option]];
          sets.unite(from_end, first = first == no_index ? from_end : first);
        }
      }
    }
    for (std::uint32_t from_end = size_of(groups_); from_end > 0; --from_end) {
      determined_.push_back(sets.find(from_end) == from_end);
    }
  }

  void add_covariances() {
    const std::size_t size = groups_.size();
    matrix_.assign(size * size, 0);
    std::vector<std::pair<std::uint32_t, double>> own;
    for (std::uint32_t row = 0; row < assignment_.rows(); ++row) {
      own.clear();
      const Range options = assignment_.options(row);
      for (std::uint32_t option = options.first; option < options.end(); ++option) {
        if (const std::uint32_t place = places_[assignment_.group_of[option]]; place < size) {
          own.emplace_back(place, scaling_.chances[option]);
        }
      }
      for (const auto& [place, chance] : own) {
        double* line = &entry(place, 0);
        line[place] += chance;
        for (const auto& [other, other_chance] : own) {
          line[other] -= chance * other_chance;
        }
      }
      poll();
    }
  }

  // Cholesky's, in the lower triangle. The column of a determined count is 0.
  bool factorise() {
    for (std::size_t row = 0; row < groups_.size(); ++row) {
      for (std::size_t column = 0; column <= row; ++column) {
        const double rest =
            entry(row, column) -
            std::inner_product(&entry(row, 0), &entry(row, column), &entry(column, 0), 0.0);
        if (determined_[column]) {
          entry(row, column) = 0;
        } else if (column < row) {
          entry(row, column) = rest / entry(column, column);
        } else if (rest >= tuning::least_variance) {
          entry(row, row) = std::sqrt(rest);
        } else {
          return false;
        }
      }
      poll();
    }
    return true;
  }

  // Returns a count within its bounds, and takes the logarithm of its chance off `log_weight`.
  double draw_count(std::uint32_t group, double mean, double deviation, double& log_weight,
                    QuickDice& dice) const {
    const double least = assignment_.groups[group].least;
    const double most = assignment_.groups[group].most;
    if (deviation == 0) {
      const double count = std::round(mean);
      log_weight += least <= count && count <= most ? 0 : log_zero;
      return count;
    }
    const double centre = mean - scaling_.tilts[group] * deviation * deviation;
    const double peak = std::round(std::clamp(centre, least, most));
    const double first = std::max(least, peak - std::ceil(tuning::reach * deviation));
    const double last = std::min(most, peak + std::ceil(tuning::reach * deviation));
    const auto density = [&](double count) {
      return std::exp((peak - count) * (peak + count - 2 * centre) / (2 * deviation * deviation));
    };
    std::vector<double> reached;
    for (std::size_t step = 0; first + static_cast<double>(step) <= last; ++step) {
      reached.push_back((step == 0 ? 0 : reached.back()) +
                        density(first + static_cast<double>(step)));
    }
    const auto drawn = std::ranges::upper_bound(reached, dice.uniform() * reached.back());
    const double count = std::min(first + static_cast<double>(drawn - reached.begin()), last);
    log_weight -= std::log(density(count) / reached.back());
    return count;
  }

  // Sets each group's exp(z), and returns the logarithm of the sample's weight without M(z).
  Complex draw_point(std::size_t at, std::vector<Batch>& waves, QuickDice& dice) const {
    const std::size_t size = groups_.size();
    std::vector<double> counts(size);
    std::vector<Complex> point(size);  // In the normal model's own units at first, then z.
    double log_weight = 0;
    for (std::size_t place = 0; place < size; ++place) {
      double mean = scaling_.means[groups_[place]];
      for (std::size_t before = 0; before < place; ++before) {
        mean += entry(place, before) * point[before].real();
      }
      const double deviation = entry(place, place);
      counts[place] = draw_count(groups_[place], mean, deviation, log_weight, dice);
      if (!determined_[place]) {
        const double normal =
            std::sqrt(-2 * std::log1p(-dice.uniform())) * std::cos(2 * pi * dice.uniform());
        point[place] = {(counts[place] - mean) / deviation, normal};
        log_weight += normal * normal / 2 - std::log(std::sqrt(2 * pi) * deviation);
      }
    }
    Complex result = log_weight;
    for (std::size_t place = size; place-- > 0;) {
      const Complex z = determined_[place] ? 0 : point[place] / entry(place, place);
      for (std::size_t before = 0; before < place; ++before) {
        point[before] -= entry(place, before) * z;
      }
      result -= (z + scaling_.tilts[groups_[place]]) * counts[place];
      result += std::abs(z.imag()) > pi ? log_zero : 0;
      waves[groups_[place]].set(at, std::exp(z));
    }
    waves.back().set(at, 1);
    return result;
  }

  void multiply_rows(const std::vector<Batch>& waves, std::vector<Batch>& rows,
                     std::array<Complex, tuning::batch>& log_weights) const {
    Batch products;
    products.real.fill(1);
    for (std::uint32_t row = 0; row < assignment_.rows(); ++row) {
      Batch sum;
      const Range options = assignment_.options(row);
      for (std::uint32_t option = options.first; option < options.end(); ++option) {
        const Batch& wave = waves[assignment_.group_of[option]];
        const double chance = scaling_.chances[option];
        for (std::size_t at = 0; at < tuning::batch; ++at) {
          sum.real[at] += chance * wave.real[at];
          sum.imaginary[at] += chance * wave.imaginary[at];
        }
      }
      rows[row] = sum;
      for (std::size_t at = 0; at < tuning::batch; ++at) {
        products.set(at, products[at] * sum[at]);
        if (row % 64 == 0 || row + 1 == assignment_.rows()) {
          log_weights[at] += std::log(products[at]);
          products.set(at, 1);
          poll();
        }
      }
    }
  }

  // An option's marginal is its term's share of its row's generating function.
  void add_options(const std::vector<Batch>& waves, const std::vector<Batch>& rows,
                   const Batch& weights, std::vector<double>& sums) const {
    Pacer pacer;
    for (std::uint32_t row = 0; row < assignment_.rows(); ++row) {
      Batch others;
      for (std::size_t at = 0; at < tuning::batch; ++at) {
        others.set(at, weights[at] * std::conj(rows[row][at]) / std::norm(rows[row][at]));
      }
      const Range options = assignment_.options(row);
      for (std::uint32_t option = options.first; option < options.end(); ++option) {
        const Batch& wave = waves[assignment_.group_of[option]];
        double total = 0;
        for (std::size_t at = 0; at < tuning::batch; ++at) {
          total += others.real[at] * wave.real[at] - others.imaginary[at] * wave.imaginary[at];
        }
        sums[option] += total;
      }
      pacer.tick();
    }
  }

  const Assignment& assignment_;
  const Scaling& scaling_;
  std::vector<std::uint32_t> groups_;  // In the order of the matrix.
  std::vector<std::uint32_t> places_;  // By group.
  std::vector<bool> determined_;
  std::vector<double> matrix_;
};

}  // namespace

bool has_large_groups(const Assignment& assignment) {
  return assignment.outside() <= tuning::saddle_point_most_groups &&
         std::ranges::all_of(assignment.groups, [](const Assignment::Group& group) {
           return group.most >= tuning::least_variance;
         });
}

Estimate estimate_at_saddle_point(const Assignment& assignment, const Scaling& scaling,
                                  const Effort& effort) {
  SaddlePoint point(assignment, scaling);
  if (!point.prepare()) {
    return {};
  }
  const double batch_steps =
      tuning::steps_per_option * static_cast<double>(assignment.weights.size()) +
      8.0 * assignment.rows() + tuning::batch * std::pow(assignment.groups.size() + 100, 2) / 20;
  std::size_t tried = 0;
  Estimate result;
  return refine(effort, [&](const Effort& part) {
    const auto batches = static_cast<std::size_t>(std::max(part.steps / batch_steps / runs, 1.0));
    if (std::exchange(tried, batches) < batches) {
      Pool pool(*assignment.component, Pool::Weighing::by_mass);
      bool cancelled = false;
      make_runs(
          part, [&](unsigned, std::uint64_t seed) { return point.run(batches, QuickDice(seed)); },
          [&](const Run& run) {
            pool.add(run);
            cancelled |= run.marginals.empty();
          });
      result = pool.estimate(std::exp(2 * tuning::least_variance));
      result.sound &= !cancelled && result.log_mass_error <= largest_saddle_error;
    }
    return result;
  });
}

}  // namespace ucdb::engine::estimate
