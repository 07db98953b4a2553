#include "engine/propagate/piecewise_solver.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::propagate {
namespace {

using Flags = std::span<const std::uint8_t>;

class PiecewiseSolver final : public Solver {
 public:
  PiecewiseSolver(const Component& whole, Kept possible, Pieces pieces, const PieceSolver& solve)
      : whole_(whole),
        possible_(std::move(possible)),
        components_(std::move(pieces.components)),
        places_(whole.cells.size()) {
    posterior_.log_mass = pieces.log_penalty;
    posterior_.marginals.resize(whole.priors.size());
    pieces_.reserve(components_.size());
    for (std::size_t at = 0; at < components_.size() && !posterior_.contradictory(); ++at) {
      poll();
      add_piece(components_[at], solve(components_[at]));
    }
    if (posterior_.contradictory()) {
      posterior_ = {Method::exact, log_zero, 0, true, std::vector<double>(whole.priors.size()), {}};
      return;
    }
    posterior_.log_mass_error = std::sqrt(posterior_.log_mass_error);
    for (std::uint32_t cell = 0; cell < places_.size(); ++cell) {
      if (places_[cell].piece == no_index) {
        add_free_cell(cell);
      }
      pacer_.tick();
    }
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override {
    double log_retained = 0;
    for (const std::uint32_t cell : free_cells_) {
      log_retained += std::log(condition_free(cell, kept, shares, false));
      pacer_.tick();
    }
    for (std::size_t at = 0; at < pieces_.size() && log_retained > log_zero; ++at) {
      log_retained += evaluate_piece(components_[at], pieces_[at], kept, shares);
      pacer_.tick();
    }
    if (log_retained == log_zero) {
      std::ranges::fill(shares, 0);
    }
    return log_retained;
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    std::vector<std::uint32_t> left(cells.begin(), cells.end());
    std::ranges::stable_sort(left, {}, [&](std::uint32_t cell) { return places_[cell].piece; });
    double probability = 1;
    const auto same_piece = [&](std::uint32_t first, std::uint32_t next) {
      return places_[first].piece != no_index && places_[first].piece == places_[next].piece;
    };
    for_each_run(left, same_piece, [&](std::span<const std::uint32_t> run) {
      const std::uint32_t piece = places_[run.front()].piece;
      probability *= piece == no_index ? condition_free(run.front(), kept, marginals, true)
                                       : condition_piece(piece, run, kept, marginals);
    });
    return probability;
  }

  std::optional<World> heaviest_world() override {
    World best(whole_.cells.size());
    for (const std::uint32_t cell : free_cells_) {
      const auto marginals = whole_.cells[cell].literals.of(posterior_.marginals);
      const double tied = std::ranges::max(marginals) * (1 - 1e-12);
      best[cell] = static_cast<std::uint32_t>(
          std::ranges::find_if(marginals, [&](double share) { return share >= tied; }) -
          marginals.begin());
    }
    for (std::size_t at = 0; at < pieces_.size(); ++at) {
      const std::optional<World> part = pieces_[at].solver->heaviest_world();
      if (!part) {
        return std::nullopt;
      }
      place(components_[at], *part, best);
    }
    return best;
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    std::vector<World> worlds(count, World(whole_.cells.size()));
    seed = combine(seed, whole_.fingerprint());
    Dice dice(seed);
    for (World& world : worlds) {
      for (const std::uint32_t cell : free_cells_) {
        const auto marginals = whole_.cells[cell].literals.of(posterior_.marginals);
        double left = dice.uniform();
        for (std::uint32_t value = 0; value < marginals.size() && left >= 0; ++value) {
          world[cell] = marginals[value] > 0 ? value : world[cell];
          left -= marginals[value];
        }
        pacer_.tick();
      }
    }
    for (std::size_t at = 0; at < pieces_.size(); ++at) {
      const std::vector<World> parts = pieces_[at].solver->sample(count, combine(seed, at));
      for (std::size_t world = 0; world < count; ++world) {
        place(components_[at], parts[world], worlds[world]);
      }
    }
    return worlds;
  }

  [[nodiscard]] double cost() const override {
    return pieces_cost_ + 10 * static_cast<double>(possible_.size());
  }

 private:
  struct Place {
    std::uint32_t piece = no_index;
    std::uint32_t cell = 0;
  };

  // With its last answer, since a search changes few pieces from one question to the next.
  struct Piece {
    std::unique_ptr<Solver> solver;
    Kept kept;
    std::vector<double> shares;
    double log_retained = 0;
  };

  // Calls visit(the piece's literal, the whole's) for each value of a piece's cell.
  template <typename Visit>
  void for_each_pair(const Cell& cell, Visit&& visit) const {
    std::uint32_t own = cell.literals.first;
    for (const std::uint32_t literal : whole_.cells[cell.origin].literals) {
      if (possible_[literal] != 0) {
        visit(own++, literal);
      }
    }
  }

  void add_piece(const Component& component, std::unique_ptr<Solver> solver) {
    const Posterior& part = solver->posterior();
    posterior_.method = std::max(posterior_.method, part.method);
    posterior_.log_mass += part.log_mass;
    posterior_.log_mass_error += part.log_mass_error * part.log_mass_error;
    posterior_.decided &= part.decided;
    if (!part.errors.empty()) {
      posterior_.errors.resize(possible_.size());
    }
    for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell) {
      places_[component.cells[cell].origin] = {size_of(pieces_), cell};
      for_each_pair(component.cells[cell], [&](std::uint32_t own, std::uint32_t literal) {
        posterior_.marginals[literal] = part.marginals[own];
        if (!part.errors.empty()) {
          posterior_.errors[literal] = part.errors[own];
        }
      });
      pacer_.tick();
    }
    pieces_cost_ += solver->cost();
    pieces_.push_back({std::move(solver)});
  }

  void add_free_cell(std::uint32_t cell) {
    free_cells_.push_back(cell);
    const double total = total_kept(whole_.cells[cell].literals, possible_, whole_.priors);
    for (const std::uint32_t literal : whole_.cells[cell].literals) {
      if (possible_[literal] != 0) {
        posterior_.marginals[literal] = std::max(whole_.priors[literal] / total, least_probability);
      }
    }
    posterior_.log_mass += std::log(total);
  }

  double condition_free(std::uint32_t cell, Flags kept, std::span<double> shares, bool kept_only) {
    const Range literals = whole_.cells[cell].literals;
    double total = 0;
    bool whole = true;
    for (const std::uint32_t literal : literals) {
      total += kept[literal] != 0 ? posterior_.marginals[literal] : 0;
      whole &= kept[literal] != 0 || possible_[literal] == 0;
    }
    total = whole ? 1 : total;
    for (std::uint32_t literal = literals.first; !shares.empty() && literal < literals.end();
         ++literal) {
      const bool counts = total > 0 && (!kept_only || kept[literal] != 0);
      shares[literal] = counts ? posterior_.marginals[literal] / total : 0;
    }
    return total;
  }

  double evaluate_piece(const Component& component, Piece& piece, Flags kept,
                        std::span<double> shares) {
    kept_.resize(component.priors.size());
    for (const Cell& cell : component.cells) {
      for_each_pair(cell,
                    [&](std::uint32_t own, std::uint32_t literal) { kept_[own] = kept[literal]; });
    }
    const bool keeps_all = std::ranges::find(kept_, 0) == kept_.end();
    if (!keeps_all && (kept_ != piece.kept || (piece.shares.empty() && !shares.empty()))) {
      piece.kept = kept_;
      piece.shares.resize(shares.empty() ? 0 : kept_.size());
      piece.log_retained = piece.solver->evaluate(kept_, piece.shares);
    }
    if (!shares.empty()) {
      for (const Cell& cell : component.cells) {
        copy_back(cell, keeps_all ? piece.solver->posterior().marginals : piece.shares, shares);
      }
    }
    return keeps_all ? 0 : piece.log_retained;
  }

  double condition_piece(std::uint32_t piece, std::span<const std::uint32_t> cells, Flags kept,
                         std::span<double> marginals) {
    const Component& component = components_[piece];
    const std::size_t literals = component.priors.size();
    row_kept_.resize(std::max(row_kept_.size(), literals));
    row_marginals_.resize(row_kept_.size());
    std::vector<std::uint32_t> own_cells;
    bool keeps_all = true;
    for (const std::uint32_t cell : cells) {
      own_cells.push_back(places_[cell].cell);
      for_each_pair(component.cells[own_cells.back()],
                    [&](std::uint32_t own, std::uint32_t literal) {
                      row_kept_[own] = kept[literal];
                      keeps_all &= kept[literal] != 0;
                    });
    }
    Solver& solver = *pieces_[piece].solver;
    const double probability = keeps_all ? 1
                                         : solver.condition(own_cells, {row_kept_.data(), literals},
                                                            {row_marginals_.data(), literals});
    for (const std::uint32_t cell : own_cells) {
      copy_back(component.cells[cell], keeps_all ? solver.posterior().marginals : row_marginals_,
                marginals);
    }
    return probability;
  }

  void copy_back(const Cell& cell, std::span<const double> from, std::span<double> to) const {
    std::ranges::fill(whole_.cells[cell.origin].literals.of(to), 0);
    for_each_pair(cell, [&](std::uint32_t own, std::uint32_t literal) { to[literal] = from[own]; });
  }

  void place(const Component& component, const World& part, World& world) {
    for (std::size_t index = 0; index < part.size(); ++index) {
      const Cell& cell = component.cells[index];
      for_each_pair(cell, [&](std::uint32_t own, std::uint32_t literal) {
        if (own == cell.literals.first + part[index]) {
          world[cell.origin] = literal - whole_.cells[cell.origin].literals.first;
        }
      });
      pacer_.tick();
    }
  }

  const Component& whole_;
  Kept possible_;
  std::vector<Component> components_;
  std::vector<Piece> pieces_;
  std::vector<Place> places_;  // By cell.
  std::vector<std::uint32_t> free_cells_;
  Posterior posterior_;
  double pieces_cost_ = 0;
  Kept kept_;
  Kept row_kept_;
  std::vector<double> row_marginals_;
  Pacer pacer_;
};

}  // namespace

std::unique_ptr<Solver> make_piecewise_solver(const Component& whole, Kept possible, Pieces pieces,
                                              const PieceSolver& solve) {
  return std::make_unique<PiecewiseSolver>(whole, std::move(possible), std::move(pieces), solve);
}

std::unique_ptr<Solver> make_contradictory_solver(const Component& whole) {
  return make_piecewise_solver(whole, {}, {{}, log_zero}, nullptr);
}

}  // namespace ucdb::engine::propagate
