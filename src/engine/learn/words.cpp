// The column's words are taken as a column of their own, and judged as whole values are.
#include "engine/learn/words.hpp"

#include <algorithm>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/learn/vocabulary.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

// Runs of letters, in a value that is neither one word nor prose.
template <typename Visit>
void for_each_word(std::string_view text, Visit visit) {
  const auto is_letter = [](unsigned char byte) {
    return byte >= 0x80 || is_upper(byte) || is_lower(byte);
  };
  for (auto first = text.begin(), end = first; text.size() <= longest_phrase && first != text.end();
       first = std::find_if(end, text.end(), is_letter)) {
    end = std::find_if_not(first, text.end(), is_letter);
    const std::string_view word(first, end);
    if (word.size() >= shortest_word && word.size() < text.size()) {
      visit(word);
    }
  }
}

// Those of every `stride`th row.
Column words_of(const Column& column, std::size_t stride,
                absl::flat_hash_map<std::string_view, Code>& codes) {
  Column words;
  codes.clear();
  Pacer pacer;
  for (std::size_t row = 0; row < column.codes.size(); row += stride) {
    pacer.tick();
    for_each_word(column.values[column.codes[row]], [&](std::string_view word) {
      const auto [found, is_new] = codes.emplace(word, size_of(words.values));
      if (is_new) {
        words.values.push_back(word);
      }
      words.codes.push_back(found->second);
    });
  }
  return words;
}

}  // namespace

std::vector<MendedWord> mend_words(const Column& column, double rate, const Habits& habits) {
  absl::flat_hash_map<std::string_view, Code> codes;
  const std::size_t stride = column.codes.size() / screened_pairs + 1;
  if (std::ranges::max(count_values(words_of(column, stride, codes))) < least_word_uses) {
    return {};
  }
  const Column words = words_of(column, 1, codes);
  Vocabulary vocabulary(words, std::vector<bool>(words.values.size()));
  ByKind rates;
  rates[misspelt] = rate * std::min(1.0, static_cast<double>(column.codes.size()) /
                                             static_cast<double>(words.codes.size()));
  for (int round = 0; round < learning_rounds; ++round) {
    vocabulary.update(rates, rates, habits);
  }
  const std::vector<std::uint32_t> counts = count_values(column);
  std::vector<MendedWord> mended;
  for (Code value = 1; value < counts.size(); ++value) {
    poll();
    const std::string_view text = column.values[value];
    MendedWord best{value, "", 0, 0};
    double rivals = 1;
    for_each_word(counts[value] == 1 ? text : "", [&](std::string_view word) {
      const Code seen = codes.at(word);
      for (const Code truth : vocabulary.spellings(seen)) {
        const double odds = vocabulary.prior(truth) * rates[misspelt] *
                            habits.chances(vocabulary.difference(truth, seen))[misspelt] /
                            vocabulary.prior(seen);
        rivals += odds;
        if (odds > best.odds && vocabulary.count(truth) >= least_word_uses) {
          best = {value,
                  std::string(text).replace(word.data() - text.data(), word.size(),
                                            words.values[truth]),
                  odds, vocabulary.count(truth)};
        }
      }
    });
    best.odds /= std::max(1.0, rivals - best.odds);
    if (best.odds > negligible) {
      mended.push_back(std::move(best));
    }
  }
  return mended;
}

}  // namespace ucdb::engine::learn
