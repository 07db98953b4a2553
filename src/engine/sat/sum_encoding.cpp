// A generalized totalizer has a bit for each partial sum up to the bound. It propagates fully, and
// is small when the bound is low or the sums are few. Otherwise a network of binary adders serves,
// whose size is the number of one bits in the amounts.
#include "engine/sat/sum_encoding.hpp"

#include <algorithm>
#include <array>
#include <deque>

#include "engine/model/amounts.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {
namespace {

// The positive sums of two sorted addends that stay within the bound, as yet without bits.
Addend partial_sums(const Addend& left, const Addend& right, Amount bound) {
  Addend sums = left;
  sums.insert(sums.end(), right.begin(), right.end());
  for (const Term& first : left) {
    for (const Term& second : right) {
      if (first.amount + second.amount <= bound) {
        sums.push_back({never, first.amount + second.amount});
      }
    }
  }
  sort_unique(sums, &Term::amount);
  return sums;
}

// Joins neighbours level by level, until one is left or join(left, right, is_root) gives none.
template <typename Join>
bool fold_pairwise(std::vector<Addend> level, Join&& join) {
  Pacer pacer;
  while (level.size() > 1) {
    std::vector<Addend> next;
    for (std::size_t index = 0; index + 1 < level.size(); index += 2) {
      pacer.tick();
      if (!join(level[index], level[index + 1], level.size() == 2, next.emplace_back())) {
        return false;
      }
    }
    if (level.size() % 2 == 1) {
      next.push_back(std::move(level.back()));
    }
    level = std::move(next);
  }
  return true;
}

bool totalizer_is_small(const std::vector<Addend>& addends, Amount bound) {
  const std::size_t limit =
      tuning::totalizer_clauses + tuning::totalizer_clauses_per_addend * addends.size();
  std::size_t clauses = 0;
  return fold_pairwise(addends, [&](const Addend& left, const Addend& right, bool, Addend& sums) {
    clauses += (left.size() + 1) * (right.size() + 1);
    if (clauses <= limit) {
      sums = partial_sums(left, right, bound);
    }
    return clauses <= limit;
  });
}

void add_totalizer(Sat& sat, Bit condition, std::vector<Addend> addends, Amount bound) {
  fold_pairwise(std::move(addends), [&](Addend& left, Addend& right, bool is_root, Addend& sums) {
    sums = partial_sums(left, right, bound);
    for (Term& sum : sums) {
      sum.bit = is_root ? always : sat.fresh();
    }
    left.push_back({always, 0});
    right.push_back({always, 0});
    for (const Term& first : left) {
      for (const Term& second : right) {
        const Amount total = first.amount + second.amount;
        if (total > bound) {
          sat.add({-first.bit, -second.bit, -condition});
        } else if (total > 0) {
          const Bit sum = std::ranges::lower_bound(sums, total, {}, &Term::amount)->bit;
          sat.add({-first.bit, -second.bit, sum});
        }
      }
    }
    return true;
  });
}

// Returns the sum bit and the carry. The sum bit may be too high, which an upper bound allows.
std::array<Bit, 2> add_three(Sat& sat, const std::array<Bit, 3>& inputs) {
  const Bit carry = sat.fresh();
  const Bit sum = sat.fresh();
  for (std::size_t index = 0; index < 3; ++index) {
    const Bit next = inputs[(index + 1) % 3];
    sat.add({-inputs[index], -next, carry});
    sat.add({inputs[index], next, -carry});
    sat.add({-inputs[index], carry, sum});
  }
  sat.add({-inputs[0], -inputs[1], -inputs[2], sum});
  return {sum, carry};
}

void add_adders(Sat& sat, Bit condition, const std::vector<Addend>& addends, Amount bound) {
  constexpr int width = 127;
  std::deque<Bit> column;
  std::vector<Bit> ones;
  Bit exceeds = never;  // Whether the places so far spell more than those of the bound.
  for (int place = 0; place < width && (!column.empty() || bound >> place != 0); ++place) {
    poll();
    for (const Addend& addend : addends) {
      ones.clear();
      for (const Term& term : addend) {
        if ((term.amount >> place & 1) != 0) {
          ones.push_back(term.bit);
        }
      }
      if (!ones.empty()) {
        column.push_back(sat.any_of(ones));
      }
    }
    std::deque<Bit> carries;
    while (column.size() > 1) {
      std::array<Bit, 3> inputs{never, never, never};
      for (std::size_t index = 0; index < 3 && !column.empty(); ++index) {
        inputs[index] = column.front();
        column.pop_front();
      }
      const auto [sum, carry] = add_three(sat, inputs);
      column.push_back(sum);
      carries.push_back(carry);
    }
    const std::array both{exceeds, column.empty() ? never : column.front()};
    exceeds = (bound >> place & 1) != 0 ? sat.all_of(both) : sat.any_of(both);
    column = std::move(carries);
  }
  sat.add({-condition, -exceeds});
}

}  // namespace

void require_at_most(Sat& sat, Bit condition, std::vector<Addend> addends, Amount bound) {
  // Count from each addend's least amount, so that all terms are positive.
  Amount most = 0;
  for (Addend& addend : addends) {
    std::erase_if(addend, [](const Term& term) { return term.bit == never; });
    std::ranges::stable_sort(addend, {}, &Term::amount);
    const Amount least = addend.front().amount;
    bound -= least;
    most += addend.back().amount - least;
    for (Term& term : addend) {
      term.amount -= least;
    }
  }
  if (bound < 0) {
    sat.add({-condition});
  }
  if (bound < 0 || most <= bound) {
    return;
  }

  Amount divisor = 0;
  for (Addend& addend : addends) {
    for (; addend.back().amount > bound; addend.pop_back()) {
      sat.add({-condition, -addend.back().bit});
    }
    std::erase_if(addend, [](const Term& term) { return term.amount == 0; });
    for (const Term& term : addend) {
      divisor = common_divisor(divisor, term.amount);
    }
  }
  std::erase_if(addends, [](const Addend& addend) { return addend.empty(); });
  if (addends.size() < 2) {
    return;
  }
  for (Addend& addend : addends) {
    for (Term& term : addend) {
      term.amount /= divisor;
    }
  }
  bound /= divisor;

  UCDB_ASSERT(std::ranges::all_of(addends, [&](const Addend& addend) {
    return addend.front().amount > 0 && addend.back().amount <= bound;
  }));
  if (totalizer_is_small(addends, bound)) {
    add_totalizer(sat, condition, std::move(addends), bound);
  } else {
    add_adders(sat, condition, addends, bound);
  }
}

void require_at_least(Sat& sat, Bit condition, std::vector<Addend> addends, Amount bound) {
  for (Addend& addend : addends) {
    for (Term& term : addend) {
      term.amount = -term.amount;
    }
  }
  require_at_most(sat, condition, std::move(addends), -bound);
}

}  // namespace ucdb::engine::sat
