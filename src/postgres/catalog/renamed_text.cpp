#include "postgres/catalog/renamed_text.hpp"

#include <algorithm>
#include <optional>

#include "postgres/catalog/tokens.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/source/source.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

std::string identity_now(Oid relation, int column) {
  const ObjectAddress address{RelationRelationId, relation, column};
  return without_needless_quotes(guarded([&] { return getObjectIdentity(&address, false); }));
}

std::string column_name(Oid relation, AttrNumber column) {
  return quoted_identifier(guarded([&] { return get_attname(relation, column, false); }));
}

// A text's tokens, each with the blanks that follow it.
class Words {
 public:
  explicit Words(const std::string& text) {
    std::optional<Tokens> tokens;
    guarded([&] { tokens.emplace(text.c_str()); });
    for (int at = 0; at < tokens->size(); ++at) {
      const std::string word =
          text.substr(tokens->start(at), tokens->start(at + 1) - tokens->start(at));
      const std::size_t end = word.find_last_not_of(" \n") + 1;
      words.push_back(word.substr(0, end));
      blanks_.push_back(word.substr(end));
    }
  }

  [[nodiscard]] int size() const { return static_cast<int>(words.size()); }
  [[nodiscard]] bool is(int at, const std::string& word) const {
    return at >= 0 && at < size() && words[at] == word;
  }
  [[nodiscard]] bool is_name(int at) const {
    const char first = at < size() && !words[at].empty() ? words[at].front() : ' ';
    return first == '"' || first == '_' || (first >= 'a' && first <= 'z');
  }
  [[nodiscard]] bool has(const std::string& first, const std::string& second) const {
    for (int at = 0; at < size(); ++at) {
      if (is(at, first) && is(at + 1, second)) {
        return true;
      }
    }
    return false;
  }
  [[nodiscard]] std::string text() const {
    std::string text;
    for (int at = 0; at < size(); ++at) {
      text += words[at] + blanks_[at];
    }
    return text;
  }

  std::vector<std::string> words;

 private:
  std::vector<std::string> blanks_;
};

// Such a subquery must name the table itself, and not a query that stands in for it.
bool reads_cells_of(const StoredConstraint& constraint, Oid relation) {
  return constraint.level == level_name(engine::Level::relation) &&
         std::ranges::any_of(columns_in(relation),
                             [](const SourceColumn& column) { return column.type.is_uncertain(); });
}

std::string under_own_name(const std::string& resolved, Oid relation) {
  Words text(resolved);
  for (int at = 0; at < text.size(); ++at) {
    if (text.is(at, resolved_row_name)) {
      text.words[at] = text.is(at - 1, "FROM") && !text.is(at + 1, ".")
                           ? qualified_relation_name(relation)
                           : quoted_identifier(relation_name(relation));
    }
  }
  return text.text();
}

}  // namespace

RelationRename::RelationRename(Oid relation, int column)
    : relation_(relation),
      column_(static_cast<AttrNumber>(column)),
      identity_(identity_now(relation, column)) {
  const SettingsScope settings;
  settings.use_portable_constants();
  schema_ = quoted_identifier(
      guarded([&] { return get_namespace_name_or_temp(get_rel_namespace(relation)); }));
  name_ = quoted_identifier(relation_name(relation));
  column_name_ = column == 0 ? "" : column_name(relation, column_);
}

bool RelationRename::apply(StoredConstraint& constraint) const {
  if (std::ranges::none_of(constraint.uses,
                           [&](const auto& label) { return occurs_in(label, identity_); })) {
    return true;
  }
  const SettingsScope settings;
  settings.use_portable_constants();
  const ConstraintText old = constraint.resolved;
  ConstraintText& text = constraint.resolved;
  if ((column_ != 0 &&
       (relation_ == constraint.relation || reads_cells_of(constraint, relation_))) ||
      !rename_in(text.definition, constraint) ||
      (text.only_where && !rename_in(*text.only_where, constraint)) || !rename_uses(constraint)) {
    return false;
  }
  const std::string shown = constraint.shown.definition + constraint.shown.only_where.value_or("");
  if (text != old || constraint.kind == kind_name(engine::Kind::set) ||
      shown.find('.') != std::string::npos) {
    constraint.shown.definition = under_own_name(text.definition, constraint.relation);
    if (text.only_where) {
      constraint.shown.only_where = under_own_name(*text.only_where, constraint.relation);
    }
  }
  return true;
}

bool RelationRename::rename_uses(StoredConstraint& constraint) const {
  for (std::string& label : constraint.uses) {
    if (const std::size_t at = find_in_label(label, identity_); at != std::string::npos) {
      const std::string_view kind = std::string_view(label).substr(0, at);
      if (!kind.ends_with("table ") && !kind.ends_with("view ") &&
          !kind.ends_with("table column ") && !kind.ends_with("view column ")) {
        return false;
      }
      label.replace(at, identity_.size(), identity_now(relation_, column_));
    }
  }
  std::ranges::sort(constraint.uses);
  return true;
}

// The columns in use, under the names that the text knows them by.
std::string RelationRename::with_old_columns(const StoredConstraint& constraint) const {
  std::string columns = column_name(relation_, column_) + " AS " + column_name_;
  const int count = inspect_table(relation_, [](Relation opened) { return opened->rd_att->natts; });
  for (int other = 1; other <= count; ++other) {
    if (other != column_ &&
        std::ranges::count(constraint.uses, object_label({RelationRelationId, relation_, other})) >
            0) {
      columns += ", " + column_name(relation_, static_cast<AttrNumber>(other));
    }
  }
  return "(SELECT " + columns + " FROM " + qualified_relation_name(relation_) + ")";
}

bool RelationRename::rename_in(std::string& resolved, const StoredConstraint& constraint) const {
  if (resolved.find(name_) == std::string::npos && name_.find('\'') == std::string::npos &&
      column_ == 0) {
    return true;
  }
  Words text(resolved);
  // A name inside a constant, a whole row, or a field of one.
  if (text.has("::", "regclass") || text.has(".", "*") || (column_ != 0 && text.has(")", ".")) ||
      schema_ == resolved_row_name || schema_ == "t1" || schema_ == "t2") {
    return false;
  }
  // A subquery in the table's place has no system columns.
  for (const char* system : {"tableoid", "ctid", "xmin", "xmax", "cmin", "cmax"}) {
    if (column_ != 0 && std::ranges::count(text.words, system) > 0) {
      return false;
    }
  }
  for (int at = 0; at < text.size(); ++at) {
    if (!text.is(at, schema_)) {
      continue;
    }
    if (!text.is(at + 1, ".") || text.is(at - 1, ".")) {
      return false;  // The schema's name may be a table's too.
    }
    if (!text.is(at + 2, name_)) {
      continue;
    }
    const bool is_referenced = text.is(at - 1, "REFERENCES");
    const bool has_alias = text.is_name(at + 3);
    if (text.is(at - 1, "::") || text.is(at - 1, "COLLATE") ||
        (!is_referenced && text.is(at + 3, "(")) ||
        (column_ != 0 && (text.is(at - 1, "ONLY") || (has_alias && text.is(at + 4, "("))))) {
      return false;
    }
    if (column_ != 0 && is_referenced) {
      std::replace(text.words.begin() + at + 3, text.words.end(), column_name_,
                   column_name(relation_, column_));
      break;
    }
    text.words[at] = text.words[at + 1] = "";
    text.words[at + 2] =
        (column_ != 0 ? with_old_columns(constraint) : qualified_relation_name(relation_)) +
        (is_referenced || has_alias ? "" : " " + name_);
  }
  resolved = text.text();
  return true;
}

}  // namespace ucdb::pg
