// A sub-relation being edited, with a log of the edits so that they can be priced or undone.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::choose {

class Draft {
 public:
  struct Edit {
    std::uint32_t cell;
    std::uint32_t literal;
  };

  Draft(const Component& its_component, Kept kept)
      : component(its_component), kept_(std::move(kept)), values_(component.cells.size()) {
    for (std::size_t cell = 0; cell < values_.size(); ++cell) {
      values_[cell] = count_kept(component.cells[cell].literals, kept_);
    }
  }

  [[nodiscard]] const Kept& kept() const { return kept_; }
  [[nodiscard]] bool keeps(std::uint32_t literal) const { return kept_[literal] != 0; }
  [[nodiscard]] std::uint32_t values_in(std::uint32_t cell) const { return values_[cell]; }

  // The total weight of a cell's kept values.
  [[nodiscard]] double total(std::uint32_t cell, std::span<const double> weights) const {
    return total_kept(component.cells[cell].literals, kept_, weights);
  }

  // Drops a kept value, or puts a dropped one back.
  void flip(std::uint32_t cell, std::uint32_t literal) {
    log_.push_back({cell, literal});
    toggle(log_.back());
  }

  [[nodiscard]] std::size_t mark() const { return log_.size(); }
  [[nodiscard]] std::span<const Edit> since(std::size_t mark) const {
    return std::span(log_).subspan(mark);
  }
  void undo(std::size_t mark) {
    for (; log_.size() > mark; log_.pop_back()) {
      toggle(log_.back());
    }
  }
  void commit() { log_.clear(); }

  const Component& component;

 private:
  void toggle(const Edit& edit) {
    kept_[edit.literal] ^= 1U;
    values_[edit.cell] = keeps(edit.literal) ? values_[edit.cell] + 1 : values_[edit.cell] - 1;
  }

  Kept kept_;
  std::vector<std::uint32_t> values_;
  std::vector<Edit> log_;
};

// What steers a fix.
struct Steering {
  std::span<const double> marginals;  // By literal.
  const World* anchor = nullptr;      // A kept world that the fix must leave in place.
};

}  // namespace ucdb::engine::choose
