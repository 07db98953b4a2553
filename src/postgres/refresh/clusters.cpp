// Building clusters, and the form of their entries.
#include "postgres/refresh/clusters.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/refresh/packed_key.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {
namespace {

constexpr int fraction_bits = 80;
constexpr double largest_figure = 1e12;
constexpr std::size_t usual_tally_bytes = 32;

std::string_view bytes_of_token(const Token& token) {
  return {reinterpret_cast<const char*>(&token), sizeof token};
}

// Most counts are small and most figures 0.
void pack_tally(std::string& record, const Tally& tally) {
  pack_count(record, static_cast<unsigned>(tally.summary.method));
  for_each_count(tally, [&](auto count) { pack_count(record, count); });
  for_each_figure(tally, [&](double figure) {
    pack(record, figure != 0);
    if (figure != 0) {
      pack(record, figure);
    }
  });
}

Tally unpack_tally(Unpacker& record) {
  Tally tally;
  tally.summary.method = static_cast<engine::Method>(record.count());
  for_each_count(tally, [&](auto& count) { count = record.count(); });
  for_each_figure(
      tally, [&](double& figure) { figure = record.value<bool>() ? record.value<double>() : 0; });
  return tally;
}

}  // namespace

Token row_token(std::string_view key) { return Digest().add(key).value(); }

// A record is always longer than a token.
Token cluster_token(Token token, std::string_view value) {
  return value.size() == sizeof(Token) ? Unpacker(value).value<Token>() : token;
}

Cluster read_cluster(std::string_view record) {
  Unpacker fields(record);
  Cluster cluster{{}, {}, unpack_tally(fields)};
  for (std::int64_t row = 0; row < cluster.tally.tuples; ++row) {
    cluster.keys.push_back(fields.string());
  }
  while (!fields.done()) {
    cluster.links.push_back(fields.value<Token>());
  }
  return cluster;
}

bool ExactTally::add(const Tally& tally, int sign) {
  Tally known = tally;
  const bool lacks_error = std::isnan(tally.summary.log_mass_variance);
  if (lacks_error) {
    known.summary.log_mass_variance = 0;
  }
  bool fits = true;
  for_each_figure(known, [&](double figure) { fits = fits && std::abs(figure) < largest_figure; });
  if (!fits) {
    return false;
  }
  auto* sum = sums_.begin();
  for_each_figure(known, [&](double figure) {
    *sum++ += figure == 0 ? 0 : sign * static_cast<Fixed>(std::ldexp(figure, fraction_bits));
  });
  auto* total = counts_.begin();
  for_each_count(known, [&](auto count) { *total++ += sign * static_cast<std::int64_t>(count); });
  by_method_.at(static_cast<std::size_t>(tally.summary.method)) += sign;
  without_error_ += lacks_error ? sign : 0;
  return true;
}

Tally ExactTally::total() const {
  Tally tally;
  const auto* sum = sums_.begin();
  for_each_figure(tally, [&](double& figure) {
    figure = std::ldexp(static_cast<double>(*sum++), -fraction_bits);
  });
  const auto* total = counts_.begin();
  for_each_count(tally, [&](auto& count) { count = *total++; });
  for (std::size_t method = 0; method < by_method_.size(); ++method) {
    if (by_method_.at(method) > 0) {
      tally.summary.method = static_cast<engine::Method>(method);
    }
  }
  if (without_error_ > 0) {
    tally.summary.log_mass_variance = engine::unknown_error;
  }
  return tally;
}

void ClusterBuilder::note(engine::RowId row, Fact fact, std::string_view bytes) {
  fact_.clear();
  pack(fact_, fact);
  fact_.append(bytes.data(), bytes.size());
  by_row_.add(row, fact_.view());
}

void ClusterBuilder::on_row(const Row& row) {
  failed_ = failed_ || !links_.read(row);
  if (failed_) {
    return;
  }
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  key_.clear();
  pack_key(key_, source_, row);
  note(row.id, Fact::key, key_);
  entry_bytes_ += key_.size() + 2 * sizeof(Token);
  sets_->add_item();
  for (const Token token : links_.tokens()) {
    sets_->add_token(token);
  }
}

bool ClusterBuilder::is_unchanged() const {
  return changed_ && !failed_ && !std::ranges::binary_search(*changed_, key_);
}

void ClusterBuilder::on_part(engine::RowId row, const Tally& part) {
  failed_ = failed_ || row == engine::no_row;
  if (!failed_) {
    part_.clear();
    pack_tally(part_, part);
    note(row, Fact::part, part_);
  }
}

bool ClusterBuilder::sort() {
  if (failed_) {
    return false;
  }
  sets_->finish([&](Token token, engine::RowId row) {
    note(row, Fact::link, bytes_of_token(token));
    entry_bytes_ += 3 * sizeof(Token);
  });
  while (const RecordSort::Record* fact = by_row_.next()) {
    const engine::RowId row = fact->minor();
    const engine::RowId first = sets_->find(row);
    entry_bytes_ += first == row && Fact{fact->bytes.front()} == Fact::key ? usual_tally_bytes : 0;
    by_cluster_.add(sort_key(first, row), fact->bytes);
  }
  sets_.reset();
  return true;
}

bool ClusterBuilder::finish(ExactTally& total,
                            const std::function<void(Token, std::string_view)>& add_entry) {
  std::string keys;
  std::string links;
  std::string record;
  for (const RecordSort::Record* fact = by_cluster_.next(); fact != nullptr;) {
    Tally tally;
    engine::pipeline::SummarySum summary;
    keys.clear();
    links.clear();
    for (const engine::RowId first = fact->major(); fact != nullptr && fact->major() == first;
         fact = by_cluster_.next()) {
      const std::string_view bytes = fact->bytes.substr(1);
      Unpacker fields(bytes);
      switch (Fact{fact->bytes.front()}) {
        case Fact::key:
          pack_string(keys, bytes);
          tally += {.tuples = 1, .rows_written = 1};
          break;
        case Fact::link:
          links += bytes;
          break;
        case Fact::part:
          const Tally part = unpack_tally(fields);
          tally += part;
          summary += part.summary;
      }
    }
    tally.summary = summary.total();
    if (!total.add(tally)) {
      return false;
    }
    record.clear();
    pack_tally(record, tally);
    record.append(keys).append(links);
    Unpacker packed_keys(keys);
    const Token name = row_token(packed_keys.string());
    while (!packed_keys.done()) {
      engine::poll();
      add_entry(row_token(packed_keys.string()), bytes_of_token(name));
    }
    for (Unpacker tokens(links); !tokens.done();) {
      engine::poll();
      add_entry(tokens.value<Token>(), bytes_of_token(name));
    }
    add_entry(name, record);
  }
  return true;
}

}  // namespace ucdb::pg
