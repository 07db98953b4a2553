#include "engine/learn/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <map>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/interrupt.hpp"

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

// That of the first word which is no number, or nothing.
std::string_view unit_of(std::string_view text) {
  constexpr std::string_view apart = "0123456789.,- ";
  text.remove_prefix(std::min(text.find_first_not_of(apart), text.size()));
  std::string word = " ";
  for (const char letter : text.substr(0, text.find_first_of(apart))) {
    word += is_upper(letter) ? static_cast<char>(lower_case(letter)) : letter;
  }
  const std::string singular = word.size() > 2 && word.ends_with('s') && word != " ms"
                                   ? word.substr(0, word.size() - 1) + " "
                                   : word + " ";
  const auto* found = std::ranges::find_if(unit_spellings, [&](std::string_view spellings) {
    return spellings.find(singular) != std::string_view::npos;
  });
  return found != unit_spellings.end() ? *found : std::string_view();
}

double size_of_number(std::string_view number) {
  double value = 0;
  std::from_chars(number.data(), number.data() + number.size(), value);
  return std::abs(value);
}

}  // namespace

ColumnScale::ColumnScale(const Column& column) : least_(std::numeric_limits<double>::infinity()) {
  const std::vector<std::uint32_t> counts = count_values(column);
  std::map<std::string_view, std::uint64_t> uses;
  std::uint64_t bare = 0;
  Pacer pacer;
  for (Code value = 1; value < counts.size(); ++value, pacer.tick()) {
    const std::string_view text = trimmed(column.values[value]);
    const std::optional<std::string> number = number_inside(text);
    if (number && text.find_first_not_of("0123456789.,-") == std::string_view::npos) {
      bare += counts[value];
      least_ = std::min(least_, size_of_number(*number));
      most_ = std::max(most_, size_of_number(*number));
    } else if (number && !unit_of(text).empty()) {
      uses[unit_of(text)] += counts[value];
    }
  }
  std::uint64_t most_uses = 0;
  for (const auto& [unit, rows] : uses) {
    unit_ = rows > most_uses ? unit : unit_;
    most_uses = std::max(most_uses, rows);
  }
  is_mostly_bare_ = bare >= least_rows_shown && bare > most_uses;
  // Among a few cells, the commonest unit says nothing of the column.
  unit_ = most_uses >= least_witnesses ? unit_ : std::string_view();
}

bool ColumnScale::fits(std::string_view text) const {
  const std::string_view unit = unit_of(text);
  const double size = size_of_number(number_inside(text).value_or("0"));
  return unit.empty() || ((unit_.empty() || unit == unit_) &&
                          (!is_mostly_bare_ || (2 * size >= least_ && size <= 2 * most_)));
}

}  // namespace ucdb::engine::learn
