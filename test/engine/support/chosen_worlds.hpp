// A solved scope, and the oracle for what is chosen in it: a listing of all its worlds.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "engine/choose/choose.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/model/judge.hpp"

namespace ucdb::engine::testing {

// The components that are not contradictory, solved.
class SolvedScope {
 public:
  explicit SolvedScope(std::vector<Component> all, const InferenceOptions& its_inference = {})
      : inference(its_inference), components_(std::move(all)) {
    for (const Component& component : components_) {
      solvers_.push_back(infer::make_solver(component, inference));
      if (!solvers_.back()->posterior().contradictory()) {
        parts.push_back({&component, solvers_.back().get()});
        log_mass += solvers_.back()->posterior().log_mass;
      }
    }
  }

  [[nodiscard]] choose::Choice choose(Strategy strategy, unsigned max_rows = 1,
                                      double min_retained = 0) const {
    choose::Choice choice;
    choose::choose(parts, {strategy, QualityScope::table, max_rows, min_retained}, inference,
                   choice);
    return choice;
  }

  // As reported.
  [[nodiscard]] double quality(const choose::Choice& choice) const {
    return (1 + std::exp(log_mass)) * std::exp(choice.log_retained) - std::exp(choice.log_prior);
  }

  InferenceOptions inference;
  std::vector<choose::ScopePart> parts;
  double log_mass = 0;

 private:
  std::vector<Component> components_;
  std::vector<std::unique_ptr<Solver>> solvers_;
};

struct Audit {
  double retained = 0;      // Cr / Pc.
  double inconsistent = 0;  // Ir.
  bool breaks_hard_rule = false;
  bool rows_overlap = false;
  bool has_idle_row = false;  // One that holds no instance of a consistent world.

  [[nodiscard]] double quality() const { return retained - inconsistent; }
};

class ScopeWorlds {
 public:
  explicit ScopeWorlds(const SolvedScope& scope) : parts_(scope.parts) {
    worlds_.push_back({{}, 1, 1});
    for (const choose::ScopePart& part : parts_) {
      for (Listed& world : worlds_) {
        world.values.emplace_back();
      }
      for (const Cell& cell : part.component->cells) {
        extend(*part.component, cell);
      }
      for (Listed& world : worlds_) {
        world.penalty *= std::exp(log_penalty(*part.component, world.values.back()));
      }
    }
    for (const Listed& world : worlds_) {
      mass_ += world.prior * world.penalty;
    }
  }

  [[nodiscard]] Audit audit(const choose::Choice& choice) const {
    Audit audit;
    std::vector<std::vector<bool>> used;
    for (const choose::SplitTuple& split : choice.splits) {
      used.emplace_back(split.rows.size());
    }
    for (const Listed& world : worlds_) {
      bool kept = is_in(world, choice.kept);
      for (std::size_t tuple = 0; tuple < used.size(); ++tuple) {
        int holders = 0;
        for (std::size_t row = 0; row < used[tuple].size(); ++row) {
          const bool holds = is_in(world, choice.splits[tuple], row);
          holders += holds ? 1 : 0;
          used[tuple][row] = used[tuple][row] || (holds && world.penalty > 0);
        }
        audit.rows_overlap |= holders > 1;
        kept &= holders > 0;
      }
      if (kept) {
        audit.retained += world.prior * world.penalty / mass_;
        audit.inconsistent += world.prior * (1 - world.penalty);
        audit.breaks_hard_rule |= world.penalty == 0;
      }
    }
    for (const std::vector<bool>& rows : used) {
      audit.has_idle_row |= std::find(rows.begin(), rows.end(), false) != rows.end();
    }
    return audit;
  }

  // The audit of every single-row sub-relation.
  [[nodiscard]] std::vector<Audit> audit_all() const {
    choose::Choice choice;
    for (const choose::ScopePart& part : parts_) {
      choice.kept.emplace_back(part.component->priors.size());
    }
    std::vector<Audit> audits;
    audit_from(0, 0, choice, audits);
    return audits;
  }

 private:
  struct Listed {
    std::vector<World> values;  // By part.
    double prior;
    double penalty;
  };

  void extend(const Component& component, const Cell& cell) {
    std::vector<Listed> longer;
    for (const Listed& world : worlds_) {
      for (std::uint32_t value = 0; value < cell.literals.size; ++value) {
        longer.push_back(world);
        longer.back().values.back().push_back(value);
        longer.back().prior *= component.priors[cell.literals.first + value];
      }
    }
    worlds_ = std::move(longer);
  }

  [[nodiscard]] bool is_in(const Listed& world, const std::vector<Kept>& kept) const {
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      const std::vector<Cell>& cells = parts_[part].component->cells;
      for (std::size_t cell = 0; cell < cells.size(); ++cell) {
        if (kept[part][cells[cell].literals.first + world.values[part][cell]] == 0) {
          return false;
        }
      }
    }
    return true;
  }

  [[nodiscard]] bool is_in(const Listed& world, const choose::SplitTuple& split,
                           std::size_t row) const {
    std::size_t offset = 0;
    for (const auto& [part, cell] : split.cells) {
      if (split.rows[row][offset + world.values[part][cell]] == 0) {
        return false;
      }
      offset += parts_[part].component->cells[cell].literals.size;
    }
    return true;
  }

  void audit_from(std::size_t part, std::size_t cell, choose::Choice& choice,
                  std::vector<Audit>& audits) const {
    if (part == parts_.size()) {
      audits.push_back(audit(choice));
    } else if (cell == parts_[part].component->cells.size()) {
      audit_from(part + 1, 0, choice, audits);
    } else {
      const Range literals = parts_[part].component->cells[cell].literals;
      for (std::uint32_t mask = 1; mask < 1U << literals.size; ++mask) {
        for (std::uint32_t value = 0; value < literals.size; ++value) {
          choice.kept[part][literals.first + value] = mask >> value & 1U;
        }
        audit_from(part, cell + 1, choice, audits);
      }
    }
  }

  std::vector<choose::ScopePart> parts_;
  std::vector<Listed> worlds_;
  double mass_ = 0;
};

}  // namespace ucdb::engine::testing
