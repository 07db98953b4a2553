// The literal reader and writer agree, on any values and any probabilities.
#include "engine/orset/literal.hpp"

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <map>
#include <numeric>

#include "engine/orset/measures.hpp"

namespace ucdb::engine::orset {
namespace {

using Contents = std::vector<std::tuple<std::string, bool, double>>;

Contents contents(const Alternatives& items) {
  Contents list;
  for (const Alternative& item : items) {
    list.emplace_back(item.value, item.is_null, item.probability);
  }
  return list;
}

Contents read(const std::string& text, Charset charset = Charset::utf8) {
  if (!is_set_literal(text, Kind::text, charset)) {
    return {{text, false, 1}};
  }
  const SetLiteral literal(text, Kind::text, {charset});
  return contents(literal.alternatives([](std::string_view value, std::size_t) { return value; }));
}

// Built from the pieces that mean something to the reader.
rc::Gen<std::string> awkward_text() {
  const auto piece = rc::gen::element<std::string>(
      "a", "1", "0", " ", ",", ":", "{", "}", "\"", "'", "\\", "\n", "\x01", "%", "NULL", "null",
      "None", "b'", "f('", "')", "é", "\u00A0", "\xA0", "\uFEFF", "\u201C", ";");
  return rc::gen::map(rc::gen::resize(4, rc::gen::container<std::vector<std::string>>(piece)),
                      [](const auto& pieces) {
                        return std::accumulate(pieces.begin(), pieces.end(), std::string());
                      });
}

Alternatives random_cell(const std::vector<std::string>& values) {
  Alternatives items;
  for (const std::string& value : values) {
    const bool is_null = *rc::gen::inRange(0, 8) == 7;
    const double score = std::ldexp(*rc::gen::inRange(1, 1000), *rc::gen::element(0, 0, 0, -1060));
    items.push_back({is_null ? std::string_view() : value, is_null, score});
  }
  return canonical(items, Weights::scores, order_of(Kind::text));
}

std::vector<std::string> random_values() {
  return *rc::gen::container<std::vector<std::string>>(*rc::gen::inRange(1, 12), awkward_text());
}

RC_GTEST_PROP(Literal, ReadsBackExactly, ()) {
  const std::vector<std::string> values = random_values();
  const Charset charset = *rc::gen::element(Charset::utf8, Charset::latin, Charset::other);
  const Alternatives cell = random_cell(values);
  RC_ASSERT(read(write_literal(cell, charset), charset) == contents(cell));
  for (const std::string& value : values) {
    const Alternatives certain{{value, false, 1}};
    RC_ASSERT(read(write_literal(certain, charset), charset) == contents(certain));
  }
}

RC_GTEST_PROP(Literal, EqualSharesCountRepeats, ()) {
  const auto words = *rc::gen::nonEmpty(
      rc::gen::container<std::vector<std::string>>(rc::gen::element<std::string>("a", "b", "c")));
  std::string text;
  std::map<std::string, double> counts;
  for (const std::string& word : words) {
    text += (text.empty() ? "{" : ",") + word;
    ++counts[word];
  }
  Contents expected;
  for (const auto& [word, count] : counts) {
    expected.emplace_back(word, false, count / static_cast<double>(words.size()));
  }
  RC_ASSERT(read(text + "}") == expected);
}

RC_GTEST_PROP(Literal, RoundedAndCompletedCellsStayValid, ()) {
  const std::vector<std::string> values = random_values();
  const Alternatives cell = rounded(random_cell(values), *rc::gen::inRange(0, 4));
  RC_ASSERT(read(write_literal(cell, Charset::utf8)) == contents(cell));
  RC_ASSERT(total_probability(completed(cell)) > 1 - 1e-12);
}

TEST(Literal, PercentagesAreTheNearestDouble) {
  for (int tenths = 1; tenths < 1000; ++tenths) {
    const std::string text = std::to_string(tenths / 10) + "." + std::to_string(tenths % 10);
    EXPECT_EQ(read("{a:" + text + "%}"), (Contents{{"a", false, tenths / 1000.0}})) << text;
  }
}

TEST(Literal, EscapesBecomeUtf8) {
  EXPECT_EQ(read(R"({"\u0041\u00e9\u20ac\ud83d\ude00"})"), (Contents{{"Aé€😀", false, 1}}));
}

TEST(Literal, AnExcerptEndsBetweenCharacters) {
  EXPECT_EQ(excerpt(std::string(39, 'a') + "é!", Charset::utf8), std::string(39, 'a') + "...");
}

}  // namespace
}  // namespace ucdb::engine::orset
