// CaDiCaL is not exception-safe: it cannot even be destroyed after an allocation fails while it
// grows. So nothing is thrown through it. The memory limit and cancellation are checked between
// calls and in its terminator, which keeps the exception until the solver has returned.
#include "engine/sat/sat.hpp"

#include <cadical.hpp>
#include <climits>
#include <exception>
#include <utility>

#include "engine/support/allocation.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {
namespace {

constexpr std::size_t bits_per_flush = 1 << 16;
constexpr std::size_t bytes_per_variable = 200;
constexpr std::size_t spare_bytes = 1 << 16;
constexpr std::size_t pairwise_up_to = 5;
constexpr std::int64_t steps_to_start = 1000;

}  // namespace

class Sat::Backend : CaDiCaL::Terminator, CaDiCaL::Learner {
 public:
  Backend() {
    call([&](CaDiCaL::Solver& solver) {
      // Inprocessing is off since no count of conflicts bounds it.
      for (const char* option : {"inprocessing", "lucky", "phase", "profile"}) {
        solver.set(option, 0);
      }
      solver.set("quiet", 1);
      solver.set("reverse", 1);
      solver.connect_terminator(this);
      solver.connect_learner(this);
    });
  }

  template <typename Call>
  void call(Call&& work) {
    const RefusalScope lenient(false);
    try {
      if (solver_ == nullptr) {
        solver_ = std::make_unique<CaDiCaL::Solver>();
      }
      work(*solver_);
    } catch (...) {
      // The system itself is out of memory. A leak is better than a crash.
      [[maybe_unused]] const CaDiCaL::Solver* abandoned = solver_.release();
      throw;
    }
    if (interruption_) {
      std::rethrow_exception(std::exchange(interruption_, nullptr));
    }
  }

  std::int64_t take_conflicts() { return std::exchange(conflicts_, 0); }

 private:
  bool terminate() override {
    if (!interruption_) {
      try {
        poll();
        if (++polls_ % 64 == 0) {
          require_room(spare_bytes);
        }
      } catch (...) {
        interruption_ = std::current_exception();
      }
    }
    return static_cast<bool>(interruption_);
  }

  // One clause is learned per conflict, and this version has no other counter.
  bool learning(int) override {
    ++conflicts_;
    return false;
  }
  void learn(int) override {}

  std::unique_ptr<CaDiCaL::Solver> solver_;
  std::exception_ptr interruption_;
  std::int64_t conflicts_ = 0;
  unsigned polls_ = 0;
};

Sat::Sat(Budget& budget)
    : budget_(budget), backend_(std::make_unique<Backend>()), pending_{always, 0} {
  budget_.spend(steps_to_start);
}

Sat::~Sat() = default;

void Sat::add(std::span<const Bit> clause) {
  if (std::ranges::find(clause, always) != clause.end()) {
    return;
  }
  std::ranges::remove_copy(clause, std::back_inserter(pending_), never);
  if (condition_ != always) {
    pending_.push_back(-condition_);
  }
  pending_.push_back(0);
  if (pending_.size() >= bits_per_flush) {
    flush();
  }
}

void Sat::flush() {
  poll();
  require_room(spare_bytes + bytes_per_variable * static_cast<std::size_t>(variables_ - declared_));
  budget_.spend(2 * pending_.size());
  backend_->call([&](CaDiCaL::Solver& solver) {
    if (variables_ > declared_) {
      solver.reserve(variables_);
    }
    for (const Bit bit : pending_) {
      solver.add(bit);
    }
  });
  declared_ = variables_;
  size_ += std::ssize(pending_);
  pending_.clear();
}

void Sat::at_most_one(std::span<const Bit> bits) {
  if (bits.size() <= pairwise_up_to) {
    for (std::size_t second = 1; second < bits.size(); ++second) {
      for (std::size_t first = 0; first < second; ++first) {
        add({-bits[first], -bits[second]});
      }
    }
    return;
  }
  Bit earlier = bits.front();
  for (const Bit bit : bits.subspan(1)) {
    const Bit so_far = fresh();
    add({-earlier, -bit});
    add({-earlier, so_far});
    add({-bit, so_far});
    earlier = so_far;
  }
}

Bit Sat::all_of(std::span<const Bit> bits) {
  std::vector<Bit> clause;
  for (const Bit bit : bits) {
    if (bit == never) {
      return never;
    }
    if (bit != always) {
      clause.push_back(-bit);
    }
  }
  if (clause.size() < 2) {
    return clause.empty() ? always : -clause.front();
  }
  const Bit gate = fresh();
  for (const Bit complement : clause) {
    add({-gate, -complement});
  }
  clause.push_back(gate);
  add(clause);
  return gate;
}

Bit Sat::any_of(std::span<const Bit> bits) {
  std::vector<Bit> complements(bits.size());
  std::ranges::transform(bits, complements.begin(), std::negate{});
  return -all_of(complements);
}

Verdict Sat::solve(std::span<const Bit> assumptions, std::span<const Bit> preferred,
                   std::int64_t conflicts) {
  flush();
  backend_->call([&](CaDiCaL::Solver& solver) {
    for (const Bit bit : preferred) {
      solver.phase(bit);
    }
  });
  const Verdict verdict = run(assumptions, std::min(conflicts, tuning::guided_conflicts));
  if (verdict != Verdict::undecided || conflicts <= tuning::guided_conflicts) {
    return verdict;
  }
  backend_->call([&](CaDiCaL::Solver& solver) {
    for (const Bit bit : preferred) {
      solver.unphase(bit);
    }
  });
  return run(assumptions, conflicts - tuning::guided_conflicts);
}

Verdict Sat::run(std::span<const Bit> assumptions, std::int64_t conflicts) {
  if (budget_.exhausted()) {
    return Verdict::undecided;
  }
  // In a large formula each conflict takes more propagation.
  const std::int64_t price = tuning::steps_per_conflict + variables_ / 16 + size_ / 128;
  const std::int64_t limit =
      std::min({conflicts, budget_.whole_steps_left() / price + 1, std::int64_t{INT_MAX}});
  int status = 0;
  backend_->call([&](CaDiCaL::Solver& solver) {
    for (const Bit bit : assumptions) {
      solver.assume(bit);
    }
    solver.limit("conflicts", static_cast<int>(limit));
    status = solver.solve();
  });
  const std::int64_t counted = backend_->take_conflicts();
  budget_.spend(price * (status == 0 ? limit : counted) + tuning::steps_per_conflict / 4 +
                2 * std::int64_t{variables_} + size_ / 4);
  if (status == 0) {
    return Verdict::undecided;
  }
  return status == 10 ? Verdict::consistent : Verdict::contradictory;
}

bool Sat::holds(Bit bit) const {
  bool positive = false;
  backend_->call([&](CaDiCaL::Solver& solver) { positive = solver.val(std::abs(bit)) > 0; });
  return positive == (bit > 0);
}

bool Sat::failed(Bit assumption) const {
  bool used = false;
  backend_->call([&](CaDiCaL::Solver& solver) { used = solver.failed(assumption); });
  return used;
}

}  // namespace ucdb::engine::sat
