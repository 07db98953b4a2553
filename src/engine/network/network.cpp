#include "engine/network/network.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <map>

#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::network {
namespace {

constexpr std::array<Entry, 2> flag_entries{{{0, flag_off}, {1, flag_on}}};

bool is_table(const Component& component, const Factor& factor) {
  return component.rule_of(factor).fold == Fold::forbid && factor.members.size == 1 &&
         component.members[factor.members.first].cells.size > 0;
}

Form form_of(Fold fold) {
  switch (fold) {
    case Fold::forbid:
      return Form::none;
    case Fold::agree:
      return Form::agree;
    case Fold::maximum:
      return Form::maximum;
    case Fold::sum:
    case Fold::distinct:
      break;
  }
  return Form::sum;
}

void list_uses(Network& network) {
  network.uses = Buckets<Use>(network.size(), [&](auto put) {
    for (std::uint32_t term = 0; term < network.terms.size(); ++term) {
      const std::span<const TermPart> parts = network.parts_of(network.terms[term]);
      for (std::uint32_t layer = 0; layer < parts.size(); ++layer) {
        put(parts[layer].variable, {term, layer});
      }
    }
  });
}

class Lowering {
 public:
  Lowering(const Component& component, Network& network)
      : component_(component), network_(network), layout_(network.layout) {}

  void run() {
    add_variables();
    network_.terms.reserve(component_.factors.size());
    network_.parts.reserve(component_.members.size());
    for (std::uint32_t first = 0; first < component_.factors.size();) {
      const Range instance = component_.instance_at(first);
      const double penalty = component_.rule_of(component_.factors[first]).penalty;
      gate_ = penalty > 0 && instance.size > 1 ? add_variable({}, penalty) : no_index;
      penalty_ = gate_ == no_index ? number_penalty(penalty) : 0;
      for (const Factor& factor : instance.of(component_.factors)) {
        add_factor(factor);
        pacer_.tick();
      }
      first = instance.end();
    }
    for (std::uint32_t joint = 0; joint < joints_.size(); ++joint) {
      tie_to_cells(joint_variables_[joint]);
      pacer_.tick();
    }
  }

 private:
  std::uint32_t add_variable(std::span<const std::uint32_t> cells, double penalty = 0) {
    std::uint64_t domain = cells.empty() ? 2 : 1;
    for (const std::uint32_t cell : cells) {
      domain *= component_.cells[cell].literals.size;
    }
    if (layout_.slots() + domain >= no_index) {
      refuse_too_many_items();
    }
    layout_.variables.push_back({{size_of(layout_.cells), size_of(cells)},
                                 {layout_.slots(), static_cast<std::uint32_t>(domain)},
                                 penalty,
                                 penalty > 0});
    layout_.cells.insert(layout_.cells.end(), cells.begin(), cells.end());
    return network_.size() - 1;
  }

  // A cell that only one joint variable reads needs no variable of its own.
  void add_variables() {
    constexpr std::uint32_t shared = no_index - 1;
    std::vector<std::uint32_t> reader(component_.cells.size(), no_index);
    for (const Factor& factor : component_.factors) {
      for (const Member& member : component_.members_of(factor)) {
        const std::span<const std::uint32_t> cells = component_.cells_of(member);
        const bool joint = cells.size() > 1 && !is_table(component_, factor);
        const std::uint32_t number = joint ? joints_.intern(cells) : shared;
        for (const std::uint32_t cell : cells) {
          reader[cell] = reader[cell] == no_index || reader[cell] == number ? number : shared;
        }
        pacer_.tick();
      }
    }
    const Buckets<> joints_by_first_cell(reader.size(), [&](auto put) {
      for (std::uint32_t joint = 0; joint < joints_.size(); ++joint) {
        put(joints_[joint].front(), joint);
      }
    });
    joint_variables_.resize(joints_.size());
    layout_.home.resize(reader.size());
    for (std::uint32_t cell = 0; cell < reader.size(); ++cell) {
      if (reader[cell] >= shared) {
        layout_.home[cell] = add_variable({&cell, 1});
      }
      for (const std::uint32_t joint : joints_by_first_cell[cell]) {
        joint_variables_[joint] = add_variable(joints_[joint]);
      }
      pacer_.tick();
    }
    for (std::uint32_t cell = 0; cell < reader.size(); ++cell) {
      if (reader[cell] < shared) {
        layout_.home[cell] = joint_variables_[reader[cell]];
      }
    }
  }

  std::uint32_t number_penalty(double penalty) {
    std::vector<double>& penalties = network_.penalties;
    const auto number = std::ranges::find(penalties, penalty) - penalties.begin();
    if (number == std::ssize(penalties)) {
      penalties.push_back(penalty);
    }
    return static_cast<std::uint32_t>(number);
  }

  // A term that only defines a helper variable is hard whatever its instance is.
  Term& add_term(Form form, const Factor* factor) {
    Term term{form, false, 0, {size_of(network_.parts), 0}, {size_of(network_.fixed), 0}};
    if (factor != nullptr) {
      term.gated = gate_ != no_index;
      term.penalty = penalty_;
      term.bounds = &component_.rule_of(*factor).bounds;
      term.amounts = component_.amounts_of(*factor);
    }
    network_.terms.push_back(term);
    if (term.gated) {
      add_part({gate_, 0, {}});
    }
    return network_.terms.back();
  }

  void add_part(const TermPart& part) {
    network_.parts.push_back(part);
    ++network_.terms.back().parts.size;
  }

  void add_fixed(std::uint32_t value) {
    network_.fixed.push_back(value);
    ++network_.terms.back().fixed.size;
  }

  [[nodiscard]] std::uint32_t variable_of(const Member& member) const {
    const std::span<const std::uint32_t> cells = component_.cells_of(member);
    return cells.size() == 1 ? layout_.home[cells[0]] : joint_variables_[joints_.find(cells)];
  }

  void add_factor(const Factor& factor) {
    if (is_table(component_, factor)) {
      add_table(factor, component_.members[factor.members.first]);
    } else if (component_.rule_of(factor).fold == Fold::distinct) {
      add_distinct(factor);
    } else {
      add_term(form_of(component_.rule_of(factor).fold), &factor);
      for (const Member& member : component_.members_of(factor)) {
        if (member.cells.size > 0) {
          add_part({variable_of(member), 0, component_.entries_of(member)});
        } else if (member.entries.size > 0) {
          add_fixed(component_.entries[member.entries.first].value);
        }
        pacer_.tick();
      }
    }
  }

  void add_table(const Factor& factor, const Member& member) {
    const std::span<const std::uint32_t> cells = component_.cells_of(member);
    const std::span<const Entry> forbidden = component_.entries_of(member);
    // Hard tables over the same cells are one, or belief propagation would see a loop in them.
    if (component_.rule_of(factor).hard() && cells.size() > 1) {
      const std::uint32_t scope = table_scopes_.intern(cells);
      if (scope < table_terms_.size()) {
        Term& earlier = network_.terms[table_terms_[scope]];
        std::vector<Entry>& both = network_.own_entries.emplace_back();
        std::ranges::set_union(earlier.forbidden, forbidden, std::back_inserter(both), {},
                               &Entry::combination, &Entry::combination);
        earlier.forbidden = both;
        return;
      }
      table_terms_.push_back(size_of(network_.terms));
    }
    add_term(Form::table, &factor).forbidden = forbidden;
    auto stride = static_cast<std::uint32_t>(component_.combinations(member));
    for (const std::uint32_t cell : cells) {
      stride /= component_.cells[cell].literals.size;
      add_part({layout_.home[cell], stride, {}});
    }
  }

  void add_distinct(const Factor& factor) {
    struct Offer {
      std::uint32_t variable;
      std::uint32_t combination;
    };
    std::vector<bool> certain(factor.values.size);
    const Buckets<Offer> offers(factor.values.size, [&](auto put) {
      for (const Member& member : component_.members_of(factor)) {
        const std::uint32_t variable = member.cells.size > 0 ? variable_of(member) : no_index;
        for (const Entry& entry : component_.entries_of(member)) {
          certain[entry.value] = certain[entry.value] || variable == no_index;
          put(entry.value, {variable, entry.combination});
        }
      }
    });
    std::vector<Entry>& entries = network_.own_entries.emplace_back();
    entries.reserve(offers.items.size() + factor.values.size);
    std::vector<TermPart> flags;
    for (std::uint32_t value = 0; value < factor.values.size; ++value) {
      if (certain[value] || offers[value].empty()) {
        continue;
      }
      entries.push_back({1, value});
      flags.push_back({add_variable({}), 0, {&entries.back(), 1}});
      // Under an upper bound, settling the values first rules out most of them for every row.
      layout_.variables.back().leads = component_.rule_of(factor).bounds.highest < unbounded;
      add_term(Form::flag, nullptr);
      add_part({flags.back().variable, 0, flag_entries});
      for (const Offer& offer : offers[value]) {
        entries.push_back({offer.combination, flag_seen});
        if (TermPart& last = network_.parts.back(); last.variable == offer.variable) {
          last.entries = {last.entries.data(), last.entries.size() + 1};
        } else {
          add_part({offer.variable, 0, {&entries.back(), 1}});
        }
        pacer_.tick();
      }
    }
    add_term(Form::sum, &factor);
    std::ranges::for_each(flags, [&](const TermPart& flag) { add_part(flag); });
    for (std::uint32_t value = 0; value < factor.values.size; ++value) {
      if (certain[value]) {
        add_fixed(value);
      }
    }
  }

  // Entries under which a variable contributes one digit of its value.
  std::span<const Entry> digits(std::uint32_t domain, std::uint32_t stride, std::uint32_t base) {
    std::span<const Entry>& known = digits_[{domain, stride, base}];
    if (known.empty()) {
      std::vector<Entry>& entries = network_.own_entries.emplace_back();
      for (std::uint32_t value = 0; value < domain; ++value) {
        entries.push_back({value, value / stride % base});
      }
      known = entries;
    }
    return known;
  }

  void tie_to_cells(std::uint32_t joint) {
    std::uint32_t stride = network_.domain(joint);
    for (const std::uint32_t cell : layout_.variables[joint].cells.of(layout_.cells)) {
      const std::uint32_t base = component_.cells[cell].literals.size;
      stride /= base;
      if (layout_.home[cell] != joint) {
        add_term(Form::agree, nullptr);
        add_part({layout_.home[cell], 0, digits(base, 1, base)});
        add_part({joint, 0, digits(network_.domain(joint), stride, base)});
      }
    }
  }

  const Component& component_;
  Network& network_;
  Layout& layout_;
  SequenceSet joints_;
  std::vector<std::uint32_t> joint_variables_;
  SequenceSet table_scopes_;
  std::vector<std::uint32_t> table_terms_;
  std::map<std::array<std::uint32_t, 3>, std::span<const Entry>> digits_;
  std::uint32_t gate_ = no_index;
  std::uint32_t penalty_ = 0;
  Pacer pacer_;
};

}  // namespace

Network::Network(const Component& component) {
  Lowering(component, *this).run();
  list_uses(*this);
}

void Network::reorder(std::span<const std::uint32_t> order) {
  std::vector<std::uint32_t> rank(size(), no_index);
  std::vector<Variable> ordered;
  ordered.reserve(size());
  Pacer pacer;
  const auto place = [&](std::uint32_t variable) {
    if (rank[variable] == no_index) {
      rank[variable] = size_of(ordered);
      const std::uint32_t first = ordered.empty() ? 0 : ordered.back().slots.end();
      ordered.emplace_back(layout.variables[variable]).slots.first = first;
    }
    pacer.tick();
  };
  const auto place_heads = [&](std::uint32_t variable, auto&& place_head) {
    for (const Use& use : uses[variable]) {
      const Term& term = terms[use.term];
      const std::uint32_t head = parts[term.parts.first].variable;
      if ((term.gated || term.form == Form::flag) && layout.variables[head].leads &&
          head != variable) {
        place_head(head);
      }
    }
  };
  const auto place_after_gates = [&](std::uint32_t variable) {
    place_heads(variable, place);
    place(variable);
  };
  for (const std::uint32_t variable : order) {
    if (layout.variables[variable].penalty == 0) {
      place_heads(variable, place_after_gates);
      place_after_gates(variable);
    }
  }
  std::ranges::for_each(order, place);

  layout.variables = std::move(ordered);
  for (std::uint32_t& variable : layout.home) {
    variable = rank[variable];
  }
  for (TermPart& part : parts) {
    part.variable = rank[part.variable];
  }
  for (const Term& term : terms) {
    const std::span<TermPart> own = term.parts.of(parts);
    if (!std::ranges::is_sorted(own, {}, &TermPart::variable)) {
      std::ranges::sort(own, {}, &TermPart::variable);
    }
    pacer.tick();
  }
  list_uses(*this);
}

}  // namespace ucdb::engine::network
