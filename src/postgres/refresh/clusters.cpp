// Building clusters, and the form of their entries.
#include "postgres/refresh/clusters.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/buckets.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "postgres/refresh/packed_key.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {
namespace {

constexpr int fraction_bits = 80;
constexpr double largest_figure = 1e12;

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

void ClusterBuilder::on_row(const Row& row) {
  failed_ = failed_ || !links_.tokens_of(row, tokens_);
  if (failed_) {
    return;
  }
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  bytes_.clear();
  pack_key(bytes_, source_, row);
  keys_.push_back(bytes_);
  for (const Token& token : tokens_) {
    const std::uint32_t code = link_codes_.add(bytes_of_token(token));
    if (code == link_rows_.size()) {
      link_rows_.push_back(row.id);
    } else {
      joined_.emplace_back(link_rows_[code], row.id);
    }
  }
}

bool ClusterBuilder::is_unchanged() const {
  return changed_ && !failed_ &&
         !std::binary_search(changed_->begin(), changed_->end(), keys_[keys_.size() - 1]);
}

void ClusterBuilder::on_part(engine::RowId row, const Tally& part) {
  failed_ = failed_ || row == engine::no_row;
  if (failed_) {
    return;
  }
  bytes_.clear();
  pack_tally(bytes_, part);
  parts_.push_back(bytes_);
  part_rows_.push_back(row);
}

std::optional<Entries> ClusterBuilder::finish(ExactTally& total) {
  if (failed_) {
    return std::nullopt;
  }
  const std::uint32_t row_count = keys_.size();
  engine::DisjointSets sets(row_count);
  engine::Pacer pacer;
  for (const auto& [one, other] : std::exchange(joined_, {})) {
    sets.unite(one, other);
    pacer.tick();
  }
  const auto by_cluster = [&](std::size_t count, auto row_of) {
    return engine::Buckets<>(row_count, [&](auto put) {
      for (std::uint32_t item = 0; item < count; ++item) {
        put(sets.find(row_of(item)), item);
      }
    });
  };
  const auto rows = by_cluster(row_count, [](std::uint32_t row) { return row; });
  const auto links =
      by_cluster(link_rows_.size(), [&](std::uint32_t at) { return link_rows_[at]; });
  const auto parts = by_cluster(parts_.size(), [&](std::uint32_t at) { return part_rows_[at]; });

  ExactTally sum = total;
  Entries entries;
  entries.tokens.reserve(row_count + link_rows_.size());
  std::string record;
  for (std::uint32_t first = 0; first < row_count; ++first) {
    pacer.tick();
    if (rows[first].empty()) {
      continue;
    }
    Tally tally;
    tally.tuples = tally.rows_written = std::ssize(rows[first]);
    for (const std::uint32_t part : parts[first]) {
      Unpacker packed(parts_[part]);
      tally += unpack_tally(packed);
    }
    if (!sum.add(tally)) {
      return std::nullopt;
    }
    const Token name = row_token(keys_[first]);
    record.clear();
    pack_tally(record, tally);
    for (const std::uint32_t row : rows[first]) {
      pack_string(record, keys_[row]);
      if (row != first) {
        entries.add(row_token(keys_[row]), bytes_of_token(name));
      }
      pacer.tick();
    }
    for (const std::uint32_t code : links[first]) {
      record += link_codes_[code];
      entries.add(Unpacker(link_codes_[code]).value<Token>(), bytes_of_token(name));
      pacer.tick();
    }
    entries.add(name, record);
  }
  total = sum;
  return entries;
}

}  // namespace ucdb::pg
