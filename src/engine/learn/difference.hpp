// How a value that was seen differs from one that may be the truth.
#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <string_view>

namespace ucdb::engine::learn {

enum class EditKind : std::uint8_t { substitution, insertion, deletion, transposition };

// One slip of the hand, with the letter that it types, if any.
struct Edit {
  EditKind kind;
  char32_t letter;

  [[nodiscard]] std::uint32_t id() const {
    return static_cast<std::uint32_t>(letter) << 2U | static_cast<std::uint32_t>(kind);
  }
};

// One letter that is replaced by another throughout, as a wrong encoding does, is one edit.
// The chances are those of this very text, given that the error is of that kind.
struct Difference {
  absl::InlinedVector<Edit, 2> edits;  // Empty if the two are too far apart for a misspelling.
  double places = 0;                   // The chance of the edits' positions.
  float recased = 0;                   // In case or accents.
  float respaced = 0;
  std::uint32_t affix = 0;    // A hash of the text around the truth, or 0 if that is not how.
  bool is_in_digits = false;  // Only the numbers in them differ, so both may well be right.

  [[nodiscard]] bool is_restyled() const { return recased > 0 || respaced > 0; }

  [[nodiscard]] bool is_related() const { return !edits.empty() || is_restyled() || affix != 0; }
};

Difference compare(std::string_view truth, std::string_view seen);

}  // namespace ucdb::engine::learn
