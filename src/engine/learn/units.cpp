#include "engine/learn/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <map>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::learn {
namespace {

// The ways to write each unit of which a column may hold a rival. A plural's "s" is left off.
constexpr auto unit_spellings = std::to_array<std::string_view>({" mg ",
                                                                 " g gram ",
                                                                 " kg kilo kilogram ",
                                                                 " oz ounce ",
                                                                 " lb pound ",
                                                                 " t ton tonne ",
                                                                 " mm ",
                                                                 " cm ",
                                                                 " m meter metre ",
                                                                 " km ",
                                                                 " in inch inche ",
                                                                 " ft foot feet ",
                                                                 " mi mile ",
                                                                 " ml ",
                                                                 " cl ",
                                                                 " l liter litre ",
                                                                 " gal gallon ",
                                                                 " ms ",
                                                                 " s sec second ",
                                                                 " min minute ",
                                                                 " h hr hour ",
                                                                 " d day ",
                                                                 " wk week ",
                                                                 " mo month ",
                                                                 " y yr year ",
                                                                 " kb ",
                                                                 " mb ",
                                                                 " gb ",
                                                                 " tb ",
                                                                 " °c ",
                                                                 " °f ",
                                                                 " $ usd dollar ",
                                                                 " € eur euro ",
                                                                 " £ gbp ",
                                                                 " ¥ jpy ",
                                                                 " ct cent "});

// The first word that is no number, in lower case and in the singular, or nothing.
std::string word_of(std::string_view text) {
  constexpr std::string_view apart = "0123456789.,- ";
  text.remove_prefix(std::min(text.find_first_not_of(apart), text.size()));
  std::string word;
  for (const char letter : text.substr(0, text.find_first_of(apart))) {
    word += is_upper(letter) ? static_cast<char>(lower_case(letter)) : letter;
  }
  word.resize(word.size() > 1 && word.ends_with('s') && word != "ms" ? word.size() - 1
                                                                     : word.size());
  return word;
}

std::string_view unit_of(const std::string& word) {
  const auto* found = std::ranges::find_if(unit_spellings, [&](std::string_view spellings) {
    return spellings.find(" " + word + " ") != std::string_view::npos;
  });
  return found != unit_spellings.end() ? *found : std::string_view();
}

double size_of_number(std::string_view number) {
  double value = 0;
  std::from_chars(number.data(), number.data() + number.size(), value);
  return std::abs(value);
}

}  // namespace

ColumnScale::ColumnScale(const Column& column) {
  const std::vector<std::uint32_t> counts = count_values(column);
  std::map<std::string, std::uint64_t> words;
  std::vector<double> sizes;
  Pacer pacer;
  for (Code value = 1; value < counts.size(); ++value, pacer.tick()) {
    if (const std::optional<std::string> number = number_inside(trimmed(column.values[value]))) {
      words[word_of(column.values[value])] += counts[value];
      sizes.insert(sizes.end(), counts[value], size_of_number(*number));
    }
  }
  if (sizes.empty()) {
    return;
  }
  // Among a few cells, the commonest unit says nothing of the column.
  std::map<std::string_view, std::uint64_t> units{{"", least_witnesses - 1}};
  for (const auto& [word, rows] : words) {
    units[unit_of(word)] += unit_of(word).empty() ? 0 : rows;
  }
  const auto rows_of = [](const auto& entry) { return entry.second; };
  unit_ = std::ranges::max_element(units, {}, rows_of)->first;
  word_ = std::ranges::max_element(words, {}, rows_of)->first;
  sort_by(sizes, std::identity());
  const auto outliers = static_cast<std::size_t>(outer_share * static_cast<double>(sizes.size()));
  least_ = sizes[outliers];
  most_ = sizes[sizes.size() - 1 - outliers];
}

bool ColumnScale::fits(std::string_view text) const {
  const std::string word = word_of(text);
  if (const std::string_view unit = unit_of(word); !unit.empty() && !unit_.empty()) {
    return unit == unit_;
  }
  const double size = size_of_number(number_inside(text).value_or("0"));
  return word.empty() || word == word_ || (2 * size >= least_ && size <= 2 * most_);
}

}  // namespace ucdb::engine::learn
