#include "engine/choose/exhaustive.hpp"

#include <algorithm>
#include <array>

#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

constexpr std::uint32_t most_values = 16;
constexpr std::size_t most_worlds = 2048;
constexpr std::uint32_t most_layers = 11;
constexpr double endless = HUGE_VAL;

// A set of worlds: their share of Pc, and what the objective charges for them.
struct Sums {
  double retained;
  double charge;
};

// A cell with several possible values.
struct Layer {
  std::uint32_t cell;
  std::uint32_t size;
  std::array<std::uint32_t, most_values> literals;
  // For each value's slice of the table: its share of Pc, and the most that it can add.
  std::array<double, most_values> retained;
  std::array<double, most_values> promise;
  std::size_t table;  // Where its table starts.
  std::size_t slice;  // The worlds of the later layers.
};

using Masks = std::array<std::uint32_t, most_layers>;

struct Found {
  double retained;
  double charge;
  Masks masks;
};

struct Memory {
  std::vector<Sums> tables;
  World world;
  std::vector<Found> pareto_set;
};

enum class Goal : std::uint8_t { best, consistent, pareto_set };

class BranchAndBound {
 public:
  BranchAndBound(const Part& part, const Objective& objective, Goal goal)
      : part_(part),
        objective_(objective),
        goal_(goal),
        least_retained_(objective.floor == log_zero ? 0 : std::exp(objective.floor)),
        memory_(memory()) {}

  // Returns whether the search ended.
  bool run(const Pick& possible) {
    memory_.pareto_set.clear();
    if (!lay_out(possible.kept)) {
      return false;
    }
    list_worlds(possible);
    to_beat_ = goal_ == Goal::consistent ? 0 : objective_.value(possible.masses) + tie;
    enter(0);
    return !budget_.overdrawn();
  }

  [[nodiscard]] const std::vector<Found>& found() const { return memory_.pareto_set; }

  void apply(const Found& found, Pick& pick) const {
    for (std::uint32_t depth = 0; depth < depth_; ++depth) {
      for (std::uint32_t value = 0; value < layers_[depth].size; ++value) {
        pick.kept[layers_[depth].literals[value]] = found.masks[depth] >> value & 1U;
      }
    }
    UCDB_ASSERT(std::all_of(found.masks.begin(), found.masks.begin() + depth_,
                            [](std::uint32_t mask) { return mask != 0; }));
    pick.masses = {part_.loses_nothing(pick.kept) ? 0 : std::min(0.0, std::log(found.retained)),
                   log_prior_of(part_.component, pick.kept)};
  }

 private:
  static Memory& memory() {
    thread_local Memory reused;
    return reused;
  }

  bool lay_out(const Kept& possible) {
    const std::vector<Cell>& cells = part_.component.cells;
    std::size_t worlds = 1;
    double sub_relations = 1;
    for (std::uint32_t cell = 0; cell < cells.size(); ++cell) {
      const std::uint32_t size = count_kept(cells[cell].literals, possible);
      worlds *= size;
      if (size > most_values || worlds > most_worlds) {
        return false;
      }
      if (size > 1) {
        Layer& layer = layers_[depth_++];
        layer.cell = cell;
        layer.size = 0;
        for (std::uint32_t literal = cells[cell].literals.first; layer.size < size; ++literal) {
          layer.literals[layer.size] = literal;
          layer.size += possible[literal];
        }
        sub_relations *= (1U << size) - 1;
      }
    }
    budget_ = Budget(sub_relations <= always_searched ? endless : tuning::exhaustive_budget);
    std::size_t table = 0;
    for (Layer& layer : std::span(layers_.data(), depth_)) {
      layer.table = table;
      table += worlds;
      worlds /= layer.size;
      layer.slice = worlds;
    }
    memory_.tables.resize(std::max(memory_.tables.size(), table + 1));
    return true;
  }

  // Fills the first table. Masses pass through logarithms, since Pc itself may underflow.
  void list_worlds(const Pick& possible) {
    const Component& component = part_.component;
    World& world = memory_.world;
    world.resize(component.cells.size());
    std::ranges::transform(component.cells, world.begin(), [&](const Cell& cell) {
      return heaviest_value(cell, possible.kept, component.priors);
    });
    std::array<std::array<double, most_values>, most_layers> logs;
    std::array<std::array<double, most_values>, most_layers> shares;
    for (std::uint32_t depth = 0; depth < depth_; ++depth) {
      const Layer& layer = layers_[depth];
      const double total =
          total_kept(component.cells[layer.cell].literals, possible.kept, component.priors);
      for (std::uint32_t value = 0; value < layer.size; ++value) {
        shares[depth][value] = component.priors[layer.literals[value]] / total;
        logs[depth][value] = std::log(shares[depth][value]);
      }
    }

    const double charge = objective_.charge * std::exp(possible.masses.log_prior);
    const std::span worlds(memory_.tables.data(),
                           depth_ == 0 ? 1 : layers_[0].slice * layers_[0].size);
    Masks values{};
    double heaviest = log_zero;
    for (Sums& sums : worlds) {
      sums = {0, charge};
      for (std::uint32_t depth = 0; depth < depth_; ++depth) {
        const Layer& layer = layers_[depth];
        world[layer.cell] =
            layer.literals[values[depth]] - component.cells[layer.cell].literals.first;
        sums.retained += logs[depth][values[depth]];
        sums.charge *= shares[depth][values[depth]];
      }
      sums.retained += log_penalty(component, world);
      heaviest = std::max(heaviest, sums.retained);
      for (std::uint32_t depth = depth_; depth-- > 0 && ++values[depth] == layers_[depth].size;) {
        values[depth] = 0;
      }
      pacer_.tick();
    }
    double total = 0;
    for (Sums& sums : worlds) {
      const bool broken = sums.retained == log_zero;
      sums.retained = broken ? 0 : std::exp(sums.retained - heaviest);
      sums.charge = broken && goal_ == Goal::consistent ? endless : sums.charge;
      total += sums.retained;
    }
    for (Sums& sums : worlds) {
      sums.retained = total > 0 ? sums.retained / total : 0;
    }
  }

  [[nodiscard]] double value_of(const Sums& sums) const {
    return objective_.gain * sums.retained - sums.charge;
  }

  void enter(std::uint32_t depth) {
    if (depth == depth_) {
      const std::size_t last = depth == 0 ? 0 : layers_[depth - 1].table + layers_[depth - 1].size;
      record(memory_.tables[last]);
      return;
    }
    Layer& layer = layers_[depth];
    const Sums* sums = &memory_.tables[layer.table];
    double bound = 0;
    double retained = 0;
    for (std::uint32_t value = 0; value < layer.size; ++value) {
      double its_promise = 0;
      double its_retained = 0;
      for (const Sums* end = sums + layer.slice; sums != end; ++sums) {
        its_promise += std::max(0.0, value_of(*sums));
        its_retained += sums->retained;
      }
      bound += layer.promise[value] = its_promise;
      retained += layer.retained[value] = its_retained;
    }
    decide(depth, 0, 0, bound, retained);
  }

  // Keeping comes before dropping, so that of equals the one that keeps the earlier values wins.
  void decide(std::uint32_t depth, std::uint32_t value, std::uint32_t mask, double bound,
              double retained) {
    if (bound <= to_beat_ || retained < least_retained_ || budget_.overdrawn()) {
      return;
    }
    const Layer& layer = layers_[depth];
    if (value < layer.size) {
      const double burden =
          layer.slice == 1 ? std::min(0.0, value_of(memory_.tables[layer.table + value])) : 0;
      decide(depth, value + 1, mask | 1U << value, bound + burden, retained);
      decide(depth, value + 1, mask, bound - layer.promise[value],
             std::max(0.0, retained - layer.retained[value]));
    } else if (mask != 0) {
      masks_[depth] = mask;
      add_slices(layer, mask);
      enter(depth + 1);
    }
  }

  void add_slices(const Layer& layer, std::uint32_t mask) {
    const Sums* slice = &memory_.tables[layer.table];
    Sums* sum = &memory_.tables[layer.table + layer.size * layer.slice];
    std::fill_n(sum, layer.slice, Sums{0, 0});
    for (; mask != 0; mask >>= 1U, slice += layer.slice) {
      for (std::size_t at = 0; (mask & 1U) != 0 && at < layer.slice; ++at) {
        sum[at].retained += slice[at].retained;
        sum[at].charge += slice[at].charge;
      }
    }
    budget_.spend(layer.size * (layer.slice + 2));
  }

  void record(const Sums& sums) {
    if (value_of(sums) <= to_beat_) {
      return;
    }
    std::vector<Found>& pareto_set = memory_.pareto_set;
    if (goal_ != Goal::pareto_set) {
      to_beat_ = value_of(sums) + tie;
      pareto_set.assign(1, {sums.retained, sums.charge, masks_});
      return;
    }
    // Both masses ascend along the Pareto set.
    const double retained = coarse(sums.retained);
    const auto key = [](const Found& found) { return coarse(found.retained); };
    const auto above = std::ranges::lower_bound(pareto_set, retained, {}, key);
    if (above != pareto_set.end() && coarse(above->charge) <= coarse(sums.charge)) {
      return;
    }
    const auto last = std::ranges::upper_bound(pareto_set, retained, {}, key);
    const auto first =
        std::ranges::lower_bound(pareto_set.begin(), last, sums.charge, {}, &Found::charge);
    pareto_set.insert(pareto_set.erase(first, last), {sums.retained, sums.charge, masks_});
  }

  const Part& part_;
  Objective objective_;
  Goal goal_;
  double least_retained_;
  Memory& memory_;
  std::array<Layer, most_layers> layers_;
  std::uint32_t depth_ = 0;
  Masks masks_{};
  double to_beat_ = 0;
  Budget budget_{0};
  Pacer pacer_;
};

bool search_one(const Part& part, const Objective& objective, Goal goal, Pick& pick) {
  BranchAndBound search(part, objective, goal);
  const bool ended = search.run(pick);
  if (!search.found().empty()) {
    search.apply(search.found().front(), pick);
  }
  return ended && (goal == Goal::best || !search.found().empty());
}

}  // namespace

double count_sub_relations(const Part& part) {
  const std::span<const double> marginals = part.marginals();
  double count = 1;
  for (const Cell& cell : part.component.cells) {
    const auto impossible = std::ranges::count(cell.literals.of(marginals), 0.0);
    count *= std::ldexp(1.0, static_cast<int>(cell.literals.size - impossible)) - 1;
  }
  return count;
}

bool search_best(const Part& part, const Objective& objective, Pick& pick) {
  return search_one(part, objective, Goal::best, pick);
}

bool search_consistent(const Part& part, Pick& pick) {
  return search_one(part, {1, 0, log_zero}, Goal::consistent, pick);
}

bool search_pareto_set(const Part& part, const Objective& objective, const Pick& possible,
                       std::vector<Pick>& pareto_set) {
  BranchAndBound search(part, objective, Goal::pareto_set);
  const bool ended = search.run(possible);
  for (const Found& found : search.found()) {
    search.apply(found, pareto_set.emplace_back(possible));
  }
  return ended;
}

}  // namespace ucdb::engine::choose
