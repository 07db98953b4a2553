// Answers whose lineage has negation or aggregates, and their summaries.
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include "engine/support/algorithms.hpp"
#include "postgres/query/aggregate_uses.hpp"
#include "postgres/query/answer_shape.hpp"
#include "postgres/query/answering.hpp"
#include "postgres/query/evaluation.hpp"

namespace ucdb::pg {
namespace {

using engine::lineage::Chance;
using engine::lineage::Spread;

// Values overlap if their probabilities add up to more than this share above that of having one.
constexpr double rounding_of_chances = 1e-9;
constexpr double errors_for_overlap = 8;
// A HAVING that fails this rarely moves no digit of a summary.
constexpr double negligible_condition = 1e-24;

// A summary's number was passed on in a way that makes it depend on more than its group.
struct SummaryIsEntangled {};

// Whether no two groups give the same answer, and no other rows give any.
bool answers_name_their_groups(const QueryPlan& plan) {
  const Block& root = plan.root;
  if (root.steps.size() != 1 ||
      (root.steps[0].kind != Step::Kind::group && root.steps[0].kind != Step::Kind::total)) {
    return false;
  }
  const Step& step = root.steps.front();
  bool has_inner_aggregates = false;
  Block input = step.inputs.front();
  for_each_block(input, [&](const Block& block) {
    has_inner_aggregates =
        has_inner_aggregates || std::ranges::any_of(block.steps, [](const Step& inner) {
          return !inner.aggregates.empty() || inner.keeps_duplicates;
        });
  });
  std::set<AttrNumber> keys;
  for (Node* output : plan.outputs) {
    if (IsA(output, Var) && castNode(Var, output)->varno == step.varno &&
        castNode(Var, output)->varattno <= std::ssize(step.keys)) {
      keys.insert(castNode(Var, output)->varattno);
    }
  }
  return !has_inner_aggregates && keys.size() == step.keys.size();
}

class CircuitAnswers {
 public:
  CircuitAnswers(Question& question, const QueryPlan& plan,
                 std::vector<std::optional<PassedSummary>> passed)
      : question_(question),
        evaluation_(question, plan),
        answers_(question.statement),
        passed_(std::move(passed)),
        numbers_(answers_.summaries()) {
    evaluation_.run(
        plan.root, plan.outputs, nullptr, [&](Values values, std::uint32_t, EventId event) {
          const std::uint32_t answer = answers_.add(values);
          is_certain_.resize(answers_.size());
          if (event == always) {
            is_certain_[answer] = true;
          }
          if (!is_certain_[answer] || !numbers_.empty()) {
            owners_.push_back(answer);
            events_.push_back(event);
            for (std::size_t summary = 0; summary < numbers_.size(); ++summary) {
              numbers_[summary].push_back(answers_.number(values, summary).value_or(NAN));
            }
          }
        });
  }

  void write(AnswerWriter& writer) {
    chances_ = &evaluation_.chances();
    const auto rows = engine::Buckets<>::by_key(answers_.size(), owners_);
    std::vector<Spread> spreads(numbers_.size());
    // A value of an aggregate that no sampled world had might change any answer.
    const bool is_in_doubt =
        evaluation_.circuit.has_partial() && !answers_name_their_groups(evaluation_.plan);
    question_.progress.begin("weighing the answers", "answers", answers_.size());
    for (std::uint32_t answer = 0; answer < answers_.size(); ++answer) {
      engine::poll();
      question_.progress.set_done(answer);
      Chance chance = is_certain_[answer] ? Chance{1} : chance_of(rows[answer]);
      if (is_in_doubt && chance.error == 0) {
        chance.error = chances_->draws()->chance_of(0).error;
      }
      if (chance.probability == 0) {
        continue;
      }
      for (std::size_t summary = 0; summary < spreads.size(); ++summary) {
        spreads[summary] = spread_of(rows[answer], summary);
      }
      answers_.write(answer, spreads, chance, writer);
    }
    if (const engine::lineage::Draws* draws = chances_->draws()) {
      writer.note_sample(draws->count());
    }
  }

 private:
  Chance chance_of(std::span<const std::uint32_t> rows) {
    return chances_->of_some(terms_of(rows));
  }

  engine::lineage::Terms terms_of(std::span<const std::uint32_t> rows) {
    listed_.clear();
    std::ranges::transform(rows, std::back_inserter(listed_),
                           [&](std::uint32_t row) { return events_[row]; });
    engine::sort_unique(listed_);
    return evaluation_.events.terms_of(listed_);
  }

  std::vector<std::uint32_t> atoms_under(std::vector<std::uint32_t> literals) {
    std::vector<std::uint32_t> atoms = evaluation_.circuit.inputs_of(std::move(literals));
    for (std::uint32_t& atom : atoms) {
      atom = evaluation_.circuit.atom_of(atom);
    }
    engine::sort_unique(atoms);
    return atoms;
  }

  Spread spread_of(std::span<const std::uint32_t> all, std::size_t summary) {
    std::vector<std::uint32_t> rows(all.begin(), all.end());
    std::erase_if(rows, [&](std::uint32_t row) { return std::isnan(numbers_[summary][row]); });
    const std::optional<PassedSummary>& passed = passed_[summary];
    if (passed && passed->counts_null_as_zero && rows.size() < all.size()) {
      throw SummaryIsEntangled{};
    }
    if (rows.empty() || !passed) {
      return rows.empty() ? Spread() : listed_spread(rows, summary);
    }
    const double position = numbers_[summary][rows.front()];
    const GroupSummary& group = evaluation_.summaries.at(static_cast<std::size_t>(position));
    if (!std::ranges::all_of(
            rows, [&](std::uint32_t row) { return numbers_[summary][row] == position; }) ||
        !tell_nothing_of(group, rows)) {
      throw SummaryIsEntangled{};
    }
    Spread spread = group.spread;
    spread.transform(1 / passed->scale, passed->shift);
    return spread;
  }

  // Whether the group's summary stands, given that some of these rows of its is there. They must be
  // all of its rows, and what else they need must be independent of it.
  bool tell_nothing_of(const GroupSummary& group, const std::vector<std::uint32_t>& rows) {
    const engine::lineage::Lineage& lineage = evaluation_.lineage;
    const engine::lineage::Event exists = evaluation_.events[group.group];
    std::map<std::vector<std::uint32_t>, std::set<std::uint32_t>>
        states;  // By what else they need.
    for (const std::uint32_t row : rows) {
      std::vector<std::uint32_t> others;
      std::uint32_t state = engine::no_index;
      for (const std::uint32_t literal : evaluation_.events[events_[row]]) {
        if (lineage.literals[literal].variable == group.variable) {
          state = literal;
        } else if (std::ranges::count(exists, literal) == 0) {
          others.push_back(literal);
        }
      }
      states[others].insert(state);
    }
    std::vector<std::uint32_t> others;
    for (const auto& [needed, own] : states) {
      others.insert(others.end(), needed.begin(), needed.end());
      if (group.variable != engine::no_index &&
          (!group.are_all || (own.size() < group.rows && !are_all_but_certain(own)))) {
        return false;
      }
    }
    const std::vector<std::uint32_t> own = others.empty() ? others : atoms_under(group.literals);
    return std::ranges::none_of(atoms_under(std::move(others)), [&](std::uint32_t atom) {
      return std::ranges::binary_search(own, atom);
    });
  }

  // Of some literals of one variable.
  bool are_all_but_certain(const std::set<std::uint32_t>& literals) {
    const engine::lineage::Lineage& lineage = evaluation_.lineage;
    double rest = 0;
    lineage.for_each_literal(
        lineage.literals[*literals.begin()].variable, [&](std::uint32_t literal) {
          rest += literals.contains(literal) ? 0 : lineage.literals[literal].probability;
        });
    return rest < negligible_condition;
  }

  Spread listed_spread(std::vector<std::uint32_t> rows, std::size_t summary) {
    const std::vector<double>& numbers = numbers_[summary];
    engine::sort_by(rows, [&](std::uint32_t row) { return numbers[row]; });
    std::vector<engine::lineage::WeightedValue> values;
    std::vector<double> errors;
    std::vector<std::span<const std::uint32_t>> runs;
    engine::for_each_run(
        rows,
        [&](std::uint32_t first, std::uint32_t next) { return numbers[first] == numbers[next]; },
        [&](std::span<const std::uint32_t> run) {
          if (const Chance chance = chance_of(run); chance.probability > 0) {
            values.push_back({numbers[run.front()], chance.probability});
            errors.push_back(chance.error);
            runs.push_back(run);
          }
        });
    Spread spread = engine::lineage::spread_of_values(values);
    if (values.size() > 1) {
      const Chance some = chance_of(rows);
      const double error = std::max(some.error, std::ranges::max(errors));
      double excess =
          spread.mass - some.probability * (1 + rounding_of_chances) - errors_for_overlap * error;
      if (error != 0 && chances_->draws() != nullptr) {
        excess = -chances_->in_sample(terms_of(rows)).probability - rounding_of_chances;
        for (const std::span<const std::uint32_t> run : runs) {
          excess += chances_->in_sample(terms_of(run)).probability;
        }
      }
      if (excess > 0) {
        answers_.refuse_two_values(summary);
      }
    }
    // Errors that come from marginals may all lean one way.
    for (std::size_t at = 0; at < values.size(); ++at) {
      spread.error += std::abs(values[at].value - spread.mean) * errors[at] / spread.mass;
    }
    const bool is_estimate = std::ranges::any_of(errors, [](double error) { return error != 0; });
    if (is_estimate && chances_->draws() != nullptr) {
      spread.error = chances_->draws()->error_of_mean(spread);
    }
    return spread;
  }

  Question& question_;
  Evaluation evaluation_;
  AnswerShape answers_;
  std::vector<std::optional<PassedSummary>> passed_;
  std::vector<bool> is_certain_;  // By answer.
  // By row. A summarised NULL is NaN.
  std::vector<std::uint32_t> owners_;
  std::vector<EventId> events_;
  std::vector<std::vector<double>> numbers_;
  std::vector<EventId> listed_;
  engine::lineage::CircuitChances* chances_ = nullptr;
};

}  // namespace

void answer_by_circuit(Question& question, QueryPlan& plan, AnswerWriter& writer) {
  const std::vector<std::size_t>& summarized = question.statement.summarized;
  mark_answers(plan, summarized);
  try {
    QueryPlan passing = plan;
    CircuitAnswers(question, passing, pass_summaries(passing, summarized)).write(writer);
  } catch (const SummaryIsEntangled&) {
    writer.clear();
    CircuitAnswers(question, plan, std::vector<std::optional<PassedSummary>>(summarized.size()))
        .write(writer);
  }
}

}  // namespace ucdb::pg
