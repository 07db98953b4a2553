// Each structure lists its fields once, for an Encoder and a Decoder alike.
#include "postgres/shard/message.hpp"

#include <array>
#include <charconv>

#include "postgres/support/guard.hpp"

namespace ucdb::pg {
namespace {

constexpr std::string_view protocol = "ucdb shard protocol 1";

[[noreturn]] void refuse_malformed() {
  fail(ERRCODE_PROTOCOL_VIOLATION, "malformed message between a ucdb coordinator and a shard");
}

class Encoder {
 public:
  void field(const std::string& text) { message.push_back(text); }
  template <typename Number>
  void field(Number number) {
    std::array<char, 32> text{};
    message.emplace_back(text.data(), std::to_chars(text.begin(), text.end(), number).ptr);
  }
  // Gives the number of items.
  std::size_t count(std::size_t size, std::size_t /*most*/ = SIZE_MAX) {
    field(size);
    return size;
  }

  Message message{std::string(protocol)};
};

class Decoder {
 public:
  explicit Decoder(const Message& message) : message_(message) {
    if (message.empty() || message.front() != protocol) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "the coordinator and the shard have versions of ucdb that cannot work together");
    }
  }

  void field(std::string& text) { text = next(); }
  template <typename Number>
  void field(Number& number) {
    const std::string& text = next();
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc() || end != text.data() + text.size()) {
      refuse_malformed();
    }
  }
  std::size_t count(std::size_t size, std::size_t most = SIZE_MAX) {
    field(size);
    if (size > std::min(most, message_.size())) {
      refuse_malformed();
    }
    return size;
  }

 private:
  const std::string& next() {
    if (++at_ >= message_.size()) {
      refuse_malformed();
    }
    return message_[at_];
  }

  const Message& message_;
  std::size_t at_ = 0;
};

void flag(auto& coder, bool& value) { value = coder.count(value ? 1 : 0, 1) == 1; }

void fields(auto& coder, auto&... values) { (coder.field(values), ...); }

void list(auto& coder, auto& items, auto each) {
  items.resize(coder.count(items.size()));
  for (auto& item : items) {
    each(item);
  }
}

void code(auto& coder, ShardRequest& request) {
  RunArguments& arguments = request.arguments;
  fields(coder, request.number, request.digest, arguments.strategy, arguments.scope,
         arguments.max_rows, arguments.min_retained, arguments.weights, arguments.estimator,
         arguments.on_conflict, arguments.seed);
  flag(coder, arguments.incremental);
  flag(coder, request.refreshing);
  list(coder, request.settings, [&](auto& item) { fields(coder, item.first, item.second); });
  list(coder, request.columns, [&](std::string& column) { coder.field(column); });
  list(coder, request.constraints, [&](StoredConstraint& constraint) {
    std::string filter = constraint.resolved.only_where.value_or("");
    fields(coder, constraint.name, constraint.confidence, constraint.resolved.definition, filter,
           constraint.operator_path, constraint.function_path);
    constraint.resolved.only_where = filter.empty() ? std::nullopt : std::optional(filter);
  });
  list(coder, request.tasks,
       [&](ShardTask& task) { fields(coder, task.schema, task.source, task.target); });
}

void code(auto& coder, ShardReply& reply) {
  coder.field(reply.number);
  list(coder, reply.results, [&](ShardResult& result) {
    const auto field = [&](auto& value) { coder.field(value); };
    fields(coder, result.refusal, result.tuples_solved);
    for_each_count(result.tally, field);
    for_each_figure(result.tally, field);
    engine::Method& method = result.tally.summary.method;
    method = static_cast<engine::Method>(coder.count(
        static_cast<std::size_t>(method), static_cast<std::size_t>(engine::Method::approximate)));
  });
}

template <typename Structure>
Structure decode(const Message& message) {
  Decoder decoder(message);
  Structure structure;
  code(decoder, structure);
  return structure;
}

Message encode_any(auto& structure) {
  Encoder encoder;
  code(encoder, structure);
  return std::move(encoder.message);
}

}  // namespace

Message encode(ShardRequest request) { return encode_any(request); }
Message encode(ShardReply reply) { return encode_any(reply); }
ShardRequest decode_request(const Message& message) { return decode<ShardRequest>(message); }
ShardReply decode_reply(const Message& message) { return decode<ShardReply>(message); }

}  // namespace ucdb::pg
