#include "postgres/learn/fuse.hpp"

#include <algorithm>
#include <deque>

#include "engine/learn/fuse.hpp"
#include "engine/support/sequence_set.hpp"
#include "postgres/learn/known.hpp"
#include "postgres/run/progress.hpp"
#include "postgres/target/target_writer.hpp"

extern "C" {
#include "utils/varlena.h"
}

namespace ucdb::pg {
namespace {

// The item's columns, then the source's, then the value's.
std::vector<ColumnId> requested_columns(const Source& claims, const FuseRequest& request) {
  std::vector<ColumnId> columns;
  char* copy = palloc_string(request.item);
  List* names = NIL;
  if (find_column(claims, request.item) ||
      !guarded([&] { return SplitIdentifierString(copy, ',', &names); }) || names == NIL) {
    columns.push_back(column_named(claims, request.item, "item"));
  } else {
    for (int at = 0; at < list_length(names); ++at) {
      columns.push_back(
          column_named(claims, static_cast<const char*>(list_nth(names, at)), "item"));
    }
  }
  columns.push_back(column_named(claims, request.source, "source"));
  columns.push_back(column_named(claims, request.value, "value"));
  for (const ColumnId column : columns) {
    if (std::ranges::count(columns, column) > 1) {
      fail(ERRCODE_DUPLICATE_COLUMN, "column \"" + claims.columns()[column].name +
                                         "\" is named twice among item, source and value");
    }
  }
  return columns;
}

class Fusing {
 public:
  Fusing(const Source& claims, const FuseRequest& request)
      : claims_(claims), columns_(requested_columns(claims, request)), width_(columns_.size() - 2) {
    coded_.columns.resize(columns_.size());
    for (std::size_t at = 0; at < columns_.size(); ++at) {
      dictionaries_.emplace_back(claims.columns()[columns_[at]], coded_, at);
    }
    if (OidIsValid(request.known)) {
      known_.emplace(request.known, SourceOptions{.allow_certain = true});
    }
  }

  FuseOutcome run(TargetPlace& place) {
    TargetLayout layout;
    for (std::size_t at = 0; at < width_; ++at) {
      layout.columns.push_back(plain_column(at));
      layout.key.push_back(at);
    }
    layout.columns.push_back(values().orset_column());
    const PreparedTarget fused = prepare_target(place, layout);
    TargetPlace beside = claim_target(fused.table, TargetKind::sources, std::nullopt);
    TargetLayout trust{{plain_column(width_), {"claims", INT8OID}, {"accuracy", FLOAT8OID}}, {}};
    trust.columns.front().name = "source";
    const PreparedTarget sources = prepare_target(beside, trust);

    const learn::FusionTask task = read();
    progress_.begin("weighing the sources of \"" + claims_.name() + "\"", "rounds");
    const learn::Fusion fusion = learn::fuse(task, progress_.counts());
    tell_of_unclaimed(task, fusion);
    progress_.begin("writing \"" + place.name + "\"", "items", items_.size());
    TargetWriter items(fused, layout);
    TargetWriter accuracies(sources, trust);
    write_items(fusion, items);
    write_sources(fusion, accuracies);
    items.publish();
    accuracies.publish();
    return {fused.table, sources.table, items_.size(),
            std::accumulate(claims_by_source_.begin(), claims_by_source_.end(), std::int64_t{0})};
  }

 private:
  struct Claim {
    std::uint32_t item;
    learn::Vote vote;
  };

  Dictionary& sources() { return dictionaries_[width_]; }
  Dictionary& values() { return dictionaries_.back(); }

  [[nodiscard]] TargetColumn plain_column(std::size_t at) const {
    const SourceColumn& column = claims_.columns()[columns_[at]];
    return {column.name, column.declared_type, column.typmod, column.collation};
  }

  // The learning numbers values from 0, since a NULL claims nothing.
  learn::FusionTask read() {
    progress_.begin("reading \"" + claims_.name() + "\"", "claims", estimated_rows(claims_.oid()));
    std::optional<KnownValues> known;
    if (known_) {
      known.emplace(*known_, claims_, std::vector(columns_.begin(), columns_.end() - 2),
                    std::vector{columns_.back()});
    }
    learn::FusionTask task;
    std::vector<Claim> all;
    std::vector<const KnownValues::Entry*> truths;  // By item.
    std::vector<learn::Code> codes(columns_.size());
    std::int64_t without_item = 0;
    RowReader reader(claims_);
    const SettingsScope settings;
    settings.use_portable_constants();
    while (const Row* row = reader.next()) {
      progress_.set_done(row->id + 1);
      if (std::any_of(columns_.begin(), columns_.end() - 2,
                      [&](ColumnId column) { return row->nulls[column]; })) {
        ++without_item;
        continue;
      }
      for (std::size_t at = 0; at < codes.size(); ++at) {
        codes[at] = dictionaries_[at].code(row->values[columns_[at]], row->nulls[columns_[at]]);
      }
      const std::uint32_t item = items_.intern(std::span(codes).first(width_));
      if (known && item == truths.size()) {
        truths.push_back(&known->find(*row));
      }
      claims_by_source_.resize(coded_.columns[width_].values.size());
      if (codes.back() != learn::null_code) {
        all.push_back({item, {codes[width_], codes.back() - 1}});
        ++claims_by_source_[codes[width_]];
      }
    }
    // Those that only `known` has are numbered after all that are claimed.
    task.values = engine::size_of(coded_.columns.back().values) - 1;
    if (known) {
      known->warn_of_strays();
      for (const KnownValues::Entry* entry : truths) {
        task.known.push_back(known_value(*known, *entry));
      }
    }
    if (without_item > 0) {
      notify(WARNING, "ignoring " + counted(without_item, "row") + " of \"" + claims_.name() +
                          "\" with a NULL in the item");
    }
    task.sources = engine::size_of(claims_by_source_);
    task.votes = learn::sorted_votes(learn::Votes(items_.size(), [&](auto put) {
      for (const Claim& claim : all) {
        put(claim.item, claim.vote);
      }
    }));
    return task;
  }

  std::uint32_t known_value(const KnownValues& known, const KnownValues::Entry& entry) {
    engine::poll();
    std::uint32_t truth = engine::no_index;
    for (const KnownValues::Cell& cell : entry.cells) {
      const std::uint32_t before = std::exchange(truth, values().code(cell.value, false) - 1);
      if (before != engine::no_index && before != truth) {
        known.refuse_clash(entry, cell.column);
      }
    }
    return truth;
  }

  // Among a few labels that is likely a typing error. Where items have values of their own, less
  // so.
  void tell_of_unclaimed(const learn::FusionTask& task, const learn::Fusion& fusion) const {
    const auto unclaimed = std::span(coded_.columns.back().values).subspan(task.values + 1);
    if (!unclaimed.empty()) {
      notify(fusion.has_labels ? WARNING : NOTICE,
             "\"" + known_->name() + "\" has " + counted(std::ssize(unclaimed), "value") +
                 " that no source claims for any item",
             "The first is " + quoted_literal(std::string(unclaimed.front())) +
                 ". Only the items known to have such a value get it.");
    }
  }

  void write_items(const learn::Fusion& fusion, TargetWriter& writer) {
    std::vector<Datum> row(width_ + 1);
    const auto nulls = std::make_unique<bool[]>(row.size());
    const ScratchContext scratch;
    for (std::uint32_t item = 0; item < items_.size(); ++item) {
      engine::poll();
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      for (std::size_t at = 0; at < width_; ++at) {
        row[at] = dictionaries_[at].datum(items_[item][at]).value;
      }
      orset::Alternatives alternatives;
      for (const learn::Fusion::Choice& choice : fusion.choices[item]) {
        alternatives.push_back({values().bytes(choice.value + 1), false, choice.probability});
      }
      nulls[width_] = alternatives.empty();
      row[width_] = alternatives.empty() ? 0
                                         : make_orset(values().kind(), std::move(alternatives),
                                                      orset::Weights::scores);
      writer.add(row.data(), nulls.get());
      progress_.set_done(item + 1);
    }
  }

  void write_sources(const learn::Fusion& fusion, TargetWriter& writer) {
    const ScratchContext scratch;
    for (learn::Code source = 0; source < claims_by_source_.size(); ++source) {
      engine::poll();
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      if (claims_by_source_[source] > 0) {
        const NullableDatum name = sources().datum(source);
        const std::array row{name.value, Int64GetDatum(claims_by_source_[source]),
                             Float8GetDatum(fusion.accuracies[source])};
        writer.add(row.data(), std::array{name.isnull, false, false}.data());
      }
    }
  }

  const Source& claims_;
  std::optional<Source> known_;
  ProgressReporter progress_;
  std::vector<ColumnId> columns_;
  std::size_t width_;   // Of the item.
  learn::Table coded_;  // Only its values are used.
  std::deque<Dictionary> dictionaries_;
  engine::SequenceSet items_;
  std::vector<std::int64_t> claims_by_source_;
};

}  // namespace

FuseOutcome fuse(const FuseRequest& request) {
  TargetPlace place = claim_target(request.claims, TargetKind::fused, request.target);
  const AsTargetOwner as_owner(place);
  const Source claims(request.claims, {.allow_certain = true});
  require_present_rows(claims, "fuse");
  return Fusing(claims, request).run(place);
}

}  // namespace ucdb::pg
