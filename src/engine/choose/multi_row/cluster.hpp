// Components that share tuples, and so share those tuples' rows, joined into one.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <vector>

#include "engine/choose/choose.hpp"
#include "engine/choose/part.hpp"
#include "engine/model/envelope.hpp"
#include "engine/split/forbid.hpp"

namespace ucdb::engine::choose {

// The rows of one tuple, each with a flag for each of the tuple's literals. They share no instance.
using Rows = std::vector<Kept>;

// A multi-row sub-relation of a cluster.
struct RowLayout {
  Kept kept;                             // For a split tuple, the union of its rows.
  std::map<std::uint32_t, Rows> splits;  // By tuple.
  Masses masses;
  bool lossless = false;
  Method method = Method::exact;
};

class Cluster {
 public:
  using CellRef = SplitTuple::CellRef;

  // `cells` are all those of some of the scope's parts, in order of row, then part and cell.
  Cluster(std::span<Part> scope, std::vector<CellRef> cells, const InferenceOptions& inference);

  [[nodiscard]] Range literals_of(std::uint32_t tuple) const;
  [[nodiscard]] Rows rows_of(const RowLayout& layout, std::uint32_t tuple) const;
  void set_rows(RowLayout& layout, std::uint32_t tuple, Rows rows) const;

  // `picks` are by part of the scope.
  [[nodiscard]] RowLayout layout_of(std::span<const Pick> picks) const;
  void write(const RowLayout& layout, std::span<Pick> picks, std::vector<SplitTuple>& splits) const;

  // Whether some row of the tuple has all of its values in this combination.
  [[nodiscard]] bool has(const RowLayout& layout, std::uint32_t tuple, const Member& member,
                         std::uint32_t combination) const;
  // Adds to the envelope what the member may contribute.
  void offer(const RowLayout& layout, const Member& member, Envelope& envelope) const;
  [[nodiscard]] bool can_violate(const RowLayout& layout, const Factor& factor) const;
  [[nodiscard]] bool can_break(const RowLayout& layout) const;

  std::span<Part> scope;
  const InferenceOptions& inference;
  std::vector<std::uint32_t> parts;
  std::vector<CellRef> origins;  // By cell.
  Component component;
  std::vector<double> marginals;
  std::vector<Range> tuples;  // Their cells.
  std::vector<std::uint32_t> tuple_of;
  Buckets<> factors_of;  // By cell.
  double log_mass = 0;
  double log_mass_error = 0;  // The sum of the parts'.
  double cost = 0;
  Method method = Method::exact;

 private:
  void copy_factors();
};

// In order of their first rows. A part without cells is in none.
std::vector<Cluster> find_clusters(std::span<Part> scope, const InferenceOptions& inference);

}  // namespace ucdb::engine::choose
