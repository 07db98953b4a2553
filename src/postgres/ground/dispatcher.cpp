// A grounder still tests its own only_where: a gate says only that some combination passes it.
#include "postgres/ground/dispatcher.hpp"

#include <algorithm>
#include <map>

namespace ucdb::pg {
namespace {
constexpr std::size_t fewest_gated = 3;
}  // namespace

Dispatcher::Dispatcher(Grounding& grounding, const std::vector<Target>& targets)
    : grounding_(grounding) {
  std::map<Likeness, std::vector<Target>> filtered;
  for (const Target& target : targets) {
    Node* filter = target.constraint != nullptr && target.heeds_only_where
                       ? target.constraint->definition->filter
                       : nullptr;
    if (filter != nullptr) {
      filtered[likeness_of(*target.constraint, columns_of({filter}))].push_back(target);
    } else {
      ungated_.push_back(target);
    }
  }
  for (const auto& [likeness, alike] : filtered) {
    if (alike.size() >= fewest_gated) {
      add_gate(alike);
    } else {
      ungated_.insert(ungated_.end(), alike.begin(), alike.end());
    }
  }
}

void Dispatcher::add_gate(const std::vector<Target>& targets) {
  std::vector<const Constraint*> owners;
  Trees shut;
  for (const Target& target : targets) {
    owners.push_back(target.constraint);
    shut.push_back(tested(target.constraint->definition->filter, IS_NOT_TRUE));
  }
  gates_.push_back({targets, grounding_.combinations(*owners.front(), {}),
                    Conditions(grounding_, owners, shut)});
}

void Dispatcher::add_row() {
  for (const Target& target : ungated_) {
    hand_to(target);
  }
  for (Gate& gate : gates_) {
    pass_through(gate);
  }
}

void Dispatcher::pass_through(Gate& gate) {
  admitted_.clear();
  gate.combinations.for_each([&](std::uint32_t) {
    gate.shut.for_each_false([&](std::uint32_t target) {
      const auto place = std::ranges::lower_bound(admitted_, target);
      if (place == admitted_.end() || *place != target) {
        admitted_.insert(place, target);
      }
    });
  });
  for (const std::uint32_t target : admitted_) {
    hand_to(gate.targets[target]);
  }
}

void Dispatcher::hand_to(const Target& target) {
  if (target.constraint == nullptr || grounding_.sees_row(*target.constraint)) {
    grounding_.session.blame(target.constraint);
    target.grounder->add_row();
  }
}

}  // namespace ucdb::pg
