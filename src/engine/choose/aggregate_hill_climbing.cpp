#include "engine/choose/aggregate_hill_climbing.hpp"

#include <tuple>

#include "engine/choose/class_options.hpp"
#include "engine/choose/objective.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

enum class Aim : std::uint8_t { lowest, highest, empty, anchor };

// Takes one option away.
struct Step {
  std::uint32_t option;
  Amount offset;  // From its tuple's target.
  double rank;
};

class HillClimb : ClassOptions {
 public:
  HillClimb(Draft& draft, const Factor& factor, const Steering& steering)
      : ClassOptions(draft, factor, steering) {}

  bool run() {
    if (is_safe()) {
      return true;
    }
    std::vector<std::uint8_t> best;
    double most = -HUGE_VAL;
    for (const Aim aim : {Aim::lowest, Aim::highest, Aim::empty, Aim::anchor}) {
      if ((aim == Aim::anchor) == (steering_.anchor != nullptr) && climb(aim) &&
          log_allowed() > most + tie) {
        most = log_allowed();
        best = allowed_;
      }
    }
    allowed_ = std::move(best);
    return !allowed_.empty() && drop_values();
  }

 private:
  [[nodiscard]] Amount amount_of(const Option& option) const {
    return option.value != outside ? amounts_[option.value] : neutral_amount(rule_);
  }

  // Distinct values count once however many tuples hold them, so they stay or go together.
  [[nodiscard]] double worth(const Option& option) const {
    const bool shared = rule_.fold == Fold::distinct && option.value != outside;
    return coarse(shared ? popularity_[option.value] : option.marginal);
  }

  [[nodiscard]] const Option* target_of(std::size_t member, Aim aim) const {
    const std::span options = spans_[member].of(options_);
    if (aim == Aim::anchor) {
      const Entry* entry = contribution(draft_.component, members_[member], *steering_.anchor);
      return &*std::ranges::find(options, entry != nullptr ? entry->value : outside,
                                 &Option::value);
    }
    return &*std::ranges::max_element(options, {}, [&](const Option& option) {
      const Amount height = aim == Aim::lowest ? -amount_of(option) : amount_of(option);
      return std::tuple(aim == Aim::empty ? Amount{option.value == outside} : height,
                        worth(option));
    });
  }

  void add_steps(std::size_t member, const Option* target) {
    const std::size_t first = steps_.size();
    for (const std::uint32_t option : spans_[member]) {
      if (&options_[option] != target) {
        steps_.push_back({option, amount_of(options_[option]) - amount_of(*target), 0});
      }
    }
    const std::span steps = std::span(steps_).subspan(first);
    const auto distance = [](const Step& step) {
      return std::abs(static_cast<double>(step.offset));
    };
    std::ranges::sort(steps, std::greater{},
                      [&](const Step& step) { return std::pair(distance(step), step.option); });
    // A nearer option matters only once the farther ones are gone.
    double lost = 0;
    double rank = 0;
    for (std::size_t at = 0; at < steps.size(); ++at) {
      const Option& option = options_[steps[at].option];
      lost += option.marginal;
      const double reach = at + 1 < steps.size() ? distance(steps[at + 1]) : 0;
      rank = std::max(rank, coarse(lost / std::max(1.0, distance(steps.front()) - reach)));
      steps[at].rank = rule_.fold == Fold::sum ? rank : worth(option);
    }
  }

  bool climb(Aim aim) {
    std::vector<const Option*> targets(spans_.size());
    allowed_.assign(options_.size(), 0);
    for (std::size_t member = 0; member < targets.size(); ++member) {
      targets[member] = target_of(member, aim);
      allowed_[static_cast<std::size_t>(targets[member] - options_.data())] = 1;
      pacer_.tick();
    }
    if (targets == targets_ || !is_safe()) {
      return false;
    }
    targets_ = std::move(targets);
    steps_.clear();
    for (std::size_t member = spans_.size(); member-- > 0;) {
      add_steps(member, targets_[member]);
      pacer_.tick();
    }
    spare_if([](const Step& step) { return step.offset < 0; });
    spare_if([](const Step& step) { return step.offset > 0; });
    if (rule_.fold == Fold::maximum) {
      spare_if([&](const Step& step) {
        const Option& option = options_[step.option];
        return option.value == outside || rule_.bounds.accepts(amount_of(option));
      });
    }
    stable_sort_by(steps_, &Step::rank);

    // The shortest run of steps that is safe.
    std::span<const Step> taken = steps_;
    for (std::size_t too_few = 0; taken.size() - too_few > 1;) {
      const std::size_t middle = (too_few + taken.size()) / 2;
      if (try_allowing(taken.subspan(middle))) {
        taken = taken.first(middle);
      } else {
        too_few = middle;
      }
    }
    give_backs_left_ =
        std::max(tuning::least_give_backs, tuning::give_back_budget / options_.size());
    give_back(taken);
    return true;
  }

  // Forgets a whole kind of step, if the bound is safe without it.
  template <typename Kind>
  void spare_if(Kind&& is_of_kind) {
    std::vector<Step> of_kind;
    std::ranges::copy_if(steps_, std::back_inserter(of_kind), is_of_kind);
    if (!of_kind.empty() && try_allowing(of_kind)) {
      std::erase_if(steps_, is_of_kind);
    }
  }

  // The steps cannot all be given back. Tries each half, the dearer first.
  void give_back(std::span<const Step> steps) {
    if (steps.size() < 2) {
      return;
    }
    for (const auto half : {steps.subspan(steps.size() / 2), steps.first(steps.size() / 2)}) {
      if (give_backs_left_ > 0) {
        --give_backs_left_;
        if (!try_allowing(half)) {
          give_back(half);
        }
      }
    }
  }

  void allow(std::span<const Step> steps, bool allowed) {
    for (const Step& step : steps) {
      allowed_[step.option] = allowed ? 1 : 0;
    }
  }

  bool try_allowing(std::span<const Step> steps) {
    allow(steps, true);
    const bool safe = is_safe();
    allow(steps, safe);
    return safe;
  }

  std::vector<const Option*> targets_;  // Of the last climb, which two aims may share.
  std::vector<Step> steps_;
  std::size_t give_backs_left_ = 0;
};

}  // namespace

bool fix_aggregate(Draft& draft, const Factor& factor, const Steering& steering) {
  const bool fixed = HillClimb(draft, factor, steering).run();
  UCDB_ASSERT(!fixed || !extremes_decide(draft.component.rule_of(factor)) ||
              !can_violate(draft.component, factor, draft.kept()));
  return fixed;
}

}  // namespace ucdb::engine::choose
