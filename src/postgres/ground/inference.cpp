// Arguments in, and contradictions out.
#include "postgres/ground/inference.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "engine/support/algorithms.hpp"
#include "postgres/support/settings.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_named = 10;  // Constraints in a message, and rows for each of them.

// `a, b and 3 more`, where only the first of `count` items are given.
std::string listed(const std::vector<std::string>& items, std::size_t count) {
  std::string text;
  for (const std::string& item : items) {
    text += (text.empty() ? "" : ", ") + item;
  }
  return count > items.size() ? text + " and " + std::to_string(count - items.size()) + " more"
                              : text;
}

// Bindings in words, by constraint.
class Wording {
 public:
  Wording(std::span<const engine::Binding> bindings, const Source& source,
          std::span<const Constraint> constraints, const RowNamer& namer)
      : constraints_(constraints) {
    for (const engine::Binding& binding : bindings) {
      rows_[binding.constraint].insert(binding.row);
    }
    std::vector<engine::RowId> named;
    for (const auto& [constraint, rows] : rows_) {
      std::copy_n(rows.begin(), std::min(rows.size(), most_named), std::back_inserter(named));
    }
    std::erase(named, engine::no_row);
    engine::sort_unique(named);
    keys_ = namer ? namer(named) : row_keys(source, named);
  }

  // `constraints "a", "b"`
  [[nodiscard]] std::string constraints() const {
    std::vector<std::string> names;
    for (auto entry = rows_.begin(); entry != rows_.end() && names.size() < most_named; ++entry) {
      names.push_back(name_of(entry->first));
    }
    return (rows_.size() == 1 ? "constraint " : "constraints ") + listed(names, rows_.size());
  }

  // `"a" on rows 1, 2; "b" on a group as a whole`
  [[nodiscard]] std::string bindings() const {
    std::string text;
    std::size_t count = 0;
    for (auto entry = rows_.begin(); entry != rows_.end() && count++ < most_named; ++entry) {
      text += (text.empty() ? "" : "; ") + name_of(entry->first) + " on " + rows(entry->second);
    }
    return rows_.size() > most_named ? text + "; and more" : text;
  }

 private:
  [[nodiscard]] std::string name_of(std::uint32_t position) const {
    const auto found = std::ranges::find(constraints_, position, &Constraint::position);
    return found != constraints_.end() ? "\"" + found->name + "\"" : "?";
  }

  [[nodiscard]] std::string rows(const std::set<engine::RowId>& ids) const {
    const std::size_t count = ids.size() - ids.count(engine::no_row);
    std::vector<std::string> keys;
    for (auto id = ids.begin(); keys.size() < std::min(count, most_named); ++id) {
      keys.push_back(keys_.contains(*id) ? keys_.at(*id) : "?");
    }
    std::string text = count == 0 ? "" : (count == 1 ? "row " : "rows ") + listed(keys, count);
    if (count < ids.size()) {
      text += count == 0 ? "a group as a whole" : ", and on a group as a whole";
    }
    return text;
  }

  std::span<const Constraint> constraints_;
  std::map<std::uint32_t, std::set<engine::RowId>> rows_;
  std::map<engine::RowId, std::string> keys_;
};

[[noreturn]] void refuse_word(const char* argument, std::string_view word, const char* choices) {
  fail(ERRCODE_INVALID_PARAMETER_VALUE,
       std::string("unknown ") + argument + " \"" + std::string(word) + "\"", "",
       std::string("Use ") + choices + ".");
}

}  // namespace

engine::InferenceOptions inference_options(std::string_view estimator, std::string_view on_conflict,
                                           std::int64_t seed) {
  engine::InferenceOptions options;
  if (estimator == "exact") {
    options.estimator = engine::Estimator::exact;
  } else if (estimator == "sampling") {
    options.estimator = engine::Estimator::sampling;
  } else if (estimator != "auto") {
    refuse_word("estimator", estimator, "'auto', 'exact' or 'sampling'");
  }
  if (on_conflict == "relax") {
    options.on_conflict = engine::OnConflict::relax;
  } else if (on_conflict != "error") {
    refuse_word("on_conflict", on_conflict, "'error' or 'relax'");
  }
  options.seed = static_cast<std::uint64_t>(seed);
  options.exact_budget = settings().exact_budget;
  options.sample_budget = settings().sample_budget;
  options.sat_budget = settings().sat_budget;
  options.sampling_error = settings().sampling_error;
  options.sampling_confidence = settings().sampling_confidence;
  options.threads = settings().threads;
  return options;
}

engine::InferenceOptions inference_options(FunctionCallInfo fcinfo, int first) {
  const std::string_view estimator = bytes_of(required_argument(fcinfo, first, "estimator"));
  const std::string_view on_conflict =
      bytes_of(required_argument(fcinfo, first + 1, "on_conflict"));
  return inference_options(estimator, on_conflict,
                           DatumGetInt64(required_argument(fcinfo, first + 2, "seed")));
}

Datum required_argument(FunctionCallInfo fcinfo, int index, const char* name) {
  if (PG_ARGISNULL(index)) {
    fail(ERRCODE_NULL_VALUE_NOT_ALLOWED, std::string(name) + " must not be NULL");
  }
  return PG_GETARG_DATUM(index);
}

const char* method_name(engine::Method method) {
  constexpr std::array names{"exact", "sampled", "approximate"};
  return names.at(static_cast<std::size_t>(method));
}

std::string constraints_phrase(std::span<const engine::Binding> bindings, const Source& source,
                               std::span<const Constraint> constraints) {
  const RowNamer no_rows = [](auto) { return std::map<engine::RowId, std::string>(); };
  return Wording(bindings, source, constraints, no_rows).constraints();
}

void raise_contradiction(const engine::Conflict& conflict, const Source& source,
                         std::span<const Constraint> constraints, const RowNamer& namer) {
  const Wording wording(conflict.bindings, source, constraints, namer);
  fail(ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION,
       "no world of \"" + source.name() + "\" is consistent with " + wording.constraints(),
       "No choice of values satisfies " + wording.bindings() + "." +
           (conflict.minimal ? "" : " Some of these may not be needed for the contradiction."),
       "ucdb_conflicts() lists what clashes. Mend those rows, give a constraint a confidence "
       "below 1, or pass on_conflict => 'relax' to exempt the fewest rows.");
}

void UnknownErrors::note(std::span<const engine::Binding> bindings, const Source& source,
                         std::span<const Constraint> constraints, const RowNamer& namer) {
  if (message_.empty() && !bindings.empty()) {
    const Wording wording(bindings, source, constraints, namer);
    word(source, wording.constraints(), wording.bindings());
  }
}

void UnknownErrors::note_unseen(const Source& source, std::span<const Constraint> constraints) {
  if (message_.empty()) {
    std::vector<engine::Binding> all;
    for (const Constraint& constraint : constraints) {
      all.push_back({constraint.position, engine::no_row});
    }
    word(source, constraints_phrase(all, source, constraints),
         "rows that an earlier run or a shard solved");
  }
}

void UnknownErrors::word(const Source& source, const std::string& constraints,
                         const std::string& where) {
  message_ = "some numbers for \"" + source.name() + "\" under " + constraints +
             " are approximate, with an unknown error";
  detail_ = "No method could vouch for its estimate of " + where + ".";
}

void UnknownErrors::warn() const {
  if (!message_.empty()) {
    notify(WARNING, message_, detail_,
           "Raise ucdb.sample_budget or ucdb.exact_budget, or give the cells fewer alternatives.");
  }
}

void warn_about(const engine::pipeline::Inference& inference, const Source& source,
                std::span<const Constraint> constraints, const RowNamer& namer,
                UnknownErrors* later) {
  if (!inference.exemptions.empty()) {
    std::set<engine::RowId> rows;
    for (const engine::Binding& binding : inference.exemptions) {
      rows.insert(binding.row);
    }
    const bool groups = rows.erase(engine::no_row) > 0;
    const bool in_family = std::ranges::any_of(constraints, [](const Constraint& one) {
      return one.linked.size() > one.linked.count(one.relation);
    });
    const Wording wording(inference.exemptions, source, constraints, namer);
    notify(WARNING,
           "exempted " + (rows.empty() ? "" : counted(rows.size(), "row")) +
               (groups && !rows.empty() ? " and " : "") + (groups ? "whole groups" : "") +
               (in_family ? " in the family of \"" : " of \"") + source.name() + "\" from " +
               wording.constraints(),
           "No world was consistent without relaxing " + wording.bindings() + ".",
           "ucdb_conflicts() lists what clashes.");
  }
  if (inference.summary.undecided > 0) {
    notify(WARNING, "it is undecided whether \"" + source.name() + "\" has a consistent world",
           "In " + counted(inference.summary.undecided, "component") +
               " the search ended before it found one or ruled all out. The numbers there are "
               "estimates that assume one exists.",
           "Raise ucdb.sat_budget.");
  }
  UnknownErrors now;
  (later != nullptr ? *later : now).note(inference.unverified, source, constraints, namer);
  now.warn();
}

}  // namespace ucdb::pg
