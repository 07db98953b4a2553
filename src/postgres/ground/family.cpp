// A search along the links in both directions. Everything is locked before the snapshot is taken.
#include "postgres/ground/family.hpp"

#include <algorithm>
#include <map>

#include "engine/support/algorithms.hpp"
#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/source/read_locks.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

// The tables whose uncertain cells a member shows.
std::vector<Oid> stores_of(const Source& source) {
  std::vector<Oid> read = contents_of_view(source.oid()).relations;
  read.push_back(source.oid());
  std::vector<Oid> stores;
  for (const Oid relation : source.uncertain_columns().empty() ? std::vector<Oid>() : read) {
    if (std::ranges::any_of(columns_in(relation),
                            [](const auto& column) { return column.type.is_uncertain(); })) {
      std::ranges::copy(family_of(relation), std::back_inserter(stores));
    }
  }
  engine::sort_unique(stores);
  return stores;
}

}  // namespace

Family::Family(Oid relation, const SourceOptions& options) {
  lock_linked_tables(relation);
  SourceOptions own = options;
  own.allow_certain = true;
  add(relation, own);
  const SourceOptions others{.snapshot = options.snapshot,
                             .allow_certain = true,
                             .definition_only = options.definition_only};
  for (std::size_t at = 0; at < size(); ++at) {
    std::vector<Oid> linked = relations_linking(member(at));
    for (const Constraint& constraint : members_[at].constraints) {
      for (const auto& [table, columns] : constraint.linked) {
        linked.push_back(table);
      }
    }
    for (const Oid table : linked) {
      if (index_of(table) < size()) {
        continue;
      }
      try {
        add(table, others);
        ReadLocks().lock_relation(table);
      } catch (const PostgresError& error) {
        add_context(error,
                    "reading a table that a constraint links to \"" + source().name() + "\"");
        throw;
      }
    }
  }
  if (size() > 1) {
    refuse_shared_rows(sources());
  } else if (!options.allow_certain) {
    source().require_uncertain();
  }
  put_in_order();
  for (std::size_t at = 0; at < size() && !options.definition_only; ++at) {
    member(at).take_snapshot(source().snapshot());
  }
}

void Family::add(Oid relation, const SourceOptions& options) {
  Member added{std::make_unique<Source>(relation, options), {}, {}};
  added.constraints = bind_constraints(*added.source, &added.stored);
  members_.push_back(std::move(added));
}

// The same order from every member is what makes their results fit together.
void Family::put_in_order() {
  const Oid asked = source().oid();
  std::ranges::sort(members_, {}, [](const Member& one) {
    const char* schema =
        guarded([&] { return get_namespace_name_or_temp(get_rel_namespace(one.source->oid())); });
    return std::pair(std::string(schema), one.source->name());
  });
  asked_ = index_of(asked);
  std::map<std::string, int> uses;
  for (Member& one : members_) {
    std::ranges::move(std::exchange(one.constraints, {}), std::back_inserter(constraints_));
    std::ranges::move(std::exchange(one.stored, {}), std::back_inserter(stored_));
  }
  for (std::size_t at = 0; at < constraints_.size() && size() > 1; ++at) {
    constraints_[at].position = static_cast<std::uint32_t>(at);
    ++uses[constraints_[at].name];
  }
  for (Constraint& constraint : constraints_) {
    if (constraint.relation != asked && uses[constraint.name] > 1) {
      constraint.name = name_of(index_of(constraint.relation)) + "." + constraint.name;
    }
  }
}

std::vector<const Source*> Family::sources() const {
  std::vector<const Source*> all(size());
  std::ranges::transform(members_, all.begin(), [](const Member& one) { return one.source.get(); });
  return all;
}

void refuse_shared_rows(const std::vector<const Source*>& members) {
  std::map<Oid, const Source*> shown_by;
  for (const Source* member : members) {
    for (const Oid store : stores_of(*member)) {
      if (const auto [earlier, is_new] = shown_by.emplace(store, member); !is_new) {
        fail(ERRCODE_FEATURE_NOT_SUPPORTED,
             "constraints link \"" + earlier->second->name() + "\" and \"" + member->name() +
                 "\", which both show rows of \"" + relation_name(store) + "\"",
             "One cell would count as two independent ones.",
             "Name the same relation in every constraint, and choose its rows in WHERE or "
             "only_where.");
      }
    }
  }
}

std::size_t Family::index_of(Oid relation) const {
  return std::ranges::find(members_, relation,
                           [](const Member& one) { return one.source->oid(); }) -
         members_.begin();
}

std::string Family::name_of(std::size_t index) const {
  const std::string& name = member(index).name();
  const auto namesakes =
      std::ranges::count(members_, name, [](const Member& one) { return one.source->name(); });
  return namesakes > 1 ? qualified_relation_name(member(index).oid()) : name;
}

std::vector<std::string> Family::names_applied() const {
  std::vector<std::string> names;
  for (const Constraint& constraint : constraints_) {
    if (constraint.relation == source().oid() || constraint.linked.contains(source().oid())) {
      names.push_back(stored_[constraint.position].name);
    }
  }
  engine::sort_unique(names);
  return names;
}

bool is_conditioned(Oid relation) {
  return has_constraints(relation) || !relations_linking(Source(relation, definition_only)).empty();
}

}  // namespace ucdb::pg
