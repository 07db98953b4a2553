// PostgreSQL's own checks hold throughout a tree of tables, so silence here would mislead.
#include "postgres/catalog/relatives.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "postgres/catalog/linked_tables.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/store/constraint_catalog.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {

void warn_about_constrained_relatives(const Source& source) {
  std::vector<Oid> read = contents_of_view(source.oid()).relations;
  read.push_back(source.oid());
  std::vector<Oid> relatives = read;
  for (std::size_t i = 0; i < relatives.size(); ++i) {
    std::ranges::copy(parents_of(relatives[i]), std::back_inserter(relatives));
  }
  for (const Oid relation : read) {
    std::ranges::copy(family_of(relation), std::back_inserter(relatives));
  }
  engine::sort_unique(relatives);
  std::erase(relatives, source.oid());
  std::vector<Oid> linking;
  for (const Oid relative : relatives) {
    std::ranges::copy_if(relations_that_may_link(relative), std::back_inserter(linking),
                         [&](Oid other) { return other != source.oid(); });
  }
  std::erase_if(relatives, [](Oid other) { return !has_constraints(other); });
  relatives.insert(relatives.end(), linking.begin(), linking.end());
  engine::sort_unique(relatives);
  if (relatives.empty()) {
    return;
  }
  const std::string others =
      relatives.size() > 1 ? " and " + std::to_string(relatives.size() - 1) + " more" : "";
  notify(WARNING,
         "the constraints of " + qualified_relation_name(relatives.front()) + others +
             " are not applied to \"" + source.name() + "\"",
         source.relkind() == RELKIND_VIEW
             ? "A view has only its own constraints, not those of what it reads."
             : "A source has only its own constraints, not those of its parents or its partitions.",
         source.relkind() == RELKIND_VIEW
             ? "Add them to the view too, or put the view over that relation's target."
             : "Add them to the source too. only_where can limit one to a partition's rows.");
}

}  // namespace ucdb::pg
