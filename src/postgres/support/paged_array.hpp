// An array of 64-bit words, all 0 at first. The pages that its share of ucdb.memory_limit cannot
// hold are in a temporary file.
#pragma once

#include <array>
#include <cstdint>
#include <deque>

#include "postgres/support/record_sort.hpp"

namespace ucdb::pg {

class PagedArray {
 public:
  PagedArray() = default;
  ~PagedArray();
  PagedArray(const PagedArray&) = delete;
  PagedArray& operator=(const PagedArray&) = delete;

  std::uint64_t get(std::uint32_t index) { return page_of(index).words[index % page_words]; }
  void set(std::uint32_t index, std::uint64_t word) {
    Page& page = page_of(index);
    page.words[index % page_words] = word;
    page.is_changed = true;
  }

 private:
  // Small, since the words are asked for at random.
  static constexpr std::uint32_t page_words = 128;

  struct Page {
    std::uint32_t number = 0;
    bool is_changed = false;
    std::array<std::uint64_t, page_words> words{};
  };

  Page& page_of(std::uint32_t index);
  void replace(Page& page, std::uint32_t number);

  std::size_t capacity_ = spill_share() / sizeof(Page) + 1;
  std::deque<Page> cache_;  // Direct-mapped.
  int file_ = -1;
};

}  // namespace ucdb::pg
