// A piece is parsed in a copy of the text in which all else is blank, so positions stay true.
#include "postgres/catalog/tokens.hpp"

#include <cstring>

extern "C" {
#include "mb/pg_wchar.h"
#include "parser/parser.h"
#include "parser/scanner.h"
#include "parser/scansup.h"
}

namespace ucdb::pg {
namespace {

bool is_word_letter(char letter) {
  return isalnum(static_cast<unsigned char>(letter)) != 0 || IS_HIGHBIT_SET(letter) ||
         letter == '_' || letter == '$';
}

// Token numbers above a byte are private to the grammar, so a token is known by its text.
const char* token_text(const char* start, const char* next) {
  int length = 0;
  if (is_word_letter(*start)) {
    while (start + length < next && is_word_letter(start[length])) {
      ++length;
    }
    return downcase_identifier(start, length, false, false);
  }
  if (std::strchr("()[];", *start) != nullptr) {
    return pnstrdup(start, 1);
  }
  while (start + length < next && std::strchr("<>=-!~@#%^&|`?+*/", start[length]) != nullptr &&
         std::strncmp(start + length, "--", 2) != 0 && std::strncmp(start + length, "/*", 2) != 0) {
    ++length;
  }
  return length > 0 ? pnstrdup(start, length) : nullptr;
}

}  // namespace

Tokens::Tokens(const char* text) : text_(text) {
  const int length = static_cast<int>(std::strlen(text));
  tokens_ = static_cast<Token*>(palloc((length + std::size_t{1}) * sizeof(Token)));
  core_yy_extra_type extra;
  core_yyscan_t scanner = scanner_init(text, &extra, &ScanKeywords, ScanKeywordTokens);
  core_YYSTYPE value;
  YYLTYPE start = 0;
  int depth = 0;
  while (const int token = core_yylex(&value, &start, scanner)) {
    depth -= static_cast<int>(token == ')' || token == ']');
    tokens_[size_++] = {start, depth, nullptr};
    depth += static_cast<int>(token == '(' || token == '[');
  }
  scanner_finish(scanner);
  tokens_[size_] = {length, 0, nullptr};
  for (int i = 0; i < size_; ++i) {
    tokens_[i].text = token_text(text + tokens_[i].start, text + tokens_[i + 1].start);
  }
  size_ -= static_cast<int>(is(size_ - 1, ";"));
  for (int i = 0; i < size_; ++i) {
    if (is(i, ";")) {
      refuse(i, "a constraint cannot hold a second statement");
    }
  }
}

bool Tokens::is(int token, const char* text) const {
  return token >= 0 && token < size_ && tokens_[token].text != nullptr &&
         std::strcmp(tokens_[token].text, text) == 0;
}

int Tokens::find_outermost(const char* text) const {
  int token = size_ - 1;
  while (token >= 0 && (tokens_[token].depth != 0 || !is(token, text))) {
    --token;
  }
  return token;
}

int Tokens::after_parentheses(int token) const {
  if (!is(token, "(")) {
    return -1;
  }
  for (int next = token + 1; next < size_; ++next) {
    if (tokens_[next].depth == tokens_[token].depth) {
      return is(next, ")") ? next + 1 : -1;
    }
  }
  return -1;
}

void Tokens::refuse(int token, const char* message) const {
  ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR), errmsg("%s", message),
                  errposition(pg_mbstrlen_with_len(text_, tokens_[Min(token, size_)].start) + 1)));
}

char* Tokens::piece(int first, int end) const {
  if (first >= end) {
    refuse(first, "an expression is missing from the constraint");
  }
  char* copy = pnstrdup(text_, tokens_[end].start);
  std::memset(copy, ' ', tokens_[first].start);
  return copy;
}

SelectStmt* Tokens::clauses(int first, int end) const {
  List* statements = raw_parser(piece(first, end), RAW_PARSE_PLPGSQL_EXPR);
  return castNode(SelectStmt, linitial_node(RawStmt, statements)->stmt);
}

SelectStmt* Tokens::query(int first, int end) const {
  Node* statement = linitial_node(RawStmt, raw_parser(piece(first, end), RAW_PARSE_DEFAULT))->stmt;
  if (!IsA(statement, SelectStmt)) {
    refuse(first, "each side of a set constraint must be a SELECT");
  }
  return castNode(SelectStmt, statement);
}

List* Tokens::targets(int first, int end) const {
  const SelectStmt* select = clauses(first, end);
  bool plain = !has_further_clauses(*select) && select->targetList != NIL &&
               select->fromClause == NIL && select->whereClause == nullptr &&
               select->groupClause == NIL && select->havingClause == nullptr;
  List* values = NIL;
  ListCell* item = nullptr;
  foreach (item, select->targetList) {
    const auto* target = lfirst_node(ResTarget, item);
    plain = plain && target->name == nullptr;
    values = lappend(values, target->val);
  }
  if (!plain) {
    refuse(first, "syntax error: the constraint has more than an expression here");
  }
  return values;
}

Node* Tokens::expression(int first, int end) const {
  List* values = targets(first, end);
  if (list_length(values) != 1) {
    refuse(first, "syntax error: the constraint needs one condition here, not a list");
  }
  return static_cast<Node*>(linitial(values));
}

List* Tokens::expressions(int first, int end) const {
  return without_parentheses(targets(first, end));
}

bool has_further_clauses(const SelectStmt& select) {
  return select.distinctClause != NIL || select.intoClause != nullptr ||
         select.windowClause != NIL || select.valuesLists != NIL || select.sortClause != NIL ||
         select.limitOffset != nullptr || select.limitCount != nullptr ||
         select.lockingClause != NIL || select.withClause != nullptr || select.op != SETOP_NONE;
}

List* without_parentheses(List* expressions) {
  check_stack_depth();
  List* flat = NIL;
  ListCell* item = nullptr;
  foreach (item, expressions) {
    auto* expression = static_cast<Node*>(lfirst(item));
    if (IsA(expression, RowExpr) &&
        castNode(RowExpr, expression)->row_format == COERCE_IMPLICIT_CAST) {
      flat = list_concat(flat, without_parentheses(castNode(RowExpr, expression)->args));
    } else {
      flat = lappend(flat, expression);
    }
  }
  return flat;
}

}  // namespace ucdb::pg
