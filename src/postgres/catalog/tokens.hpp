// A definition cut into tokens by PostgreSQL's lexer, so that its keywords can be taken off and
// the pieces between them handed to PostgreSQL's grammar. Everything here needs a guard.
#pragma once

#include "postgres/support/postgres.hpp"

extern "C" {
#include "nodes/parsenodes.h"
}

namespace ucdb::pg {

// Tokens are numbered from 0, and a piece [first, end) is given by two such numbers.
class Tokens {
 public:
  // Refuses a second statement.
  explicit Tokens(const char* text);

  [[nodiscard]] int size() const { return size_; }
  // Whether the token is this unquoted word, in any letter case, or this operator or bracket.
  [[nodiscard]] bool is(int token, const char* text) const;
  // Where the token starts in the text; for size(), where the text ends.
  [[nodiscard]] int start(int token) const { return tokens_[token].start; }
  // The last such token outside all brackets, or -1.
  [[nodiscard]] int find_outermost(const char* text) const;
  // The token after the parenthesis that closes this one, or -1 if this is not one.
  [[nodiscard]] int after_parentheses(int token) const;

  // Raw trees of the piece, read as one expression, as `a, b` or `(a, b)`, as the clauses of a
  // SELECT without that word, or as a whole query.
  [[nodiscard]] Node* expression(int first, int end) const;
  [[nodiscard]] List* expressions(int first, int end) const;
  [[nodiscard]] SelectStmt* clauses(int first, int end) const;
  [[nodiscard]] SelectStmt* query(int first, int end) const;

  [[noreturn]] void refuse(int token, const char* message) const;

 private:
  struct Token {
    int start;
    int depth;
    const char* text;  // Null for a constant or a quoted name.
  };

  [[nodiscard]] char* piece(int first, int end) const;
  [[nodiscard]] List* targets(int first, int end) const;

  const char* text_;
  Token* tokens_;  // With one more, at the end of the text.
  int size_ = 0;
};

// Whether a SELECT has anything but a target list, FROM, WHERE, GROUP BY and HAVING.
bool has_further_clauses(const SelectStmt& select);

// The expressions of a list, with the members of a bare (a, b) in its place.
List* without_parentheses(List* expressions);

}  // namespace ucdb::pg
