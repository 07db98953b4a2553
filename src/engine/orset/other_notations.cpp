#include "engine/orset/other_notations.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "engine/orset/spelling.hpp"

namespace ucdb::engine::orset {
namespace {

using Words = std::span<const std::string_view>;

constexpr std::string_view digits = "0123456789";

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::size_t leading_digits(std::string_view word) {
  return std::min(word.find_first_not_of(digits), word.size());
}

bool is_tight(std::string_view word, std::string_view next) {
  return word.data() + word.size() + 1 == next.data();
}

// Runs of words that nothing parts but a comma between two digits, as in "1,5".
std::vector<Words> runs_of(Words words) {
  std::vector<Words> runs;
  for (std::size_t at = 0; at < words.size(); ++at) {
    if (at > 0 && is_tight(words[at - 1], words[at]) && is_digit(words[at - 1].back()) &&
        is_digit(words[at].front())) {
      runs.back() = {runs.back().data(), runs.back().size() + 1};
    } else {
      runs.push_back(words.subspan(at, 1));
    }
  }
  return runs;
}

bool has_groups_of_three(Words run) {
  return std::ranges::all_of(run.subspan(1),
                             [](std::string_view word) { return leading_digits(word) == 3; });
}

// As in "1,000" and "1,05". Text may be codes such as 01,02 and 10115,01067.
bool has_zeros_of_one_number(Words run, Kind kind) {
  const auto is_padded = [](std::string_view word) {
    return word.starts_with('0') && leading_digits(word) > 1;
  };
  return !is_padded(run.front()) && std::ranges::any_of(run, is_padded) &&
         (kind != Kind::text || (run.front().size() <= 3 && has_groups_of_three(run)));
}

// Whether a list of numbers has commas that read as well as parts of numbers: decimal commas in
// "1,5, 2" and "1,5; 2,5", or thousands marks in "1,000, 500".
bool has_commas_in_numbers(Words words, const std::vector<Words>& runs, Kind kind) {
  const auto is_number = [](std::string_view word) {
    return word.find_first_not_of("0123456789+-.; ") == std::string_view::npos ||
           is_null_word(word) || word == "None";
  };
  if (runs.size() == words.size() || !std::ranges::all_of(words, is_number)) {
    return false;
  }
  const bool is_spaced = std::ranges::adjacent_find(words, std::not_fn(is_tight)) != words.end();
  const auto is_one_number = [](Words run) { return run.size() <= 2 || has_groups_of_three(run); };
  return std::ranges::any_of(words, [](auto word) { return word.find(';') != word.npos; }) ||
         (std::ranges::all_of(runs, is_one_number) &&
          (is_spaced || std::ranges::any_of(
                            runs, [&](Words run) { return has_zeros_of_one_number(run, kind); })));
}

// Whether a word ends as if in a probability without its colon: "a=0.7", "a => .7", "a (70%)".
bool ends_in_probability(std::string_view word) {
  word.remove_suffix(word.ends_with(')') ? 1 : 0);
  const std::size_t number_start = word.find_last_not_of("0123456789.% ") + 1;
  const std::string_view name = word.substr(0, number_start);
  const std::string_view tail = word.substr(number_start);
  const std::string_view number = trim(tail, Charset::other);
  if (name.empty() || !std::any_of(number.begin(), number.end(), is_digit)) {
    return false;
  }
  const bool assigned = name.ends_with('=') || name.ends_with("=>") || name.ends_with("\uFF1A");
  if (number.ends_with('%')) {
    return assigned || name.ends_with('(') || tail.starts_with(' ');
  }
  return (assigned || name.ends_with('(')) &&
         (number.starts_with("0.") || number.starts_with('.') || number == "1.0");
}

// The fraction after a word's last space, or NaN.
double fraction_after_space(std::string_view word) {
  const std::size_t space = word.rfind(' ');
  double fraction = NAN;
  if (space != std::string_view::npos) {
    const char* end = word.data() + word.size();
    if (std::from_chars(word.data() + space + 1, end, fraction).ptr != end) {
      return NAN;
    }
  }
  return fraction > 0 && fraction < 1 ? fraction : NAN;
}

// Each is read as written, and as if a comma between digits were a decimal one.
bool end_in_probabilities(Words words, const std::vector<Words>& runs) {
  bool all_marked = true;
  double total = 0;
  for (const Words run : runs) {
    std::string word(run.front());
    for (const std::string_view part : run.subspan(1)) {
      word.append(".").append(part);
    }
    all_marked = all_marked && ends_in_probability(word);
    total += fraction_after_space(word);
  }
  return all_marked || std::abs(total - 1) <= max_total - 1 ||
         std::ranges::all_of(words, ends_in_probability);
}

// As the commas of "('a', 0.7)" and "date(2020, 1, 2)" do.
bool has_commas_in_brackets(Words words) {
  bool is_open = false;
  for (const std::string_view word : words) {
    const auto count = [&](char c) { return std::ranges::count(word, c); };
    const auto opened = count('(') + count('[') - count(')') - count(']');
    if (is_open && opened < 0) {
      return true;
    }
    is_open = is_open || opened > 0;
  }
  return false;
}

}  // namespace

bool looks_numeric(std::string_view word) {
  return word.find_first_not_of("0123456789+-.e%") == std::string_view::npos &&
         std::any_of(word.begin(), word.end(), is_digit);
}

std::optional<Misreading> find_other_notation(Words words, bool has_quoted_items, Kind kind) {
  if (has_commas_in_brackets(words)) {
    return {{"a comma stands inside brackets, in an unquoted value",
             "Put the value in double quotes. Write a probability after a colon: {a:0.7, b:0.3}."}};
  }
  if (has_quoted_items) {
    return std::nullopt;
  }
  const std::vector<Words> runs = runs_of(words);
  if (has_commas_in_numbers(words, runs, kind)) {
    return {{"the commas may be decimal commas, thousands marks or separators",
             "Write numbers without commas, and put a space after every separating comma."}};
  }
  if (end_in_probabilities(words, runs)) {
    return {{"the values seem to end in probabilities, without a colon",
             "Write {a:0.7, b:0.3}, or put the values in double quotes."}};
  }
  if (words.size() == 1 && words.front().find(';') != std::string_view::npos) {
    return {{"semicolons do not separate alternatives",
             "Use commas, or put the value in double quotes."}};
  }
  return std::nullopt;
}

}  // namespace ucdb::engine::orset
