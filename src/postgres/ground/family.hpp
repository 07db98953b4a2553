// The tables that constraints link, opened and bound under one snapshot. A world is a world of them
// all. A table that nothing links is a family of one.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "postgres/ground/constraint.hpp"

namespace ucdb::pg {

class Family {
 public:
  // The options are those of the relation. The caller must be allowed to read every member. Under
  // definition_only no snapshot is taken, but all that the constraints read is locked.
  explicit Family(Oid relation, const SourceOptions& options = {});

  // Members come in order of schema and name, whichever of them was asked about.
  [[nodiscard]] std::size_t size() const { return members_.size(); }
  [[nodiscard]] const Source& member(std::size_t index) const { return *members_[index].source; }
  [[nodiscard]] std::vector<const Source*> sources() const;
  // size() for a relation that is no member.
  [[nodiscard]] std::size_t index_of(Oid relation) const;
  [[nodiscard]] std::size_t asked() const { return asked_; }
  [[nodiscard]] const Source& source() const { return member(asked_); }
  // For messages. It has the schema where another member has the same name.
  [[nodiscard]] std::string name_of(std::size_t index) const;

  // Of all members, by position. Where two have one name, another table's starts with that table's.
  [[nodiscard]] std::span<const Constraint> constraints() const { return constraints_; }
  [[nodiscard]] std::span<const StoredConstraint> stored() const { return stored_; }
  // Those that are declared on the table asked about, or read it. In order, each once.
  [[nodiscard]] std::vector<std::string> names_applied() const;

 private:
  struct Member {
    std::unique_ptr<Source> source;
    std::vector<Constraint> constraints;
    std::vector<StoredConstraint> stored;
  };

  void add(Oid relation, const SourceOptions& options);
  void put_in_order();

  std::vector<Member> members_;
  std::size_t asked_ = 0;
  std::vector<Constraint> constraints_;
  std::vector<StoredConstraint> stored_;
};

// Refuses a table beside its view, partition or parent.
void refuse_shared_rows(const std::vector<const Source*>& members);

// Whether the relation's worlds depend on any constraint, its own or another table's.
bool is_conditioned(Oid relation);

}  // namespace ucdb::pg
