#include "engine/explain/wording.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <set>

namespace ucdb::engine::explain {
namespace {

constexpr std::size_t most_named = 3;

// `a`, `a and b`, `a, b, c and 5 more`
template <typename Items, typename Name>
std::string listed(const Items& items, const char* conjunction, Name&& name) {
  const std::size_t named =
      items.size() == most_named + 1 ? items.size() : std::min(items.size(), most_named);
  std::string text;
  for (std::size_t index = 0; index < named; ++index) {
    if (index > 0) {
      text += index + 1 == items.size() ? conjunction : ", ";
    }
    text += name(items[index]);
  }
  if (named < items.size()) {
    text += conjunction + std::to_string(items.size() - named) + " more";
  }
  return text;
}

std::string quoted(const std::string& name) { return std::string("\"").append(name).append("\""); }

// `"a" (with rows 1 and 2) or "b"`
std::string causes_of(const Explanation& explanation, const char* conjunction, const Names& names) {
  if (explanation.causes.empty()) {
    return "the constraints on this row";
  }
  return listed(explanation.causes, conjunction, [&](const Cause& cause) {
    std::string text = quoted(names.constraint(cause.constraint));
    if (!cause.rows.empty()) {
      text += cause.rows.size() == 1 ? " (with row " : " (with rows ";
      text += listed(cause.rows, " and ", names.row) + ")";
    }
    return text;
  });
}

// `"a" and "b", given rows 1 and 2`, for causes that work only together or at a remove.
std::string joint_causes_of(const Explanation& explanation, const char* conjunction,
                            const Names& names) {
  if (explanation.causes.size() < 2) {
    return causes_of(explanation, conjunction, names);
  }
  std::set<RowId> all;
  for (const Cause& cause : explanation.causes) {
    all.insert(cause.rows.begin(), cause.rows.end());
  }
  std::string text = listed(explanation.causes, conjunction, [&](const Cause& cause) {
    return quoted(names.constraint(cause.constraint));
  });
  if (!all.empty()) {
    text += all.size() == 1 ? ", given row " : ", given rows ";
    text += listed(std::vector(all.begin(), all.end()), " and ", names.row);
  }
  return text;
}

std::string fate_of(const Explanation& one, const Names& names) {
  const std::string now = percent(one.posterior);
  const char* hedge = now.front() <= '9' ? " to about " : " to probably ";
  const std::string before = percent(one.prior);
  const std::string change =
      before == now ? (now.front() <= '9' ? ", but still about " : ", but still ") + now
                    : ", from " + before + (one.estimated ? hedge : " to ") + now;
  switch (one.fate) {
    case Fate::unconstrained:
      return "Unchanged: no constraint can be broken through this cell.";
    case Fate::unmoved:
      return one.estimated ? "About unchanged: any difference is within the error of the estimate."
                           : "Unchanged: on balance the constraints neither favour nor hurt it.";
    case Fate::impossible:
      return (one.causes.size() > 1 ? "Impossible: it leaves no way to meet "
                                    : "Impossible: it breaks ") +
             joint_causes_of(one, " and ", names) + ".";
    case Fate::less_likely:
      return "Less likely" + change + ": it can break " + causes_of(one, " or ", names) + ".";
    case Fate::more_likely:
      return "More likely" + change + ": other values can break " +
             joint_causes_of(one, " or ", names) + ".";
    case Fate::certain:
      return "Certain: every other value is ruled out by " + joint_causes_of(one, " and ", names) +
             ".";
  }
  return {};
}

}  // namespace

std::string percent(double probability) {
  if (probability > 0 && probability < 1e-4) {
    return "under 0.01%";
  }
  if (probability > 0.9999 && probability < 1) {
    return "over 99.99%";
  }
  std::array<char, 32> digits{};
  const int places = probability < 0.01 || probability > 0.99 ? 2 : 1;
  std::string text(digits.begin(), std::to_chars(digits.begin(), digits.end(), 100 * probability,
                                                 std::chars_format::fixed, places)
                                       .ptr);
  text.erase(text.find_last_not_of('0') + 1);
  text.erase(text.find_last_not_of('.') + 1);
  return text + "%";
}

std::string in_words(const Explanation& explanation, std::span<const std::uint32_t> exempt_from,
                     const Names& names) {
  std::string text = fate_of(explanation, names);
  if (!explanation.kept && explanation.fate != Fate::impossible) {
    text +=
        " It is possible, but the target leaves it out to avoid combinations that break a "
        "constraint.";
  }
  if (!exempt_from.empty()) {
    text += " The row is exempt from ";
    text += listed(exempt_from, " and ",
                   [&](std::uint32_t constraint) { return quoted(names.constraint(constraint)); });
    text += ".";
  }
  return text;
}

}  // namespace ucdb::engine::explain
