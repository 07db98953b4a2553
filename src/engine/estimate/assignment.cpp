// Recognises an assignment, and scales it: Sinkhorn's scaling ("A relationship between arbitrary
// positive matrices and doubly stochastic matrices", 1964) for counts with bounds, by Newton's
// method on the diagonal.
//
// Invariant: a row's chances sum to 1. No result depends on the scaling having converged.
#include "engine/estimate/assignment.hpp"

#include <algorithm>
#include <cmath>

#include "engine/network/network.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

using network::Form;

// Far below any standard error, since the comparison leaves out factors of the counts' deviations.
constexpr double negligible_emptiness = 1e-9;

class Reader {
 public:
  Reader(const network::Network& network, Assignment& result)
      : network_(network), result_(result) {}

  bool add(const network::Term& term) {
    const std::span<const network::TermPart> parts = network_.parts_of(term);
    if (term.form == Form::table && parts.size() == 1) {
      for (const Entry& entry : term.forbidden) {
        result_.weights[option_of(parts[0], entry)] *= network_.penalties[term.penalty];
      }
      return true;
    }
    return term.form == Form::sum && term.penalty == 0 && !term.bounds->negated &&
           add_members(term) && add_group(term);
  }

 private:
  [[nodiscard]] std::uint32_t option_of(const network::TermPart& part, const Entry& entry) const {
    return network_.layout.variables[part.variable].slots.first + entry.combination;
  }

  bool add_members(const network::Term& term) {
    counted_ = 0;
    idlers_ = false;
    for (const network::TermPart& part : network_.parts_of(term)) {
      bool counts = false;
      for (const Entry& entry : part.entries) {
        const Amount amount = term.amounts[entry.value];
        std::uint32_t& group = result_.group_of[option_of(part, entry)];
        if (amount != 0 && (amount != 1 || group != no_index)) {
          return false;
        }
        group = amount == 0 ? group : size_of(result_.groups);
        counts |= amount != 0;
        idlers_ |= amount == 0;
      }
      counted_ += counts ? 1 : 0;
      pacer_.tick();
    }
    return true;
  }

  bool add_group(const network::Term& term) {
    Amount certain = 0;
    for (const std::uint32_t value : term.fixed.of(network_.fixed)) {
      certain += term.amounts[value];
    }
    const Amount least = std::max<Amount>(term.bounds->lowest - certain, 0);
    const Amount most = std::min<Amount>(term.bounds->highest - certain, counted_);
    const bool can_be_empty = term.fixed.size == 0;
    if (least > most || (can_be_empty && least == 0 && !term.bounds->empty_passes)) {
      return false;
    }
    Assignment::Group group{static_cast<std::uint32_t>(least), static_cast<std::uint32_t>(most),
                            can_be_empty && least > 0 && term.bounds->empty_passes};
    if (group.may_be_empty && least == 1 && !idlers_) {
      group = {0, group.most};
    }
    group.candidates = counted_;
    result_.groups.push_back(group);
    return true;
  }

  const network::Network& network_;
  Assignment& result_;
  std::uint32_t counted_ = 0;
  bool idlers_ = false;  // Members that can be in the group without counting.
  Pacer pacer_;
};

// Where the other groups lack the room, none can be empty.
void count_room(Assignment& assignment) {
  std::uint64_t room = 0;
  for (std::uint32_t group = 0; group < assignment.outside(); ++group) {
    room += assignment.groups[group].most;
  }
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    const auto groups = assignment.options(row).of(assignment.group_of);
    room += std::ranges::find(groups, assignment.outside()) != groups.end() ? 1 : 0;
  }
  for (Assignment::Group& group : assignment.groups) {
    group.may_be_empty &= room - group.most >= assignment.rows();
  }
}

// The mean and variance of a count between its bounds with weights exp(-tilt count).
std::pair<double, double> slack_moments(const Assignment::Group& group, double tilt) {
  const double width = group.most - group.least + 1;
  if (std::abs(tilt) * width < 1e-3) {
    return {(group.least + group.most) / 2.0, (width * width - 1) / 12};
  }
  const double near = 1 / std::expm1(std::abs(tilt));
  const double far = 1 / std::expm1(std::abs(tilt) * width);
  const double inside = near - width * far;
  return {tilt > 0 ? group.least + inside : group.most - inside,
          near * (1 + near) - width * width * far * (1 + far)};
}

}  // namespace

std::optional<Assignment> Assignment::of(const Component& component) {
  const bool counts = std::ranges::all_of(component.factors, [&](const Factor& factor) {
    const Rule& rule = component.rule_of(factor);
    return rule.fold == Fold::forbid || (rule.fold == Fold::sum && rule.hard());
  });
  if (!counts) {
    return std::nullopt;
  }
  network::Network network(component);
  Assignment result{&component};
  result.group_of.assign(network.layout.slots(), no_index);
  std::vector<Unscaled> weights(network.layout.slots());
  for (std::uint32_t row = 0; row < network.size(); ++row) {
    if (network.layout.variables[row].cells.size == 0) {
      return std::nullopt;
    }
    network.layout.weigh(component, row, {}, network::Goal::total,
                         &weights[network.layout.variables[row].slots.first]);
  }
  std::ranges::transform(weights, std::back_inserter(result.weights), &Unscaled::value);
  Reader reader(network, result);
  if (!std::ranges::all_of(network.terms, [&](const auto& term) { return reader.add(term); })) {
    return std::nullopt;
  }
  result.groups.push_back({0, network.size()});
  for (std::size_t option = 0; option < weights.size(); ++option) {
    std::uint32_t& group = result.group_of[option];
    group = std::min(group, result.outside());
    result.weights[option] *= result.groups[group].most > 0 ? 1 : 0;
  }
  result.layout = std::move(network.layout);
  for (std::uint32_t row = 0; row < result.rows(); ++row) {
    if (std::ranges::max(result.options(row).of(result.weights)) <
        std::exp(-tuning::largest_tilt)) {
      return std::nullopt;
    }
  }
  count_room(result);
  return result;
}

std::vector<double> Assignment::marginals(std::span<const double> by_option) const {
  std::vector<double> by_literal(component->priors.size());
  for (std::uint32_t row = 0; row < rows(); ++row) {
    const std::span<const double> chances = options(row).of(by_option);
    if (const Range cells = layout.variables[row].cells; cells.size == 1) {
      const Cell& cell = component->cells[layout.cells[cells.first]];
      std::ranges::copy(chances, &by_literal[cell.literals.first]);
      continue;
    }
    for (std::uint32_t value = 0; value < chances.size(); ++value) {
      layout.for_each_literal(*component, row, value, [&](std::uint32_t, std::uint32_t literal) {
        by_literal[literal] += chances[value];
      });
    }
  }
  return by_literal;
}

World Assignment::world(std::span<const std::uint32_t> chosen) const {
  World result(component->cells.size());
  for (std::uint32_t row = 0; row < rows(); ++row) {
    layout.decode(*component, row, chosen[row] - options(row).first, result);
  }
  return result;
}

std::vector<std::uint32_t> Assignment::chosen_in(const World& world) const {
  if (world.empty()) {
    return {};
  }
  std::vector<std::uint32_t> chosen = layout.encode(*component, world);
  std::vector<std::uint32_t> counts(groups.size());
  for (std::uint32_t row = 0; row < rows(); ++row) {
    ++counts[group_of[chosen[row] += options(row).first]];
  }
  const bool fits = std::ranges::equal(counts, groups, [](std::uint32_t count, const Group& group) {
    return group.least <= count && count <= group.most;
  });
  return fits ? chosen : std::vector<std::uint32_t>();
}

bool has_crowded_groups(const Component& component) {
  const auto is_large = [](const Factor& factor) { return factor.members.size >= tuning::crowd; };
  if (std::ranges::count_if(component.factors, is_large) < 3) {
    return false;
  }
  const std::optional<Assignment> assignment = Assignment::of(component);
  if (!assignment) {
    return false;
  }
  // Halfway through its candidates, a group's count can be any of about this many.
  std::vector<double> bits;
  for (const Assignment::Group& group : assignment->groups) {
    const std::uint32_t up = group.most < group.candidates ? group.most : group.least;
    const std::uint32_t down = group.candidates - (group.least > 0 ? group.least : group.most);
    bits.push_back(group.candidates < tuning::crowd
                       ? 0
                       : std::log2(1 + std::min({up, down, group.candidates / 8})));
  }
  std::uint32_t crowded = 0;
  std::vector<std::uint32_t> last_row(bits.size(), no_index);
  for (std::uint32_t row = 0; row < assignment->rows(); ++row) {
    double total = 0;
    double largest = 0;
    for (const std::uint32_t group : assignment->options(row).of(assignment->group_of)) {
      total += std::exchange(last_row[group], row) != row ? bits[group] : 0;
      largest = std::max(largest, bits[group]);
    }
    // The others determine one count.
    crowded += total - largest > tuning::crowded_bits ? 1 : 0;
  }
  return 2 * crowded > assignment->rows();
}

Scaling::Scaling(const Assignment& assignment, Aim aim)
    : tilts(assignment.groups.size()), chances(assignment.weights.size()) {
  measure(assignment);
  for (unsigned round = 0; round < tuning::assignment_most_rounds; ++round) {
    bool close = true;
    std::vector<double> next = tilts;
    for (std::uint32_t group = 0; group < assignment.outside(); ++group) {
      const Assignment::Group& bounds = assignment.groups[group];
      double variance = variances[group] + 1e-12;
      double step = std::clamp(-tilts[group], (bounds.least - means[group]) / variance,
                               (bounds.most - means[group]) / variance);
      if (aim == Aim::inside) {
        const auto [mean, slack_variance] = slack_moments(bounds, tilts[group]);
        variance += slack_variance;
        step = (mean - means[group]) / variance;
      }
      close &= std::abs(step) * std::sqrt(variance) < tuning::close_enough;
      next[group] =
          std::clamp(tilts[group] + std::clamp(tuning::damping * step, -tuning::largest_step,
                                               tuning::largest_step),
                     -tuning::largest_tilt, tuning::largest_tilt);
    }
    if (close) {
      break;
    }
    tilts = std::move(next);
    measure(assignment);
  }
}

void Scaling::measure(const Assignment& assignment) {
  std::vector<double> scales(tilts.size());
  std::ranges::transform(tilts, scales.begin(), [](double tilt) { return std::exp(tilt); });
  means.assign(tilts.size(), 0);
  variances.assign(tilts.size(), 0);
  log_mass = 0;
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    const Range options = assignment.options(row);
    double total = 0;
    for (std::uint32_t option = options.first; option < options.end(); ++option) {
      total += chances[option] = assignment.weights[option] * scales[assignment.group_of[option]];
    }
    log_mass += std::log(total);
    const double share = 1 / total;
    for (std::uint32_t option = options.first; option < options.end(); ++option) {
      const double chance = chances[option] *= share;
      means[assignment.group_of[option]] += chance;
      variances[assignment.group_of[option]] += chance * std::max(1 - chance, 0.0);
    }
  }
  poll();
}

// Chernoff's bound, with and without the group.
bool Scaling::rules_out_empty_groups(const Assignment& assignment) const {
  if (std::ranges::none_of(assignment.groups, &Assignment::Group::may_be_empty)) {
    return true;
  }
  std::vector<double> logarithms(tilts.size());
  for (std::size_t option = 0; option < chances.size(); ++option) {
    logarithms[assignment.group_of[option]] += std::log1p(-std::min(chances[option], 1.0));
  }
  double total = 0;
  for (std::uint32_t group = 0; group < assignment.outside(); ++group) {
    const Assignment::Group& bounds = assignment.groups[group];
    const double count = tilts[group] > 0 ? bounds.least : bounds.most;
    total += bounds.may_be_empty ? std::exp(logarithms[group] + tilts[group] * count) : 0;
  }
  return total < negligible_emptiness;
}

}  // namespace ucdb::engine::estimate
