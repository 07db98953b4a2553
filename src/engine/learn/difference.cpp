// Optimal string alignment (Damerau 1964) within a band (Ukkonen 1985), and the differences that
// are better not counted letter by letter. The edits are a shortest script from truth to seen.
#include "engine/learn/difference.hpp"

#include <algorithm>
#include <vector>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {
namespace {

using Text = std::u32string_view;

class Alignment {
 public:
  Alignment(Text truth, Text seen, int limit)
      : truth_(truth), seen_(seen), limit_(limit), width_(2 * limit + 1) {}

  // Whether at most `limit` edits suffice.
  bool fill() {
    for (int i = 0; i <= std::ssize(truth_); ++i) {
      costs_.resize(costs_.size() + width_, static_cast<std::uint8_t>(limit_ + 1));
      int least = limit_ + 1;
      for (int j = std::max(0, i - limit_); j <= std::min<int>(seen_.size(), i + limit_); ++j) {
        int best = i + j;
        if (i > 0 && j > 0) {
          best = std::min({cost(i - 1, j - 1) + (truth_[i - 1] != seen_[j - 1] ? 1 : 0),
                           cost(i - 1, j) + 1, cost(i, j - 1) + 1,
                           are_swapped(i, j) ? cost(i - 2, j - 2) + 1 : best});
        }
        costs_[i * width_ + j - i + limit_] = static_cast<std::uint8_t>(std::min(best, limit_ + 1));
        least = std::min(least, best);
      }
      if (least > limit_) {
        return false;
      }
    }
    return cost(truth_.size(), seen_.size()) <= limit_;
  }

  void trace(Difference& difference) const {
    for (int i = truth_.size(), j = seen_.size(); cost(i, j) > 0;) {
      const int before = cost(i, j) - 1;
      if (i > 0 && j > 0 && truth_[i - 1] == seen_[j - 1] && cost(i - 1, j - 1) > before) {
        --i;
        --j;
      } else if (are_swapped(i, j) && cost(i - 2, j - 2) == before) {
        difference.edits.push_back({EditKind::transposition, 0});
        i -= 2;
        j -= 2;
      } else if (i > 0 && j > 0 && cost(i - 1, j - 1) == before) {
        difference.edits.push_back({EditKind::substitution, seen_[--j]});
        --i;
      } else if (i > 0 && cost(i - 1, j) == before) {
        difference.edits.push_back({EditKind::deletion, 0});
        --i;
      } else {
        difference.edits.push_back({EditKind::insertion, seen_[--j]});
      }
    }
  }

 private:
  [[nodiscard]] int cost(int i, int j) const {
    return std::abs(i - j) > limit_ ? limit_ + 1 : costs_[i * width_ + j - i + limit_];
  }
  [[nodiscard]] bool are_swapped(int i, int j) const {
    return i > 1 && j > 1 && truth_[i - 1] == seen_[j - 2] && truth_[i - 2] == seen_[j - 1];
  }

  Text truth_;
  Text seen_;
  int limit_;
  int width_;
  std::vector<std::uint8_t> costs_;
};

bool is_one_substitution(Text truth, Text seen) {
  return !truth.empty() && std::ranges::equal(truth, seen, [&](char32_t meant, char32_t typed) {
    return typed == (meant == truth.front() ? seen.front() : meant);
  });
}

void find_edits(Text truth, Text seen, Difference& difference) {
  const std::size_t length = std::max(truth.size(), seen.size());
  const int limit = std::clamp(static_cast<int>(length * most_edits_per_letter), 1, most_edits);
  const std::size_t same = std::ranges::mismatch(truth, seen).in1 - truth.begin();
  truth.remove_prefix(same);
  seen.remove_prefix(same);
  while (!truth.empty() && !seen.empty() && truth.back() == seen.back()) {
    truth.remove_suffix(1);
    seen.remove_suffix(1);
  }
  const auto is_numeric = [](char32_t letter) {
    return is_digit(letter) || letter == '.' || letter == '-' || letter == ':' || letter == '/';
  };
  difference.is_in_digits =
      std::ranges::all_of(truth, is_numeric) && std::ranges::all_of(seen, is_numeric) &&
      (std::ranges::any_of(truth, is_digit) || std::ranges::any_of(seen, is_digit));
  const std::size_t longer = std::max(truth.size(), seen.size());
  Alignment alignment(truth, seen, std::min<int>(limit, longer));
  if (std::abs(std::ssize(truth) - std::ssize(seen)) <= limit && longer <= longest_aligned &&
      alignment.fill()) {
    alignment.trace(difference);
    if (is_one_substitution(truth, seen)) {
      difference.edits.resize(1);
    }
    difference.places = 1;
    for (std::size_t edit = 0; edit < difference.edits.size(); ++edit) {
      difference.places *= static_cast<double>(edit + 1) / static_cast<double>(length - edit);
    }
  }
}

std::uint32_t affix_of(Text truth, Text seen) {
  const std::size_t first = truth.empty() ? Text::npos : seen.find(truth);
  if (first == Text::npos) {
    return 0;
  }
  const std::size_t end = first + truth.size();
  const auto splits_word = [&](std::size_t at) {
    return at > 0 && at < seen.size() && is_in_word(seen[at - 1]) && is_in_word(seen[at]);
  };
  std::uint64_t hash = first;
  for (std::size_t at = 0; at < seen.size(); ++at) {
    hash = at < first || at >= end ? combine(hash, seen[at]) : hash;
  }
  return splits_word(first) || splits_word(end) ? 0 : static_cast<std::uint32_t>(hash) | 1U;
}

// Whether a program would write it so: all in one case, or the truth without its accents.
bool is_uniform(Text truth, Text seen) {
  const auto is_ascii = [](char32_t letter) { return letter < 0x80; };
  return std::ranges::none_of(seen, is_lower) ||
         std::ranges::all_of(seen, [](char32_t letter) { return lower_case(letter) == letter; }) ||
         (std::ranges::all_of(seen, is_ascii) && !std::ranges::all_of(truth, is_ascii));
}

}  // namespace

Difference compare(std::string_view truth_bytes, std::string_view seen_bytes) {
  const std::u32string truth = decode(truth_bytes);
  const std::u32string seen = decode(seen_bytes);
  Difference difference;
  const std::u32string tidy_truth = without_stray_spaces(truth);
  const std::u32string tidy_seen = without_stray_spaces(seen);
  if (tidy_truth == tidy_seen) {
    difference.respaced = seen.size() >= truth.size() ? usual_restyling : 0;
  } else if (tidy_truth.size() == tidy_seen.size() &&
             without_case(tidy_truth) == without_case(tidy_seen)) {
    const bool is_usual = truth.size() == seen.size() && is_uniform(truth, seen);
    difference.recased = is_usual ? usual_restyling : unusual_restyling;
  }
  if (!difference.is_restyled()) {
    find_edits(truth, seen, difference);
    difference.affix = affix_of(truth, seen);
  }
  return difference;
}

}  // namespace ucdb::engine::learn
