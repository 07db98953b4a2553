// Expression trees that look into a stored cell. All of them are guarded.
#pragma once

#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

// LATERAL (SELECT value, position): a row for each alternative. A lone one has position -1.
RangeTblEntry* alternatives_entry(const Var* cell, const ColumnType& type);
Node* alternative_value(Var* cell, const ColumnType& type, int entry);
Node* alternative_position(int entry);

// The value of a cell that has one alternative, else NULL.
Node* only_value(Var* cell, const ColumnType& type);

// `cell @> value` or `cell @> ANY (value)`. Null where the type has no such operator.
Node* may_hold(Var* cell, const ColumnType& type, Node* value, Oid collation, bool any);

// What the variable, or the literal, with this number is in the current world.
Node* world_value(Node* variable, const ColumnType& type);
Node* world_holds(Node* literal);

}  // namespace ucdb::pg
