// The table ucdb_refresh_state: for each tracker a header, and a hash table from 64-bit tokens to
// bytes. A row of the table is a page of about a kilobyte, so a million entries are written in
// some thousands of rows and one is changed by rewriting one.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "postgres/support/bytes.hpp"
#include "postgres/support/private_table.hpp"
#include "postgres/support/token_sets.hpp"

namespace ucdb::pg {

std::optional<std::string> read_header(std::int64_t tracker, Snapshot snapshot = nullptr);
void write_header(std::int64_t tracker, std::string_view header);
// The header too.
void erase_pages(std::int64_t tracker);

// Fills an empty store.
class PageLoader {
 public:
  // The entries' tokens and values take about so many bytes.
  PageLoader(std::int64_t tracker, std::uint64_t bytes);

  void add(Token token, std::string_view value);
  // Returns the number of pages, or 0 if two entries share a token.
  std::uint32_t finish();

 private:
  std::int64_t tracker_;
  std::uint32_t page_count_;
  RecordSort sorted_;
  ByteBuffer entry_;
};

// Reads each page once, and writes those that changed on flush().
class PageStore {
 public:
  // With a snapshot it only reads.
  PageStore(std::int64_t tracker, std::uint32_t pages, Snapshot snapshot = nullptr);

  // Valid until the next put().
  std::optional<std::string_view> find(Token token);
  // An empty value removes the entry.
  void put(Token token, std::string_view value);
  void flush();

 private:
  struct Page {
    std::string bytes;
    std::optional<ItemPointerData> place;
    bool changed = false;
  };

  Page& page_of(Token token);

  PrivateTable table_;
  std::int64_t tracker_;
  std::uint32_t page_count_;
  Snapshot snapshot_;
  std::map<std::int32_t, Page> pages_;
};

}  // namespace ucdb::pg
