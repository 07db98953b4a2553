// A page is its entries end to end: a token, a length, and that many bytes.
#include "postgres/store/page_store.hpp"

#include <algorithm>
#include <array>

#include "engine/support/interrupt.hpp"
#include "postgres/store/tables.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/memory_context.hpp"

namespace ucdb::pg {
namespace {

constexpr std::int32_t header_page = -1;
constexpr std::size_t page_bytes = 1024;

Oid table_of(std::int64_t tracker) { return table_for_tracker(Store::refresh_state, tracker); }

std::optional<ItemPointerData> read_page(const PrivateTable& table, std::int64_t tracker,
                                         std::int32_t number, std::string& bytes,
                                         Snapshot snapshot = nullptr) {
  std::optional<ItemPointerData> place;
  table.scan({{0, tracker}, {1, number}}, snapshot, [&](const SpiRow& row) {
    bytes = bytes_of(row.datum(2));
    place = row.tuple()->t_self;
    return false;
  });
  return place;
}

void write_page(const PrivateTable& table, std::int64_t tracker, std::int32_t number,
                std::string_view bytes, std::optional<ItemPointerData> place) {
  const Datum data = text_datum(bytes);
  const std::array<SqlValue, 3> row{tracker, number, SqlValue(BYTEAOID, data)};
  if (place) {
    table.update(*place, row);
  } else {
    table.insert(row);
  }
  pfree(DatumGetPointer(data));
}

struct Place {
  std::size_t first;
  std::string_view value;
};

std::optional<Place> locate(std::string_view page, Token token) {
  std::size_t first = 0;
  for (Unpacker entries(page); !entries.done();) {
    const bool matches = entries.value<Token>() == token;
    const std::string_view value = entries.string();
    if (matches) {
      return Place{first, value};
    }
    first = value.end() - page.begin();
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> read_header(std::int64_t tracker, Snapshot snapshot) {
  std::string bytes;
  const PrivateTable table(table_of(tracker), PrivateTable::Access::read);
  return read_page(table, tracker, header_page, bytes, snapshot) ? std::optional(bytes)
                                                                 : std::nullopt;
}

void write_header(std::int64_t tracker, std::string_view header) {
  std::string old;
  const PrivateTable table(table_of(tracker), PrivateTable::Access::write);
  write_page(table, tracker, header_page, header, read_page(table, tracker, header_page, old));
}

void erase_pages(std::int64_t tracker) {
  const PrivateTable table(table_of(tracker), PrivateTable::Access::write);
  table.scan({{0, tracker}}, nullptr, [&](const SpiRow& row) {
    table.erase(row.tuple()->t_self);
    return true;
  });
  advance_command();
}

PageLoader::PageLoader(std::int64_t tracker, std::uint64_t bytes)
    : tracker_(tracker), page_count_(static_cast<std::uint32_t>(bytes / page_bytes + 1)) {}

void PageLoader::add(Token token, std::string_view value) {
  entry_.clear();
  pack(entry_, token);
  pack_string(entry_, value);
  sorted_.add(token % page_count_, entry_.view());
}

std::uint32_t PageLoader::finish() {
  const PrivateTable table(table_of(tracker_), PrivateTable::Access::write);
  std::string page;
  std::vector<Token> tokens;
  const RecordSort::Record* entry = sorted_.next();
  for (std::uint32_t number = 0; number < page_count_; ++number) {
    page.clear();
    tokens.clear();
    for (; entry != nullptr && entry->key == number; entry = sorted_.next()) {
      const auto token = Unpacker(entry->bytes).value<Token>();
      if (std::ranges::count(tokens, token) > 0) {
        return 0;
      }
      tokens.push_back(token);
      page += entry->bytes;
    }
    write_page(table, tracker_, static_cast<std::int32_t>(number), page, std::nullopt);
  }
  return page_count_;
}

PageStore::PageStore(std::int64_t tracker, std::uint32_t pages, Snapshot snapshot)
    : table_(table_of(tracker),
             snapshot != nullptr ? PrivateTable::Access::read : PrivateTable::Access::write),
      tracker_(tracker),
      page_count_(pages),
      snapshot_(snapshot) {}

PageStore::Page& PageStore::page_of(Token token) {
  const auto number = static_cast<std::int32_t>(token % page_count_);
  const auto [found, is_new] = pages_.try_emplace(number);
  Page& page = found->second;
  if (is_new) {
    page.place = read_page(table_, tracker_, number, page.bytes, snapshot_);
    if (!page.place) {
      fail(ERRCODE_DATA_CORRUPTED, "the state kept for an incremental refresh lacks a page", {},
           "Run ucdb_approximate again.");
    }
  }
  return page;
}

std::optional<std::string_view> PageStore::find(Token token) {
  const std::optional<Place> place = locate(page_of(token).bytes, token);
  return place ? std::optional(place->value) : std::nullopt;
}

void PageStore::put(Token token, std::string_view value) {
  Page& page = page_of(token);
  if (const std::optional<Place> old = locate(page.bytes, token)) {
    page.bytes.erase(old->first, old->value.end() - page.bytes.data() - old->first);
  }
  if (!value.empty()) {
    pack(page.bytes, token);
    pack_string(page.bytes, value);
  }
  page.changed = true;
}

void PageStore::flush() {
  for (const auto& [number, page] : pages_) {
    engine::poll();
    if (page.changed) {
      write_page(table_, tracker_, number, page.bytes, page.place);
    }
  }
  pages_.clear();
}

}  // namespace ucdb::pg
