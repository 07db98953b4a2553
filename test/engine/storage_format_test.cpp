// The stored and binary formats, byte for byte. Users' data depends on these bytes: a failure here
// calls for a new format version, not for a new expectation.
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "engine/orset/format.hpp"
#include "engine/orset/wire.hpp"

namespace ucdb::engine::orset {
namespace {

std::string from_hex(std::string hex) {
  std::erase(hex, ' ');
  std::string bytes;
  for (std::size_t i = 0; i < hex.size(); i += 2) {
    bytes += static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16));
  }
  return bytes;
}

std::string stored(const Alternatives& items, Kind kind = Kind::text) {
  std::string bytes(encoded_size(items), '?');
  encode(kind, items, bytes.data());
  return bytes;
}

template <typename Call>
std::string sqlstate_of(Call call) {
  try {
    call();
  } catch (const Error& error) {
    return error.code();
  }
  return "no error";
}

TEST(StoredFormat, ACertainCellIsOneByteAndItsValue) {
  EXPECT_EQ(stored({{"jim", false, 1}}), "\x40jim");
  EXPECT_EQ(stored({{"", false, 1}}), "\x40");
  EXPECT_EQ(stored({{"\x01", false, 1}}, Kind::boolean), from_hex("68 01"));
  EXPECT_TRUE(is_certain("\x68\x01"));
}

TEST(StoredFormat, OtherCellsHaveATable) {
  EXPECT_EQ(stored({{"a", false, 0.5}}), from_hex("41 01 000000000000e03f 61"));
  EXPECT_EQ(stored({{"", true, 1}}), from_hex("45 01 000000000000f03f"));
  EXPECT_EQ(stored({{"ab", false, 0.25}, {"c", false, 0.5}}),
            from_hex("41 02 000000000000d03f 000000000000e03f 02 616263"));
  EXPECT_FALSE(is_certain(stored({{"a", false, 0.5}})));
  EXPECT_FALSE(is_certain(stored({{"", true, 1}})));
}

TEST(StoredFormat, OffsetsWidenWithTheValues) {
  const std::string halves = " 000000000000e03f 000000000000e03f ";
  for (const auto& [size, table] : {std::pair{255, "45 02" + halves + "ff"},
                                    {256, "46 0200" + halves + "0001"},
                                    {65535, "46 0200" + halves + "ffff"},
                                    {65536, "47 02000000" + halves + "00000100"}}) {
    const std::string value(size, 'x');
    const std::string bytes = from_hex(table) + value;
    EXPECT_EQ(stored({{value, false, 0.5}, {"", true, 0.5}}), bytes) << size;
    EXPECT_EQ(View(bytes).value(0), value);
    EXPECT_TRUE(View(bytes).is_null(1));
  }
}

TEST(StoredFormat, DamageAndLaterVersionsAreRefused) {
  for (const char* hex :
       {"", "41", "41 00", "41 02 000000000000e03f", "78 00", "44", "45 01 000000000000f03f 61",
        "41 02 000000000000e03f 000000000000e03f 09 6162"}) {
    EXPECT_EQ(sqlstate_of([&] { return View(from_hex(hex)).alternatives(); }), "XX001") << hex;
  }
  EXPECT_EQ(sqlstate_of([] { return View("\x80x"); }), "0A000");
}

TEST(StoredFormat, IntegersTakeTheFewestBytes) {
  EXPECT_EQ(encode_integer(0), from_hex("00"));
  EXPECT_EQ(encode_integer(127), from_hex("7f"));
  EXPECT_EQ(encode_integer(128), from_hex("8000"));
  EXPECT_EQ(encode_integer(-128), from_hex("80"));
  EXPECT_EQ(encode_integer(-129), from_hex("7fff"));
  EXPECT_EQ(encode_integer(INT64_MIN), from_hex("0000000000000080"));
}

RC_GTEST_PROP(StoredFormat, IntegersKeepTheirValueAndOrder, (std::int64_t a, std::int64_t b)) {
  RC_ASSERT(decode_integer(encode_integer(a)) == a);
  RC_ASSERT((compare_values(Kind::integer, encode_integer(a), encode_integer(b)) < 0) == (a < b));
}

RC_GTEST_PROP(StoredFormat, NumericsCompareByValue, ()) {
  const auto decimal = [](int eighths) {
    const std::string digits = std::to_string(eighths / 8.0);
    return *rc::gen::arbitrary<bool>() ? digits : std::string(without_trailing_zeros(digits));
  };
  const int a = *rc::gen::inRange(-900, 900);
  const int b = *rc::gen::oneOf(rc::gen::inRange(a - 2, a + 3), rc::gen::inRange(-900, 900));
  RC_ASSERT(compare_values(Kind::numeric, decimal(a), decimal(b)) == (a > b) - (a < b));
}

RC_GTEST_PROP(StoredFormat, ReadsWhatWasWritten, (const std::set<std::string>& values)) {
  RC_PRE(!values.empty());
  Alternatives items;
  for (const std::string& value : values) {
    items.push_back({value, false, 1 / static_cast<double>(values.size() + items.size())});
  }
  const std::string bytes = stored(items);
  RC_ASSERT(write_wire(View(bytes).alternatives()) == write_wire(items));
}

TEST(WireFormat, IsPinned) {
  const std::string message =
      from_hex("01 00000002 3fe0000000000000 00000002 6162 3fd0000000000000 ffffffff");
  EXPECT_EQ(write_wire({{"ab", false, 0.5}, {"", true, 0.25}}), message);
  EXPECT_EQ(write_wire(read_wire(message)), message);
  for (std::size_t size = 0; size < message.size(); ++size) {
    EXPECT_EQ(sqlstate_of([&] { return read_wire(message.substr(0, size)); }), "22P03") << size;
  }
  EXPECT_EQ(sqlstate_of([&] { return read_wire(message + "x"); }), "22P03");
  EXPECT_EQ(sqlstate_of([] { return read_wire(from_hex("02 00000000")); }), "22P03");
  EXPECT_EQ(sqlstate_of([] { return read_wire(from_hex("01 ffffffff")); }), "54000");
}

}  // namespace
}  // namespace ucdb::engine::orset
