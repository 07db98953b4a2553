#include "engine/choose/apply_tuple_ic.hpp"

#include <boost/container/small_vector.hpp>

#include "engine/choose/objective.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::choose {
namespace {

struct Node {
  double marginal = HUGE_VAL;
  std::uint32_t cell = no_index;
  std::uint32_t literal = no_index;
  bool on_live_edge = true;
};

// The cheapest node of an edge that may go. Of equals, that of the last cell.
Node best_candidate_to_delete(const Draft& draft, const Member& member, std::uint32_t edge,
                              std::uint32_t spared, std::span<const double> marginals) {
  Node best;
  const bool spares = spared != no_index;
  draft.component.for_each_literal(member, edge, [&](std::uint32_t cell, std::uint32_t literal) {
    const Range literals = draft.component.cells[cell].literals;
    bool may_go = draft.values_in(cell) > 1;
    if (spares) {
      may_go &= literals.first + spared % literals.size != literal;
      spared /= literals.size;
    }
    best.on_live_edge &= draft.keeps(literal);
    if (may_go && coarse(marginals[literal]) < best.marginal) {
      best = {coarse(marginals[literal]), cell, literal, best.on_live_edge};
    }
  });
  return best;
}

// Drops no value of the combination `spared`, unless that is no_index.
bool delete_nodes(Draft& draft, const Member& member, std::span<const std::uint32_t> unwanted,
                  std::uint32_t spared, std::span<const double> marginals) {
  boost::container::small_vector<std::pair<double, std::uint32_t>, 64> edges;
  Pacer pacer;
  for (const std::uint32_t edge : unwanted) {
    const Node node = best_candidate_to_delete(draft, member, edge, spared, marginals);
    if (node.on_live_edge) {
      edges.emplace_back(-node.marginal, edge);
    }
    pacer.tick();
  }
  std::sort(edges.begin(), edges.end(), std::greater{});
  const std::size_t start = draft.mark();
  for (const auto& [rank, edge] : edges) {
    const Node node = best_candidate_to_delete(draft, member, edge, spared, marginals);
    if (node.on_live_edge && node.cell == no_index) {
      draft.undo(start);
      return false;
    }
    if (node.on_live_edge) {
      draft.flip(node.cell, node.literal);
    }
    pacer.tick();
  }
  UCDB_ASSERT(std::ranges::all_of(unwanted, [&](std::uint32_t edge) {
    return instance_marginal(draft, member, edge, marginals) < 0;
  }));
  return true;
}

std::uint32_t heaviest_wanted(const Draft& draft, const Member& member,
                              std::span<const std::uint32_t> unwanted,
                              std::span<const double> marginals) {
  std::uint32_t heaviest = no_index;
  double most = -0.5;
  const std::uint64_t combinations = draft.component.combinations(member);
  Pacer pacer;
  for (std::uint32_t combination = 0; combination < combinations; ++combination) {
    if (!unwanted.empty() && unwanted.front() == combination) {
      unwanted = unwanted.subspan(1);
    } else if (const double mass = coarse(instance_marginal(draft, member, combination, marginals));
               mass > most) {
      most = mass;
      heaviest = combination;
    }
    pacer.tick();
  }
  return heaviest;
}

}  // namespace

double instance_marginal(const Draft& draft, const Member& member, std::uint32_t combination,
                         std::span<const double> marginals) {
  double product = 1;
  bool kept = true;
  draft.component.for_each_literal(member, combination, [&](std::uint32_t, std::uint32_t literal) {
    product *= marginals[literal];
    kept &= draft.keeps(literal);
  });
  return kept ? product : -1;
}

bool apply_tuple_ic(Draft& draft, const Member& member, std::span<const std::uint32_t> unwanted,
                    const Steering& steering) {
  std::uint32_t spared = steering.anchor != nullptr
                             ? draft.component.combination_in(*steering.anchor, member)
                             : no_index;
  if (delete_nodes(draft, member, unwanted, spared, steering.marginals)) {
    return true;
  }
  if (steering.anchor != nullptr) {
    return false;
  }
  // The cheapest drops led to a dead end, so start again around one instance that may stay.
  spared = heaviest_wanted(draft, member, unwanted, steering.marginals);
  return spared != no_index && delete_nodes(draft, member, unwanted, spared, steering.marginals);
}

}  // namespace ucdb::engine::choose
