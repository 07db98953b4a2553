// Few or scattered states are listed. Otherwise the slot of widest range is laid out as an array,
// one for each state of the other slots, and a part is folded in by shifting those arrays.
#include "engine/lineage/distribution.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/model/solver.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::lineage {
namespace {

constexpr double array_entries_per_step = 32;
constexpr double steps_per_array = 8;
// An array is worth its empty entries up to this share.
constexpr double emptiest_array = 16;
constexpr double longest_array = 1U << 26U;
constexpr std::size_t fewest_parts_for_arrays = 6;
// Arrays hold probabilities times this, so that those that underflow need no slow subnormals.
constexpr double array_scale = 0x1p600;
constexpr double array_floor = least_probability * array_scale * 0x1p-60;

// A normal distribution falls to the first within the second's deviations, on both sides together.
constexpr double negligible_tail = 1e-20;
constexpr double deviations_between_tails = 20;

// The values that one slot can take are origin + step * (0 .. length - 1).
struct Axis {
  std::size_t slot = 0;
  Amount origin = 0;
  Amount step = 0;
  double length = 1;
};

std::pair<Amount, Amount> extremes_of(const Distribution& part, std::size_t slot) {
  std::pair extremes(part.state(0)[slot], part.state(0)[slot]);
  for (std::size_t index = 1; index < part.size(); ++index) {
    extremes = {std::min(extremes.first, part.state(index)[slot]),
                std::max(extremes.second, part.state(index)[slot])};
  }
  return extremes;
}

Axis axis_of(std::span<const Distribution> parts, std::size_t slot, Operation operation) {
  Axis axis{slot, 0, operation == Operation::sum ? 0 : 1};
  Amount highest = 0;
  for (const Distribution& part : parts) {
    const auto [low, high] = extremes_of(part, slot);
    fold_in(operation, axis.origin, low);
    fold_in(operation, highest, high);
    for (std::size_t index = 0; axis.step != 1 && index < part.size(); ++index) {
      axis.step = common_divisor(axis.step, part.state(index)[slot] - low);
    }
  }
  axis.step = std::max<Amount>(axis.step, 1);
  const Amount last = (highest - axis.origin) / axis.step;
  axis.length = static_cast<double>(last) + 1;
  return axis;
}

class ArrayConvolution {
 public:
  ArrayConvolution(const Operations& operations, const Axis& axis)
      : operations_(operations), axis_(axis), adds_(operations[axis.slot] == Operation::sum) {
    const FoldState nothing(operations.size());
    arrays_[nothing] = {0, {array_scale}};
  }

  [[nodiscard]] double steps_per_state() const {
    double steps = 0;
    for (const auto& [others, array] : arrays_) {
      steps += steps_per_array + static_cast<double>(array.entries.size()) / array_entries_per_step;
    }
    return steps;
  }

  void fold(const Distribution& part) {
    const auto [lowest, highest] = extremes_of(part, axis_.slot);
    const Amount low = adds_ ? lowest : axis_.origin;
    const auto growth = static_cast<std::size_t>(adds_ ? (highest - low) / axis_.step : 0);
    std::map<FoldState, Array> next;
    for (const auto& [others, array] : arrays_) {
      for (std::size_t index = 0; index < part.size(); ++index) {
        FoldState key = others;
        for (std::size_t slot = 0; slot < key.size(); ++slot) {
          fold_in(operations_[slot], key[slot], slot == axis_.slot ? 0 : part.state(index)[slot]);
        }
        const Amount place = std::max<Amount>(part.state(index)[axis_.slot] - low, 0) / axis_.step;
        Array& to = next[key];
        to.entries.reserve(array.entries.size() + (arrays_.size() == 1 ? growth : 0));
        move_into(to, array, static_cast<std::size_t>(place), part.probability(index));
      }
    }
    arrays_ = std::move(next);
  }

  void trim_tails() {
    for (auto& [others, array] : arrays_) {
      std::vector<double>& entries = array.entries;
      // The largest entry is at least this.
      const double large = std::max({entries.front(), entries[entries.size() / 2], entries.back()});
      const auto counts = [&](double entry) { return entry > negligible_tail * large; };
      const auto first = std::ranges::find_if(entries, counts);
      if (first != entries.end()) {
        array.first += static_cast<std::size_t>(first - entries.begin());
        entries.erase(std::find_if(entries.rbegin(), entries.rend(), counts).base(), entries.end());
        entries.erase(entries.begin(), first);
      }
    }
  }

  [[nodiscard]] Distribution result() const {
    Distribution all(operations_.size());
    Pacer pacer;
    for (const auto& [others, array] : arrays_) {
      FoldState state = others;
      for (std::size_t index = 0; index < array.entries.size(); ++index, pacer.tick()) {
        if (array.entries[index] > 0) {
          state[axis_.slot] = axis_.origin + axis_.step * static_cast<Amount>(array.first + index);
          all.add(state, array.entries[index] / array_scale);
        }
      }
    }
    all.tidy();
    return all;
  }

 private:
  struct Array {
    std::size_t first = 0;
    std::vector<double> entries;

    double* cover(std::size_t from, std::size_t count) {
      if (entries.empty()) {
        first = from;
      } else if (from < first) {
        entries.insert(entries.begin(), first - from, 0);
        first = from;
      }
      if (const std::size_t size = from + count - first; size > entries.size()) {
        entries.resize(size);
      }
      return entries.data() + (from - first);
    }
  };

  // Two at a time, which is what lets -O2 use vector instructions.
  static void add_scaled(double* __restrict to, const double* __restrict from, std::size_t count,
                         double factor) {
    const auto scaled = [factor](double entry) {
      const double least = entry < array_floor ? entry : array_floor;
      return entry * factor > least ? entry * factor : least;
    };
    const std::size_t even = count & ~std::size_t{1};
    for (std::size_t index = 0; index < even; ++index) {
      to[index] += scaled(from[index]);
    }
    if (even < count) {
      to[even] += scaled(from[even]);
    }
  }

  void move_into(Array& to, const Array& from, std::size_t place, double factor) const {
    poll();
    const std::size_t count = from.entries.size();
    if (adds_) {
      add_scaled(to.cover(from.first + place, count), from.entries.data(), count, factor);
      return;
    }
    const std::size_t lifted = std::min(count, place - std::min(place, from.first));
    if (lifted < count) {
      add_scaled(to.cover(from.first + lifted, count - lifted), from.entries.data() + lifted,
                 count - lifted, factor);
    }
    if (lifted > 0) {
      const double below = std::accumulate(from.entries.data(), from.entries.data() + lifted, 0.0);
      add_scaled(to.cover(place, 1), &below, 1, factor);
    }
  }

  const Operations& operations_;
  Axis axis_;
  bool adds_;
  std::map<FoldState, Array> arrays_;
};

// A sum never loses states, so what one part costs, each of the rest will.
bool can_afford(Budget& budget, double steps, std::size_t parts_left, bool grows) {
  return (!grows || steps * static_cast<double>(parts_left) <= budget.left()) &&
         budget.spend(steps);
}

// Narrow parts of a sum come first, and high ones of a maximum, which keeps the arrays short.
std::vector<const Distribution*> in_folding_order(std::span<const Distribution> parts,
                                                  std::size_t slot, bool adds) {
  std::vector<std::pair<Amount, const Distribution*>> keyed;
  for (const Distribution& part : parts) {
    const auto [low, high] = extremes_of(part, slot);
    keyed.emplace_back(adds ? high - low : -low, &part);
  }
  sort_by(keyed, std::identity());
  std::vector<const Distribution*> order(keyed.size());
  std::ranges::transform(keyed, order.begin(), [](const auto& own) { return own.second; });
  return order;
}

// At least about this many, whatever the other slots do.
double steps_for_sum(std::span<const Distribution* const> order, const Axis& axis,
                     bool trims_tails) {
  const auto step = static_cast<double>(axis.step);
  double length = 1;
  double variance = 0;
  double steps = 0;
  for (const Distribution* part : order) {
    const double kept = deviations_between_tails * std::sqrt(variance);
    steps += (trims_tails ? std::min(length, kept) : length) * static_cast<double>(part->size());
    const auto [low, high] = extremes_of(*part, axis.slot);
    length += static_cast<double>(high - low) / step;
    double mean = 0;
    for (std::size_t index = 0; index < part->size(); ++index) {
      const double place = static_cast<double>(part->state(index)[axis.slot] - low) / step;
      mean += part->probability(index) * place;
      variance += part->probability(index) * place * place;
    }
    variance = std::max(variance - mean * mean, 0.0);
  }
  return steps / array_entries_per_step;
}

std::optional<Distribution> by_arrays(std::span<const Distribution> parts,
                                      const Operations& operations, const Axis& axis, Budget budget,
                                      bool trims_tails) {
  const bool adds = operations[axis.slot] == Operation::sum;
  const std::vector<const Distribution*> order = in_folding_order(parts, axis.slot, adds);
  if (adds && steps_for_sum(order, axis, trims_tails) > budget.limit()) {
    return std::nullopt;
  }
  ArrayConvolution arrays(operations, axis);
  for (std::size_t at = 0; at < order.size(); ++at) {
    const double steps = arrays.steps_per_state();
    if (!can_afford(budget, steps, order.size() - at, adds) ||
        !budget.spend(steps * static_cast<double>(order[at]->size() - 1))) {
      return std::nullopt;
    }
    arrays.fold(*order[at]);
    if (trims_tails) {
      arrays.trim_tails();
    }
  }
  return arrays.result();
}

std::optional<Distribution> by_lists(std::span<const Distribution> parts,
                                     const Operations& operations, Budget budget) {
  const bool adds = std::ranges::count(operations, Operation::sum) > 0;
  Distribution all = parts.front();
  FoldState state(operations.size());
  for (std::size_t at = 1; at < parts.size(); ++at) {
    const Distribution& part = parts[at];
    const auto size = static_cast<double>(all.size());
    if (!can_afford(budget, size, parts.size() - at, adds) ||
        !budget.spend(size * static_cast<double>(part.size() - 1))) {
      return std::nullopt;
    }
    Distribution next(operations.size());
    for (std::size_t left = 0; left < all.size(); ++left) {
      for (std::size_t right = 0; right < part.size(); ++right) {
        for (std::size_t slot = 0; slot < state.size(); ++slot) {
          state[slot] = all.state(left)[slot];
          fold_in(operations[slot], state[slot], part.state(right)[slot]);
        }
        next.add(state, all.probability(left) * part.probability(right));
      }
    }
    next.tidy();
    all = std::move(next);
  }
  return all;
}

}  // namespace

Amount common_divisor(Amount left, Amount right) {
  while (right != 0) {
    left = std::exchange(right, left % right);
  }
  return left < 0 ? -left : left;
}

void Distribution::add(std::span<const Amount> state, double probability) {
  states_.insert(states_.end(), state.begin(), state.end());
  probabilities_.push_back(std::max(probability, least_probability));
}

void Distribution::tidy() {
  Pacer pacer;
  const auto before = [&](std::uint32_t left, std::uint32_t right) {
    pacer.tick();
    return std::ranges::lexicographical_compare(state(left), state(right));
  };
  std::uint32_t ascending = 1;
  while (ascending < size() && before(ascending - 1, ascending)) {
    ++ascending;
  }
  if (ascending >= size()) {
    return;
  }
  boost::container::small_vector<std::uint32_t, 16> order(size());
  std::iota(order.begin(), order.end(), 0U);
  std::sort(order.begin(), order.end(), before);
  Distribution sorted(width_);
  for (const std::uint32_t index : order) {
    if (sorted.size() > 0 && std::ranges::equal(sorted.state(sorted.size() - 1), state(index))) {
      sorted.probabilities_.back() += probabilities_[index];
    } else {
      sorted.add(state(index), probabilities_[index]);
    }
  }
  *this = std::move(sorted);
}

std::size_t Distribution::find(std::span<const Amount> wanted) const {
  std::size_t low = 0;
  for (std::size_t high = size(); low < high;) {
    const std::size_t middle = (low + high) / 2;
    if (std::ranges::lexicographical_compare(state(middle), wanted)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low < size() && std::ranges::equal(state(low), wanted) ? low : size();
}

std::optional<Distribution> convolve(std::span<const Distribution> parts,
                                     const Operations& operations, double steps, bool trims_tails) {
  if (parts.size() >= fewest_parts_for_arrays) {
    Axis widest;
    for (std::size_t slot = 0; slot < operations.size(); ++slot) {
      const Axis axis = axis_of(parts, slot, operations[slot]);
      widest = axis.length > widest.length ? axis : widest;
    }
    double combinations = 1;
    for (const Distribution& part : parts) {
      combinations = std::min(combinations * static_cast<double>(part.size()), longest_array);
    }
    if (widest.length > steps_per_array &&
        widest.length <= std::min(emptiest_array * combinations, longest_array)) {
      // Lists may still do, where the values are scattered. A quantile has a cheaper way out.
      auto result = by_arrays(parts, operations, widest, Budget(steps), trims_tails);
      if (result || (trims_tails && combinations == longest_array)) {
        return result;
      }
    }
  }
  // A listed state takes far more memory than an entry of an array.
  return by_lists(parts, operations, Budget(std::min(steps, longest_array / emptiest_array * 4)));
}

}  // namespace ucdb::engine::lineage
