#include "engine/lineage/formula.hpp"

#include <algorithm>
#include <map>

#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine::lineage {

std::size_t length_of(const Formula& formula) {
  std::size_t length = 0;
  for (const Derivation& derivation : formula) {
    length += derivation.size();
  }
  return length;
}

std::vector<std::uint32_t> literals_of(const Formula& formula) {
  std::vector<std::uint32_t> literals;
  for (const Derivation& derivation : formula) {
    literals.insert(literals.end(), derivation.begin(), derivation.end());
  }
  sort_unique(literals);
  return literals;
}

void simplify(Formula& formula) {
  if (formula.size() < 2) {
    return;
  }
  if (std::ranges::any_of(formula, &Derivation::empty)) {
    formula.assign(1, {});
    return;
  }
  std::vector<std::uint32_t> sufficient;
  for (const Derivation& derivation : formula) {
    if (derivation.size() == 1) {
      sufficient.push_back(derivation.front());
    }
  }
  sort_unique(sufficient);
  Pacer pacer;
  std::erase_if(formula, [&](const Derivation& derivation) {
    pacer.tick();
    return derivation.size() > 1 && std::ranges::any_of(derivation, [&](std::uint32_t literal) {
             return std::ranges::binary_search(sufficient, literal);
           });
  });
  sort_unique(formula);
}

Formula Cases::given(std::size_t index) const {
  if (std::ranges::any_of(own[index], &Derivation::empty)) {
    return Formula(1);
  }
  Formula formula = others;
  formula.insert(formula.end(), own[index].begin(), own[index].end());
  return formula;
}

FormulaSplitter::FormulaSplitter(const Lineage& lineage)
    : lineage_(lineage), numbers_(2 * lineage.variables.size(), no_index) {}

std::uint32_t FormulaSplitter::key_of(std::uint32_t literal, Link link) const {
  if (link == Link::component && lineage_.variable_of(literal).component != no_index) {
    return size_of(lineage_.variables) + lineage_.variable_of(literal).component;
  }
  return lineage_.literals[literal].variable;
}

std::uint32_t FormulaSplitter::number(const Formula& formula, Link link) {
  for (const std::uint32_t key : numbered_) {
    numbers_[key] = no_index;
  }
  numbered_.clear();
  Pacer pacer;
  for (const Derivation& derivation : formula) {
    for (const std::uint32_t literal : derivation) {
      const std::uint32_t key = key_of(literal, link);
      if (numbers_[key] == no_index) {
        numbers_[key] = size_of(numbered_);
        numbered_.push_back(key);
      }
    }
    pacer.tick();
  }
  return size_of(numbered_);
}

std::vector<Formula> FormulaSplitter::parts(Formula formula, Link link) {
  const std::uint32_t count = number(formula, link);
  DisjointSets sets(count);
  Pacer pacer;
  for (const Derivation& derivation : formula) {
    for (const std::uint32_t literal : derivation) {
      sets.unite(number_of(derivation.front(), link), number_of(literal, link));
    }
    pacer.tick();
  }
  std::vector<Formula> parts;
  std::vector<std::uint32_t> part_of(count, no_index);
  for (Derivation& derivation : formula) {
    std::uint32_t& part = part_of[sets.find(number_of(derivation.front(), link))];
    if (part == no_index) {
      part = size_of(parts);
      parts.emplace_back();
    }
    parts[part].push_back(std::move(derivation));
    pacer.tick();
  }
  return parts;
}

Buckets<> FormulaSplitter::uses_in(const Formula& formula, std::uint32_t count, Link link) const {
  return {count, [&](auto put) {
            for (std::uint32_t index = 0; index < formula.size(); ++index) {
              for (const std::uint32_t literal : formula[index]) {
                put(number_of(literal, link), index);
              }
            }
          }};
}

// Breadth first, and again from where that ended.
Formula FormulaSplitter::in_walking_order(const Formula& connected) {
  const Buckets<> uses = uses_in(connected, number(connected, Link::component), Link::component);
  std::vector<std::uint32_t> order{0};
  Pacer pacer;
  for (int walk = 0; walk < 2; ++walk) {
    order = {order.back()};
    std::vector<bool> is_listed(connected.size());
    std::vector<bool> is_followed(uses.size());
    is_listed[order.front()] = true;
    for (std::size_t next = 0; next < order.size(); ++next) {
      for (const std::uint32_t literal : connected[order[next]]) {
        const std::uint32_t link = number_of(literal, Link::component);
        for (std::size_t use = 0; !is_followed[link] && use < uses[link].size(); ++use) {
          if (const std::uint32_t index = uses[link][use]; !is_listed[index]) {
            is_listed[index] = true;
            order.push_back(index);
          }
        }
        is_followed[link] = true;
      }
      pacer.tick();
    }
  }
  Formula walked(order.size());
  std::ranges::transform(order, walked.begin(), [&](std::uint32_t at) { return connected[at]; });
  return walked;
}

// Every variable of one factor shares a derivation with every variable of the other. So a factor
// holds all that can be reached from the first variable through pairs that share none.
std::vector<bool> FormulaSplitter::first_side(const Formula& formula, std::uint32_t count) const {
  const Buckets<> uses = uses_in(formula, count, Link::variable);
  std::vector<bool> side(count);
  std::vector<std::uint32_t> outside = counting(count - 1, 1);
  std::vector<std::uint32_t> met_by(count, no_index);
  Pacer pacer;
  for (std::vector<std::uint32_t> waiting{0}; !waiting.empty();) {
    const std::uint32_t variable = waiting.back();
    waiting.pop_back();
    side[variable] = true;
    for (std::size_t use = 0; !outside.empty() && use < uses[variable].size(); ++use) {
      for (const std::uint32_t literal : formula[uses[variable][use]]) {
        met_by[number_of(literal)] = variable;
      }
      pacer.tick();
    }
    const auto apart = std::partition(outside.begin(), outside.end(), [&](std::uint32_t other) {
      return met_by[other] == variable;
    });
    waiting.insert(waiting.end(), apart, outside.end());
    outside.erase(apart, outside.end());
  }
  return side;
}

std::optional<std::pair<Formula, Formula>> FormulaSplitter::factors(const Formula& simplified) {
  const std::vector<bool> side = first_side(simplified, number(simplified, Link::variable));
  if (std::find(side.begin(), side.end(), false) == side.end()) {
    return std::nullopt;
  }
  Formula left(simplified.size());
  Formula right(simplified.size());
  Pacer pacer;
  for (std::size_t index = 0; index < simplified.size(); ++index) {
    for (const std::uint32_t literal : simplified[index]) {
      (side[number_of(literal)] ? left : right)[index].push_back(literal);
    }
    pacer.tick();
  }
  sort_unique(left);
  sort_unique(right);
  if (left.size() * right.size() != simplified.size()) {
    return std::nullopt;
  }
  return std::pair(std::move(left), std::move(right));
}

Cases FormulaSplitter::cases(const Formula& formula) {
  std::vector<std::uint32_t> mentions(number(formula, Link::variable));
  for (const Derivation& derivation : formula) {
    for (const std::uint32_t literal : derivation) {
      ++mentions[number_of(literal)];
    }
  }
  const auto chosen =
      static_cast<std::uint32_t>(std::ranges::max_element(mentions) - mentions.begin());
  Cases cases;
  std::map<std::uint32_t, Formula> by_literal;
  Pacer pacer;
  for (Derivation derivation : formula) {
    const auto found = std::ranges::find_if(
        derivation, [&](std::uint32_t literal) { return number_of(literal) == chosen; });
    if (found == derivation.end()) {
      cases.others.push_back(std::move(derivation));
    } else {
      Formula& own = by_literal[*found];
      derivation.erase(found);
      own.push_back(std::move(derivation));
    }
    pacer.tick();
  }
  for (auto& [literal, own] : by_literal) {
    cases.literals.push_back(literal);
    cases.own.push_back(std::move(own));
  }
  return cases;
}

}  // namespace ucdb::engine::lineage
