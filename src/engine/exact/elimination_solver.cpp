// Answers a Solver's questions by bucket elimination. Each takes a fresh pass, bar those about one
// row, whose joint distribution the first pass leaves behind.
#include "engine/exact/elimination_solver.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "engine/exact/bucket_elimination.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::exact {
namespace {

using Flags = std::span<const std::uint8_t>;
using Variables = std::vector<std::uint32_t>;
using network::condition_alone;
using network::draw_index;
using network::Goal;

// A row with more combinations would widen the buckets by more than its questions save.
constexpr double largest_row = 256;
constexpr std::ptrdiff_t many_groups = 8;
constexpr double nanoseconds_per_product = 3;
constexpr double nanoseconds_per_bucket = 2000;
constexpr double tied_share = 1e-12;

// Most variables are then in so many groups that their states would fill a table with zeros, which
// the junction tree has already done better on.
bool has_many_groups(const network::Network& network) {
  std::uint32_t crowded = 0;
  for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
    const auto is_group = [&](const network::Use& use) {
      const network::Term& term = network.terms[use.term];
      return term.form != network::Form::table && term.parts.size > 2;
    };
    crowded += std::ranges::count_if(network.uses[variable], is_group) >= many_groups ? 1 : 0;
  }
  return 2 * crowded > network.size();
}

Variables homes_of(const network::Layout& layout, std::span<const std::uint32_t> cells) {
  Variables variables;
  for (const std::uint32_t cell : cells) {
    variables.push_back(layout.home[cell]);
  }
  sort_unique(variables);
  return variables;
}

// The derivatives by a table of ones are the joint distribution of its variables.
void add_row_tables(const Component& component, const network::Layout& layout, DenseModel& model) {
  Variables cells;
  for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell) {
    cells.push_back(cell);
    if (cell + 1 == component.cells.size() ||
        component.cells[cell + 1].row != component.cells[cell].row) {
      Variables scope = homes_of(layout, cells);
      double size = 1;
      for (const std::uint32_t variable : scope) {
        size *= model.domains[variable];
      }
      if (cells.size() > 1 && (size <= largest_row || scope.size() == 1)) {
        model.tables.push_back(
            {std::move(scope), std::vector(static_cast<std::size_t>(size), 1.0)});
      }
      cells.clear();
    }
  }
}

class EliminationSolver final : public Solver {
 public:
  EliminationSolver(const Component& component, network::Layout layout, DenseModel model,
                    BucketTree tree, std::uint32_t first_row_table)
      : component_(component),
        layout_(std::move(layout)),
        model_(std::move(model)),
        tree_(std::move(tree)) {
    posterior_.marginals.resize(component.priors.size());
    posterior_.log_mass = pass({}, posterior_.marginals, first_row_table);
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override {
    return pass(kept, shares, size_of(model_.tables)) - posterior_.log_mass;
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    if (cells.size() == 1) {
      return condition_alone(component_.cells[cells[0]], posterior_.marginals, kept, marginals);
    }
    if (const auto row = rows_.find(homes_of(layout_, cells)); row != rows_.end()) {
      return condition_row(row->first, row->second, cells, kept, marginals);
    }
    Kept only(kept.size(), 1);
    std::vector<double> shares(kept.size());
    for (const std::uint32_t cell : cells) {
      const Range literals = component_.cells[cell].literals;
      std::ranges::copy(literals.of(kept), &only[literals.first]);
    }
    const double probability = std::exp(evaluate(only, shares));
    for (const std::uint32_t cell : cells) {
      condition_alone(component_.cells[cell], shares, kept, marginals);
    }
    return probability;
  }

  std::optional<World> heaviest_world() override {
    const auto heaviest = [](auto weights) {
      const auto tied = std::ranges::max(weights, std::less<>()) * (1 - tied_share);
      return static_cast<std::uint32_t>(
          std::ranges::find_if(weights, [&](const auto& weight) { return !(weight < tied); }) -
          weights.begin());
    };
    return std::move(decode(Goal::heaviest, 1, heaviest).front());
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    Dice dice(combine(seed, component_.fingerprint()));
    return decode(Goal::total, count, [&](auto weights) { return draw_index(weights, dice); });
  }

  [[nodiscard]] double cost() const override {
    return nanoseconds_per_product * tree_.work +
           nanoseconds_per_bucket * static_cast<double>(tree_.buckets.size());
  }

 private:
  template <typename Number>
  BucketElimination<Number> start(Flags kept, Goal goal) const {
    std::vector<std::vector<Number>> weights;
    for (std::uint32_t variable = 0; variable < model_.domains.size(); ++variable) {
      weights.emplace_back(model_.domains[variable], 1);
      if (variable < layout_.variables.size()) {
        layout_.weigh(component_, variable, kept, goal, weights.back().data());
      }
    }
    return {model_, tree_, std::move(weights), goal};
  }

  // Calls work(elimination), and again with unlimited exponents if doubles did not do.
  template <typename Work>
  void run(Flags kept, Goal goal, const Work& work) {
    if (!needs_scaling_) {
      forget_range();
      work(start<Unscaled>(kept, goal));
      needs_scaling_ = out_of_range();
    }
    if (needs_scaling_) {
      work(start<Scaled>(kept, goal));
    }
  }

  [[nodiscard]] bool must_start_again() const { return !needs_scaling_ && out_of_range(); }

  double pass(Flags kept, std::span<double> shares, std::uint32_t first_row_table) {
    double log_mass = log_zero;
    run(kept, Goal::total, [&](auto elimination) {
      log_mass = elimination.collect(!shares.empty());
      std::ranges::fill(shares, 0);
      if (log_mass == log_zero || shares.empty() || must_start_again()) {
        return;
      }
      const auto derivatives = elimination.differentiate(first_row_table);
      for (std::uint32_t variable = 0; variable < layout_.variables.size(); ++variable) {
        layout_.share(component_, variable, kept, derivatives.by_weight[variable].data(), shares);
      }
      for (std::uint32_t table = first_row_table; table < model_.tables.size(); ++table) {
        std::vector<double>& joint = rows_[model_.tables[table].scope] = {};
        for (const auto& probability : derivatives.by_table[table - first_row_table]) {
          joint.push_back(probability.value());
        }
      }
    });
    return log_mass;
  }

  template <typename Choose>
  std::vector<World> decode(Goal goal, std::size_t count, const Choose& choose) {
    std::vector<World> worlds;
    run({}, goal, [&](auto elimination) {
      elimination.collect(true);
      if (!must_start_again()) {
        worlds = elimination.decode(count, choose);
      }
    });
    for (World& world : worlds) {
      const Variables values = std::exchange(world, World(component_.cells.size()));
      for (std::uint32_t variable = 0; variable < layout_.variables.size(); ++variable) {
        layout_.decode(component_, variable, values[variable], world);
      }
      poll();
    }
    return worlds;
  }

  double condition_row(const Variables& variables, const std::vector<double>& joint,
                       std::span<const std::uint32_t> cells, Flags kept,
                       std::span<double> marginals) const {
    for (const std::uint32_t cell : cells) {
      std::ranges::fill(component_.cells[cell].literals.of(marginals), 0);
    }
    double total = 0;
    std::vector<std::uint32_t> literals;
    for (std::uint32_t entry = 0; entry < joint.size(); ++entry) {
      literals.clear();
      for (std::uint32_t at = size_of(variables), rest = entry; at-- > 0;) {
        const std::uint32_t domain = model_.domains[variables[at]];
        layout_.for_each_literal(component_, variables[at], rest % domain,
                                 [&](std::uint32_t cell, std::uint32_t literal) {
                                   if (std::ranges::find(cells, cell) != cells.end()) {
                                     literals.push_back(literal);
                                   }
                                 });
        rest /= domain;
      }
      if (std::ranges::all_of(literals, [&](std::uint32_t literal) { return kept[literal]; })) {
        total += joint[entry];
        for (const std::uint32_t literal : literals) {
          marginals[literal] += joint[entry];
        }
      }
    }
    for (const std::uint32_t cell : cells) {
      condition_alone(component_.cells[cell], marginals, kept, marginals);
    }
    return total;
  }

  const Component& component_;
  network::Layout layout_;
  DenseModel model_;
  BucketTree tree_;
  bool needs_scaling_ = false;
  Posterior posterior_;
  std::map<Variables, std::vector<double>> rows_;
};

}  // namespace

std::unique_ptr<Solver> solve_by_elimination(const Component& component,
                                             const network::Network& network,
                                             const network::Diagrams& diagrams, double most_work,
                                             Budget budget) {
  std::optional<DenseModel> model =
      has_many_groups(network) ? std::nullopt : tabulate(network, diagrams, budget);
  if (!model) {
    return nullptr;
  }
  const std::uint32_t first_row_table = size_of(model->tables);
  add_row_tables(component, network.layout, *model);
  std::optional<BucketTree> tree = plan_elimination(*model, most_work, budget);
  if (!tree) {
    return nullptr;
  }
  return std::make_unique<EliminationSolver>(component, network.layout, std::move(*model),
                                             std::move(*tree), first_row_table);
}

}  // namespace ucdb::engine::exact
