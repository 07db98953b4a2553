#include "engine/montecarlo/prior_worlds.hpp"

#include <cmath>

#include "engine/model/judge.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::montecarlo {

PriorWorlds::PriorWorlds(const Component& component, std::span<const std::uint8_t> kept,
                         std::uint64_t seed)
    : component_(component), cells_(seed) {
  Pacer pacer;
  std::vector<double> weights;
  for (const Cell& cell : component.cells) {
    weights.clear();
    double total = 0;
    for (const std::uint32_t literal : cell.literals) {
      total += weights.emplace_back(kept[literal] != 0 ? component.priors[literal] : 0);
    }
    cells_.add(weights);
    log_prior_ += std::log(total);
    pacer.tick();
  }
  for (Range instance; instance.end() < component.factors.size(); pacer.tick()) {
    instance = component.instance_at(instance.end());
    if (std::ranges::any_of(instance.of(component.factors), [&](const Factor& factor) {
          return can_violate(component, factor, kept);
        })) {
      instances_.push_back(instance);
    }
  }
}

double PriorWorlds::penalty(std::span<Range> instances, std::int64_t& steps, double floor) {
  const auto is_violated = [&](const Factor& factor) {
    for (const std::uint32_t cell : component_.cells_of(factor)) {
      cells_.value(cell);
    }
    steps += factor.members.size + std::ssize(component_.cells_of(factor));
    return component_.rule_of(factor).fold == Fold::forbid && factor.members.size == 1
               ? contribution(component_, component_.members_of(factor)[0], cells_.world()) !=
                     nullptr
               : violated(component_, factor, cells_.world());
  };
  poll();
  ++steps;
  double product = 1;
  for (std::size_t index = 0; index < instances.size(); ++index) {
    const Range instance = instances[index];
    if (std::ranges::any_of(instance.of(component_.factors), is_violated)) {
      product *= component_.rule_of(component_.factors[instance.first]).penalty;
      if (product <= floor) {
        std::swap(instances[index], instances[index / 2]);
        return 0;
      }
    }
  }
  return product;
}

}  // namespace ucdb::engine::montecarlo
