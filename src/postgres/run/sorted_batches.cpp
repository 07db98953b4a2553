// One pass finds the clusters. A second sorts the rows by batch, where a row goes to each batch
// that has one of its strands. A record is the classes that see the row, and then its values.
#include "postgres/run/sorted_batches.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"

namespace ucdb::pg {

SortedBatches::Member::Member(const Source& table, const Batching& batching)
    : source(table),
      strands(table, batching.constraints, batching.together),
      seeing{strands.class_of(), std::vector<std::uint8_t>(strands.classes())},
      ids(columns_read_by(batching.constraints, table)),
      values(table.columns().size()),
      nulls(std::make_unique<bool[]>(values.size())) {
  ids.insert(ids.end(), table.key().begin(), table.key().end());
  engine::sort_unique(ids);
  for (const ColumnId id : ids) {
    Column& column = columns.emplace_back(Column{id});
    const Oid type = table.columns()[id].declared_type;
    guarded([&] { get_typlenbyval(type, &column.length, &column.by_value); });
  }
}

SortedBatches::SortedBatches(const Batching& batching, std::size_t batch_bytes)
    : batching_(batching), batch_bytes_(batch_bytes), sources_(batching.sources()) {
  for (const Source* source : sources_) {
    members_.emplace_back(*source, batching);
  }
  {
    TokenSets sets;
    link(sets);
    sort(sets);
  }
  record_ = sorted_.next();
}

void SortedBatches::link(TokenSets& sets) {
  batching_.progress.begin("linking", batching_.source, "rows", batching_.expected_rows());
  for (Member& member : members_) {
    engine::RowId id = firsts_.back();
    RowReader reader(member.source, member.ids, batching_.filter);
    while (const Row* row = reader.next()) {
      member.strands.add_to(sets, *row, id);
      batching_.progress.set_done(++id);
    }
    firsts_.push_back(id);
  }
  sets.finish();
}

void SortedBatches::sort(TokenSets& sets) {
  batching_.progress.begin("sorting", batching_.source, "rows", firsts_.back());
  engine::RowId id = 0;
  std::uint32_t item = 0;
  std::vector<std::uint32_t> batch_of;  // By strand.
  for (Member& member : members_) {
    RowReader reader(member.source, member.ids, batching_.filter);
    while (const Row* row = reader.next()) {
      batch_of.resize(member.strands.divide(*row, id));
      for (std::uint32_t& batch : batch_of) {
        const std::uint32_t cluster = sets.find(item);
        if (cluster == item++) {
          sets.set_label(cluster, place(sets.label(cluster)));
        }
        batch = sets.label(cluster);
      }
      add_row(member, *row, id, batch_of);
      batching_.progress.set_done(++id);
    }
    for (const auto& [constraint, one] : member.strands.whole_table_items()) {
      std::uint32_t& batch = whole_table_batches_[constraint];
      batch = one != no_code ? sets.label(sets.find(one)) : batch;
    }
  }
}

std::uint32_t SortedBatches::place(std::size_t weight) {
  if (batches_.empty() || batches_.back().weight + weight > batch_bytes_) {
    batches_.emplace_back();
  }
  batches_.back().weight += weight;
  ++batches_.back().clusters;
  return batches_.size() - 1;
}

void SortedBatches::add_row(const Member& member, const Row& row, engine::RowId id,
                            std::span<const std::uint32_t> batch_of) {
  for (auto batch = batch_of.begin(); batch != batch_of.end(); ++batch) {
    if (std::find(batch_of.begin(), batch, *batch) != batch) {
      continue;
    }
    scratch_.reset();
    const ContextSwitch inside(scratch_.get());
    bytes_.clear();
    for (std::size_t index = 0; index < member.strands.classes(); ++index) {
      pack(bytes_, batch_of[member.strands.strand_of(index)] == *batch);
    }
    for (const Column& column : member.columns) {
      pack(bytes_, row.nulls[column.id]);
      if (!row.nulls[column.id]) {
        pack_value(bytes_, row.values[column.id], column.length, column.by_value);
      }
    }
    sorted_.add(sort_key(*batch, id), bytes_.view());
    ++records_;
  }
}

Row SortedBatches::unpack_row(Member& member, engine::RowId id) {
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  Unpacker fields(record_->bytes);
  std::ranges::copy(fields.take(member.seeing.sees.size()), member.seeing.sees.begin());
  std::ranges::transform(member.seen, member.seeing.sees, member.seen.begin(), std::bit_or{});
  for (const Column& column : member.columns) {
    const bool is_null = member.nulls[column.id] = fields.value<bool>();
    member.values[column.id] = is_null ? 0 : fields.datum(column.length, column.by_value);
  }
  return {id, member.values.data(), member.nulls.get()};
}

std::uint64_t SortedBatches::ground(engine::Problem& problem) {
  const std::uint32_t batch = record_->major();
  // Without its rows, a constraint on a table as a whole would look broken.
  std::vector<Constraint> constraints;
  std::ranges::copy_if(batching_.constraints, std::back_inserter(constraints),
                       [&](const Constraint& constraint) {
                         const auto found = whole_table_batches_.find(constraint.position);
                         return found == whole_table_batches_.end() || found->second == batch;
                       });
  for (Member& member : members_) {
    member.seen.assign(member.strands.classes(), 0);
  }
  Grounder grounder(sources_, constraints, problem);
  std::uint64_t count = 0;
  for (std::size_t index = 0; index < members_.size(); ++index) {
    grounder.turn_to(index, firsts_[index]);
    for (; record_ != nullptr && record_->key < sort_key(batch, firsts_[index + 1]); ++count) {
      grounder.add(unpack_row(members_[index], record_->minor() - firsts_[index]),
                   &members_[index].seeing);
      record_ = sorted_.next();
    }
  }
  grounder.finish();
  return count;
}

std::vector<engine::Binding> SortedBatches::linking_constraints() const {
  std::vector<engine::Binding> bindings;
  for (const Member& member : members_) {
    for (const Constraint& constraint : member.strands.constraints()) {
      if (constraint.cross_row() && member.seen[member.seeing.class_of[constraint.position]] != 0) {
        bindings.push_back({constraint.position, engine::no_row});
      }
    }
  }
  return bindings;
}

}  // namespace ucdb::pg
