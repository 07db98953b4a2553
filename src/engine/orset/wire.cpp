// A version byte, a count, then each probability, length and value, all in network byte order.
#include "engine/orset/wire.hpp"

#include <bit>
#include <cstdint>

namespace ucdb::engine::orset {
namespace {

constexpr const char* invalid_binary_representation = "22P03";
constexpr std::uint64_t wire_version = 1;
constexpr std::uint64_t null_length = 0xFFFFFFFF;

[[noreturn]] void refuse_binary(const std::string& cause) {
  throw Error(invalid_binary_representation, "invalid binary or-set: " + cause);
}

void append(std::string& out, std::uint64_t number, unsigned width) {
  while (width-- > 0) {
    out += static_cast<char>(number >> (8 * width));
  }
}

std::string_view take(std::string_view& message, std::size_t size) {
  if (message.size() < size) {
    refuse_binary("the data ends too soon");
  }
  const std::string_view taken = message.substr(0, size);
  message.remove_prefix(size);
  return taken;
}

std::uint64_t take_number(std::string_view& message, unsigned width) {
  std::uint64_t number = 0;
  for (const char byte : take(message, width)) {
    number = number << 8U | static_cast<unsigned char>(byte);
  }
  return number;
}

}  // namespace

std::string write_wire(const Alternatives& items) {
  std::string out;
  append(out, wire_version, 1);
  append(out, items.size(), 4);
  for (const Alternative& item : items) {
    append(out, std::bit_cast<std::uint64_t>(item.probability), 8);
    append(out, item.is_null ? null_length : item.value.size(), 4);
    out += item.value;
  }
  return out;
}

Alternatives read_wire(std::string_view message) {
  if (const std::uint64_t version = take_number(message, 1); version != wire_version) {
    refuse_binary("version " + std::to_string(version) + " is unknown");
  }
  const std::uint64_t count = take_number(message, 4);
  if (count > max_alternatives) {
    refuse_too_many(max_alternatives);
  }
  Alternatives items;
  while (items.size() < count) {
    const auto probability = std::bit_cast<double>(take_number(message, 8));
    const std::uint64_t length = take_number(message, 4);
    const bool is_null = length == null_length;
    items.push_back({is_null ? std::string_view() : take(message, length), is_null, probability});
  }
  if (!message.empty()) {
    refuse_binary("data follows the last alternative");
  }
  return items;
}

}  // namespace ucdb::engine::orset
