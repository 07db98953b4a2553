// Finds the values of a column of which another may be a misspelling.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/learn/table.hpp"

namespace ucdb::engine::learn {

class SpellingIndex {
 public:
  // Indexes `targets`, which come most frequent first.
  SpellingIndex(const Column& column, std::vector<Code> targets);

  // Those within one edit, if case, accents and stray spaces are ignored, and a few within two.
  // They come most frequent first, and the text itself may be among them.
  void find(std::string_view text, std::vector<Code>& found) const;

 private:
  struct Posting {
    std::uint32_t hash;
    std::uint32_t rank;
  };

  std::vector<Code> targets_;
  std::vector<Posting> slots_;
};

}  // namespace ucdb::engine::learn
