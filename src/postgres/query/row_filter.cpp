// Only comparisons of a column with constants are kept, since their text cannot be misread.
#include "postgres/query/row_filter.hpp"

#include "postgres/query/nodes.hpp"

namespace ucdb::pg {
namespace {

// Each gives nothing for a condition that it cannot write.
class FilterWriter {
 public:
  explicit FilterWriter(const QueryTable& table) : table_(table) {}

  std::string text_of(Node* condition) {
    if (IsA(condition, OpExpr)) {
      return comparison(*castNode(OpExpr, condition), "");
    }
    if (IsA(condition, ScalarArrayOpExpr)) {
      const auto& test = *castNode(ScalarArrayOpExpr, condition);
      return comparison(test, test.useOr ? "ANY" : "ALL");
    }
    if (!is_andclause(condition) && !is_orclause(condition)) {
      return {};
    }
    std::string text;
    for (Node* member : trees_in(castNode(BoolExpr, condition)->args)) {
      const std::string own = text_of(member);
      if (own.empty() && is_orclause(condition)) {
        return {};
      }
      const char* connective = is_orclause(condition) ? " OR " : " AND ";
      text += (own.empty() || text.empty() ? "" : connective) + own;
    }
    return text.empty() ? text : "(" + text + ")";
  }

  std::vector<SqlValue> parameters;

 private:
  template <typename Comparison>
  std::string comparison(const Comparison& test, const std::string& quantifier) {
    if (list_length(test.args) != 2 || test.opno >= FirstNormalObjectId) {
      return {};
    }
    const std::string left = operand(as_node(linitial(test.args)), test.inputcollid);
    const std::string right = operand(as_node(lsecond(test.args)), test.inputcollid);
    if (left.empty() || right.empty()) {
      return {};
    }
    return left + " " + guarded([&] { return get_opname(test.opno); }) + " " + quantifier + "(" +
           right + ")";
  }

  std::string operand(Node* node, Oid collation) {
    if (IsA(node, Const)) {
      const Const& value = *castNode(Const, node);
      parameters.emplace_back(value.consttype, value.constvalue, value.constisnull);
      return "$" + std::to_string(parameters.size());
    }
    const Var* column = bare_column(node);
    if (column == nullptr || column->varcollid != collation) {
      return {};
    }
    const Oid type = guarded([&] { return exprType(node); });
    return "source." + quoted_identifier(table_.columns()[column->varattno - 1].name) +
           (type == column->vartype ? "" : "::" + qualified_type_name(type));
  }

  const QueryTable& table_;
};

}  // namespace

std::optional<RowFilter> row_filter_of(const QueryTable& table, Node* condition) {
  FilterWriter writer(table);
  std::string text = condition == nullptr ? "" : writer.text_of(condition);
  if (text.empty()) {
    return std::nullopt;
  }
  return RowFilter{std::move(text), std::move(writer.parameters)};
}

}  // namespace ucdb::pg
