// The certain rows that an inclusion or a set constraint refers to, and the row's place among them.
#pragma once

#include "postgres/ground/key.hpp"

namespace ucdb::pg {

// Casts a key and the column that it refers to, as the kind of constraint compares them.
void make_comparable(Node*& own, Node*& referred, engine::Kind kind);

class Reference {
 public:
  Reference(Grounding& grounding, const Constraint& constraint);

  // The distinct keys that it has, without those that hold a NULL.
  std::uint32_t size() {
    load();
    return size_;
  }

  // The code, below size(), of the row's key under its chosen values. no_code if the key holds a
  // NULL, and unknown_code if it is not among them.
  std::uint32_t find() {
    load();
    return key_.code();
  }

 private:
  struct Sides {
    Trees own;
    Trees referred;  // Over the columns of the query's result.
  };

  static Sides comparable_sides(const Definition& definition);
  void load() {
    if (!loaded_) {
      read_rows();
    }
  }
  void read_rows();

  Grounding& grounding_;
  const Constraint& constraint_;
  Sides sides_;
  KeyCoder coder_;
  Key key_;
  Expressions casts_;
  PlannedStmt* plan_;
  bool loaded_ = false;
  std::uint32_t size_ = 0;
};

}  // namespace ucdb::pg
