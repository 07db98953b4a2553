// Foretells how many contexts a separator will have, from how many words are open at each variable,
// so that a hopeless order is given up early.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "engine/exact/elimination_tree.hpp"

namespace ucdb::engine::exact {

// Whether a term only rules out values of its second variable, which one word can list.
inline bool shares_a_word(const network::Network& network, const network::Term& term) {
  return term.parts.size == 2 && term.penalty == 0 &&
         network.domain(network.parts_of(term)[1].variable) <= 32;
}

class Forecast {
 public:
  // A word is open below the variable that writes it, down to the one that reads it next.
  Forecast(const network::Network& network, const EliminationTree& tree) : words_(network.size()) {
    Pacer pacer;
    for (std::uint32_t variable = network.size(); variable-- > 0;) {
      std::uint32_t first_of_pairs = variable;
      for (const network::Use& use : network.uses[variable]) {
        const network::Term& term = network.terms[use.term];
        const std::uint32_t writer = network.parts_of(term)[std::max(use.layer, 1U) - 1].variable;
        if (shares_a_word(network, term)) {
          first_of_pairs = std::min(first_of_pairs, writer);
        } else {
          ++words_[variable];
          --words_[writer];
        }
        pacer.tick();
      }
      ++words_[variable];
      --words_[first_of_pairs];
      if (tree.parents[variable] != no_index) {
        words_[tree.parents[variable]] += words_[variable];
      }
      variables_by_words_.resize(
          std::max<std::size_t>(variables_by_words_.size(), words_[variable] + 1));
      ++variables_by_words_[words_[variable]];
    }
  }

  // Over this variable and the later ones, if each word multiplies them as it does here.
  // Ask in order of variable.
  double contexts_from(std::uint32_t variable, double contexts) {
    for (; passed_ < variable; ++passed_) {
      --variables_by_words_[words_[passed_]];
    }
    const double log_per_word = std::log(contexts) / words_[variable];
    double total = 0;
    for (std::uint32_t words = 0; words < variables_by_words_.size(); ++words) {
      total += variables_by_words_[words] * std::exp(std::min(log_per_word * words, 200.0));
    }
    return total;
  }

 private:
  std::vector<std::int32_t> words_;
  std::vector<std::uint32_t> variables_by_words_;
  std::uint32_t passed_ = 0;
};

}  // namespace ucdb::engine::exact
