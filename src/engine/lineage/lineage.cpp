#include "engine/lineage/lineage.hpp"

#include <algorithm>
#include <tuple>

#include "engine/support/algorithms.hpp"

namespace ucdb::engine::lineage {

bool Lineage::normalize(Derivation& derivation) const {
  if (derivation.size() < 2) {
    return true;
  }
  const auto variable = [&](std::uint32_t literal) { return literals[literal].variable; };
  sort_unique(derivation,
              [&](std::uint32_t literal) { return std::pair(variable(literal), literal); });
  return std::ranges::adjacent_find(derivation, {}, variable) == derivation.end();
}

void Lineage::add(std::uint32_t answer, std::span<const std::uint32_t> normalized) {
  if (answer == certain_.size()) {
    certain_.push_back(false);
  }
  if (normalized.empty()) {
    certain_[answer] = true;
  } else if (!certain_[answer]) {
    derivations_.push_back({answer, size_of(words_), size_of(normalized)});
    words_.insert(words_.end(), normalized.begin(), normalized.end());
  }
}

void Lineage::finish() {
  struct Rank {
    std::uint64_t name;
    std::uint32_t variable;
    std::uint32_t value;
    std::uint32_t literal;
  };
  std::vector<Rank> ranks(literals.size());
  for (std::uint32_t literal = 0; literal < ranks.size(); ++literal) {
    ranks[literal] = {variable_of(literal).name, literals[literal].variable,
                      literals[literal].value, literal};
  }
  sort_by(ranks, [](const Rank& rank) { return std::tie(rank.name, rank.variable, rank.value); });
  Pacer pacer;
  std::vector<std::uint32_t> numbers(ranks.size());
  std::vector<LineageLiteral> sorted(ranks.size());
  for (std::uint32_t number = 0; number < ranks.size(); ++number) {
    numbers[ranks[number].literal] = number;
    sorted[number] = literals[ranks[number].literal];
    pacer.tick();
  }
  literals = std::move(sorted);
  for (std::uint32_t& word : words_) {
    word = numbers[word];
    pacer.tick();
  }
  by_answer_ = Buckets<>::by_key(answers(), derivations_, &Stored::answer);
}

Formula Lineage::formula(std::uint32_t answer) const {
  Formula formula;
  Pacer pacer;
  for (const std::uint32_t index : by_answer_[answer]) {
    const std::span words(words_.data() + derivations_[index].first, derivations_[index].size);
    if (std::ranges::all_of(words, [&](auto word) { return literals[word].probability > 0; })) {
      std::ranges::sort(formula.emplace_back(words.begin(), words.end()));
    }
    pacer.tick();
  }
  return formula;
}

}  // namespace ucdb::engine::lineage
