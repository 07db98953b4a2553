#include "engine/learn/rewrites.hpp"

#include <algorithm>
#include <array>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/learn/words.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

enum Case : std::uint8_t { lower, upper, title };
constexpr std::array cases{lower, upper, title};

// Only ASCII letters change, which is safe in every encoding of a server.
std::string in_case(std::string_view text, Case wanted) {
  std::string result(text);
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool starts_word = at == 0 || !(is_in_word(text[at - 1]) || text[at - 1] == '\'');
    const bool is_capital = wanted == upper || (wanted == title && starts_word);
    if (is_upper(text[at]) || is_lower(text[at])) {
      result[at] = static_cast<char>(is_capital ? text[at] & ~0x20 : text[at] | 0x20);
    }
  }
  return result;
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

// The odds that a cell with some oddity is in error, if this share of its column has it.
double odds_of_error(double error_rate, double share) {
  const double errors = std::min(share, dirtier * error_rate);
  return errors / (share - errors + share / rewriting_odds);
}

}  // namespace

Rewriter::Rewriter(Table& table, const ByKind& rates, const Habits& habits,
                   std::deque<std::string>& new_texts)
    : table_(table),
      rates_(rates),
      new_texts_(new_texts),
      codes_(table.columns.size()),
      tidied_(codes_.size()),
      placeholder_shares_(codes_.size(), -1) {
  for (ColumnId id = 0; id < codes_.size(); ++id) {
    if (!table.columns[id].takes_any_text || table.columns[id].is_fixed) {
      continue;
    }
    const std::vector<MendedWord> mended =
        rates[misspelt] > 0 ? mend_words(table.columns[id], rates[misspelt], habits)
                            : std::vector<MendedWord>();
    if (rates[respaced] + rates[recased] > 0) {
      find_untidy(id);
    }
    for (const MendedWord& word : mended) {
      if (word.text.size() <= table.columns[id].most_bytes) {
        tidied_[id].try_emplace(word.value, Alternative{code_of(id, word.text),
                                                        word.odds,
                                                        {Reason::Kind::word, no_index, word.uses}});
      }
    }
  }
}

void Rewriter::find_untidy(ColumnId id) {
  const Column& column = table_.columns[id];
  const std::vector<std::uint32_t> counts = count_values(column);
  const double cells = table_.rows - counts[null_code];
  std::array<double, cases.size()> written{};
  double padded = 0;
  Pacer pacer;
  for (Code value = 1; value < counts.size(); ++value) {
    pacer.tick();
    const std::string_view text = column.values[value];
    padded += trimmed(text).size() < text.size() ? counts[value] : 0;
    for (const Case style : cases) {
      written[style] += in_case(text, style) == text ? counts[value] : 0;
    }
  }
  const Case usual = cases[std::ranges::max_element(written) - written.begin()];
  const auto is_oddly = [&](std::string_view text, Case style) {
    return 2 * written[style] < written[usual] && in_case(text, style) == text;
  };
  for (Code value = 1; value < counts.size(); ++value) {
    pacer.tick();
    const std::string_view text = column.values[value];
    std::string tidy(trimmed(text));
    double odds = 0;
    if (tidy.size() < text.size()) {
      odds = odds_of_error(rates_[respaced], padded / cells);
    } else if (counts[value] == 1 && is_ascii(text) && in_case(text, usual) != text &&
               (is_oddly(text, upper) || is_oddly(text, lower))) {
      tidy = in_case(text, usual);
      odds = odds_of_error(rates_[recased], 1 - written[usual] / cells);
    }
    if (odds > negligible && !is_placeholder(text)) {
      tidied_[id][value] = {code_of(id, tidy), odds, {Reason::Kind::tidied}};
    }
  }
}

Code Rewriter::code_of(ColumnId column, std::string_view text) {
  std::vector<std::string_view>& values = table_.columns[column].values;
  auto& codes = codes_[column];
  Pacer pacer;
  for (Code value = codes.empty() ? 1 : size_of(values); value < values.size(); ++value) {
    pacer.tick();
    codes.emplace(values[value], value);
  }
  if (const auto found = codes.find(text); found != codes.end()) {
    return found->second;
  }
  values.push_back(new_texts_.emplace_back(text));
  return codes[values.back()] = size_of(values) - 1;
}

double Rewriter::odds_of_hiding(ColumnId id) {
  double& share = placeholder_shares_[id];
  if (share < 0) {
    share = 0;
    const Column& column = table_.columns[id];
    const std::vector<std::uint32_t> counts = count_values(column);
    for (Code value = 1; value < counts.size(); ++value) {
      share += is_placeholder(column.values[value]) ? 1.0 * counts[value] / table_.rows : 0;
    }
  }
  return odds_of_error(rates_[masked], share);
}

std::vector<Alternative> Rewriter::rescue(ColumnId id, Code seen) {
  const Column& column = table_.columns[id];
  const std::string_view text = column.values[seen];
  if (seen == null_code || (is_placeholder(text) && !column.is_nullable)) {
    return {};
  }
  if (is_placeholder(text)) {
    // Where the table's other placeholders hide values, so do these, and NULL would not be true.
    const double odds = 1 / (odds_of_hiding(id) + 1 / rewriting_odds);
    return {{null_code, odds / rewriting_odds, {Reason::Kind::placeholder}}};
  }
  std::vector<Alternative> values;
  const auto add = [&](std::string_view rewritten, double weight, Reason::Kind kind) {
    const Code value = code_of(id, rewritten);
    if (value != seen && std::ranges::count(values, value, &Alternative::value) == 0) {
      values.push_back({value, weight, {kind}});
    }
  };
  if (column.takes_any_text) {
    const std::string_view tidy = trimmed(text);
    add(tidy, 1, Reason::Kind::tidied);
    // "12 oz" and "12kg" hold a number, but "1234x" is more likely one with a digit mistyped.
    const bool ends_in_slip = tidy.size() > 1 && is_digit(tidy[tidy.size() - 2]) &&
                              (is_lower(tidy.back()) || is_upper(tidy.back()));
    const std::optional<std::string> number = number_inside(tidy);
    if (number && !ends_in_slip && number->size() <= column.most_bytes) {
      const bool fits = scales_.try_emplace(id, column).first->second.fits(tidy);
      add(*number, fits ? 1 : review_odds / rewriting_odds,
          fits ? Reason::Kind::number : Reason::Kind::other_unit);
    }
    for (const Case style : cases) {
      if (is_ascii(text) && !number) {
        add(in_case(tidy, style), tidy.size() < text.size() ? unusual_restyling : 1,
            Reason::Kind::tidied);
      }
    }
  }
  return values;
}

}  // namespace ucdb::engine::learn
