// The regular expression that most of a text column matches. The patterns are tried from the
// strictest on, and a looser one is taken only where it covers clearly more.
#include <algorithm>
#include <map>
#include <optional>

#include "engine/learn/suggest.hpp"
#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

// Each of these gives the pattern of its kind that a shape matches, if there is one.
using Pattern = std::optional<std::string>;

Pattern pattern_of_runs(std::string_view shape, bool counts_letters) {
  const bool is_code = shape.find('9') != std::string_view::npos ||
                       (counts_letters && shape.find('a') == std::string_view::npos);
  std::string pattern;
  for (std::size_t at = 0, end = 0; at < shape.size(); at = end) {
    const char letter = shape[at];
    end = std::min(shape.find_first_not_of(letter, at), shape.size());
    if (is_in_word(letter)) {
      pattern += letter == '9' ? "[0-9]" : letter == 'A' ? "[A-Z]" : "[a-z]";
      pattern += !counts_letters ? "+" : end - at > 1 ? "{" + std::to_string(end - at) + "}" : "";
    } else if (letter < ' ' || letter == '\\' || letter == '^') {
      return std::nullopt;
    } else {
      const bool is_special = std::string_view(".+*?()[]{}|$").find(letter) != std::string::npos;
      pattern += is_special ? std::string{'[', letter, ']'} : std::string{letter};
      end = at + 1;
    }
  }
  return is_code && !shape.empty() ? Pattern(pattern) : std::nullopt;
}

Pattern exact_pattern(std::string_view shape) { return pattern_of_runs(shape, true); }
Pattern loose_pattern(std::string_view shape) { return pattern_of_runs(shape, false); }

Pattern number_pattern(std::string_view shape) {
  shape.remove_prefix(shape.starts_with('-') ? 1 : 0);
  const bool is_number = shape.ends_with('9') && std::ranges::count(shape, '.') <= 1 &&
                         shape.find_first_not_of("9.") == std::string_view::npos;
  return is_number ? Pattern("-?[0-9]*[.]?[0-9]+") : std::nullopt;
}

Pattern address_pattern(std::string_view shape) {
  const std::size_t at = shape.find('@');
  const bool is_address = std::ranges::count(shape, '@') == 1 && at > 0 &&
                          shape.find(' ') == std::string_view::npos &&
                          shape.find('.', at + 2) < shape.size() - 1;
  return is_address ? Pattern("[^@ ]+@[^@ ]+[.][^@ ]+") : std::nullopt;
}

struct Matches {
  std::uint64_t rows = 0;
  std::uint64_t values = 0;
};

// No pattern above takes letters outside ASCII, but for that of an address.
std::map<std::string, Matches> tally_shapes(const Column& column) {
  const std::vector<std::uint32_t> counts = count_values(column);
  std::map<std::string, Matches> shapes;
  for (Code value = 1; value < counts.size(); ++value) {
    poll();
    const std::string_view text = column.values[value];
    std::string shape = text.size() <= longest_indexed ? shape_of(text) : "";
    if (std::ranges::any_of(text, [](unsigned char byte) { return byte >= 0x80; })) {
      shape.insert(0, shape.starts_with('@') ? " " : "\\");
    }
    Matches& tally = shapes[shape];
    tally.rows += counts[value];
    ++tally.values;
  }
  return shapes;
}

}  // namespace

std::vector<FoundFormat> find_formats(const Table& table, double min_confidence) {
  std::vector<FoundFormat> formats;
  for (ColumnId id = 0; id < table.columns.size(); ++id) {
    const Column& column = table.columns[id];
    if (!column.takes_any_text || column.codes.empty()) {
      continue;
    }
    const std::map<std::string, Matches> shapes = tally_shapes(column);
    const std::uint64_t rows = table.rows - std::ranges::count(column.codes, null_code);
    std::optional<FoundFormat> best;
    for (const auto kind : {exact_pattern, loose_pattern, number_pattern, address_pattern}) {
      std::map<std::string, Matches> patterns;
      for (const auto& [shape, tally] : shapes) {
        poll();
        if (const Pattern pattern = kind(shape)) {
          patterns[*pattern].rows += tally.rows;
          patterns[*pattern].values += tally.values;
        }
      }
      for (const auto& [pattern, tally] : patterns) {
        const FoundFormat format{{tally.rows, rows - tally.rows}, id, "^" + pattern + "$"};
        if (format.confidence() >= min_confidence && tally.rows >= least_rows_shown &&
            tally.values >= least_values_shown &&
            (!best || format.confidence() > best->confidence() + looser_format_gain)) {
          best = format;
        }
      }
    }
    if (best) {
      formats.push_back(*best);
    }
  }
  return formats;
}

}  // namespace ucdb::engine::learn
