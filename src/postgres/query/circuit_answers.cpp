// Answers whose lineage has negation or aggregates, and their summaries.
#include <algorithm>
#include <cmath>
#include <map>

#include "engine/support/algorithms.hpp"
#include "postgres/query/answer_shape.hpp"
#include "postgres/query/answering.hpp"
#include "postgres/query/evaluation.hpp"
#include "postgres/query/nodes.hpp"

namespace ucdb::pg {
namespace {

using engine::lineage::Chance;
using engine::lineage::Spread;

// Values overlap if their probabilities add up to more than this share above that of having one.
constexpr double rounding_of_chances = 1e-9;
constexpr double errors_for_overlap = 8;

// A summary's number was passed on in a way that makes it depend on more than its group.
struct SummaryIsEntangled {};

// Finds the aggregates that go straight into the select list.
class AggregateUses {
 public:
  explicit AggregateUses(QueryPlan& plan)
      : plan_(plan), all_(joined({plan.trees_of(plan.root), plan.outputs})) {}

  // Returns, for each summarised column, whether it holds the positions of GroupSummaries.
  std::vector<bool> mark(const std::vector<std::size_t>& summarized, bool may_pass_summaries) {
    std::map<Step*, std::vector<std::pair<std::size_t, Aggregate*>>> candidates;
    for (std::size_t at = 0; at < plan_.outputs.size(); ++at) {
      const auto summary = std::ranges::find(summarized, at);
      const Origin source = source_of(plan_.outputs[at]);
      if (source.aggregate != nullptr && summary == summarized.end()) {
        source.aggregate->use = Aggregate::Use::answer;
      } else if (source.aggregate != nullptr && source.is_read_once && may_pass_summaries &&
                 source.aggregate->type == type_of(plan_.outputs[at]) &&
                 source.aggregate->type != INT2OID && source.aggregate->type != FLOAT4OID) {
        candidates[source.step].emplace_back(summary - summarized.begin(), source.aggregate);
      }
    }
    std::vector<bool> passes(summarized.size());
    for (const auto& [step, own] : candidates) {
      for (const auto& [summary, aggregate] : own) {
        passes[summary] = own.size() == step->aggregates.size();
        aggregate->use = passes[summary] ? Aggregate::Use::summary : Aggregate::Use::computed;
      }
    }
    return passes;
  }

 private:
  struct Origin {
    Step* step = nullptr;
    Aggregate* aggregate = nullptr;
    bool is_read_once = true;
  };

  [[nodiscard]] Origin source_of(Node* expression) const {
    if (!IsA(expression, Var)) {
      return {};
    }
    const Var& var = *castNode(Var, expression);
    Origin source;
    int definitions = 0;
    for_each_block(plan_.root, [&](Block& block) {
      for (const NamedColumns& named : block.named) {
        if (named.varno == var.varno) {
          source = source_of(named.expressions[var.varattno - 1]);
          ++definitions;
        }
      }
      for (Step& step : block.steps) {
        const std::size_t column = var.varattno - 1;
        if (step.varno == var.varno && column >= step.keys.size() && !step.aggregates.empty()) {
          source = {&step, &step.aggregates[column - step.keys.size()]};
          ++definitions;
        }
      }
    });
    source.is_read_once = source.is_read_once && definitions == 1 && reads_of(var) == 1;
    return source;
  }

  // A named whole row counts only if it is read itself.
  [[nodiscard]] std::ptrdiff_t reads_of(const Var& var) const {
    const auto count_in = [&](Node* tree) {
      return std::ranges::count_if(own_vars(tree), [&](const Var* own) {
        return own->varno == var.varno && own->varattno == var.varattno;
      });
    };
    std::ptrdiff_t reads = count_in(as_node(list_of(all_)));
    for_each_block(plan_.root, [&](Block& block) {
      for (const NamedColumns& named : block.named) {
        for (std::size_t at = 0; at < named.expressions.size(); ++at) {
          Node* expression = named.expressions[at];
          if (IsA(expression, RowExpr) && count_in(expression) > 0 &&
              reads_of(*castNode(
                  Var, column_like(named.varno, static_cast<int>(at) + 1, expression))) == 0) {
            reads -= count_in(expression);
          }
        }
      }
    });
    return reads;
  }

  QueryPlan& plan_;
  Trees all_;
};

class CircuitAnswers {
 public:
  CircuitAnswers(Question& question, const QueryPlan& plan, std::vector<bool> passes_summaries)
      : question_(question),
        evaluation_(question, plan),
        answers_(question.statement),
        passes_summaries_(std::move(passes_summaries)),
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
    question_.progress.begin("weighing the answers", "answers", answers_.size());
    for (std::uint32_t answer = 0; answer < answers_.size(); ++answer) {
      engine::poll();
      question_.progress.set_done(answer);
      const Chance chance = is_certain_[answer] ? Chance{1} : chance_of(rows[answer]);
      if (chance.probability == 0) {
        continue;
      }
      for (std::size_t summary = 0; summary < spreads.size(); ++summary) {
        std::vector<std::uint32_t> own(rows[answer].begin(), rows[answer].end());
        std::erase_if(own, [&](std::uint32_t row) { return std::isnan(numbers_[summary][row]); });
        spreads[summary] = own.empty()                  ? Spread()
                           : passes_summaries_[summary] ? passed_spread(own, summary)
                                                        : listed_spread(own, summary);
      }
      answers_.write(answer, spreads, chance, writer);
    }
    if (const engine::lineage::Draws* draws = chances_->draws()) {
      writer.note_sample(draws->count());
    }
  }

 private:
  Chance chance_of(std::span<const std::uint32_t> rows) {
    listed_.clear();
    std::ranges::transform(rows, std::back_inserter(listed_),
                           [&](std::uint32_t row) { return events_[row]; });
    engine::sort_unique(listed_);
    return chances_->of_some(evaluation_.events.terms_of(listed_));
  }

  std::vector<std::uint32_t> atoms_under(std::vector<std::uint32_t> literals) {
    std::vector<std::uint32_t> atoms = evaluation_.circuit.inputs_of(std::move(literals));
    for (std::uint32_t& atom : atoms) {
      atom = evaluation_.circuit.atom_of(atom);
    }
    engine::sort_unique(atoms);
    return atoms;
  }

  // The rows must be one group's, and what else they need must be independent of it.
  Spread passed_spread(const std::vector<std::uint32_t>& rows, std::size_t summary) {
    const double position = numbers_[summary][rows.front()];
    const GroupSummary& group = evaluation_.summaries.at(static_cast<std::size_t>(position));
    const engine::lineage::Event exists = evaluation_.events[group.group];
    std::vector<std::uint32_t> others;
    for (const std::uint32_t row : rows) {
      if (numbers_[summary][row] != position) {
        throw SummaryIsEntangled{};
      }
      std::ranges::copy_if(
          evaluation_.events[events_[row]], std::back_inserter(others),
          [&](std::uint32_t literal) { return std::ranges::count(exists, literal) == 0; });
    }
    if (!others.empty()) {
      const std::vector<std::uint32_t> own = atoms_under(group.literals);
      if (std::ranges::any_of(atoms_under(std::move(others)), [&](std::uint32_t atom) {
            return std::ranges::binary_search(own, atom);
          })) {
        throw SummaryIsEntangled{};
      }
    }
    return group.spread;
  }

  Spread listed_spread(std::vector<std::uint32_t> rows, std::size_t summary) {
    const std::vector<double>& numbers = numbers_[summary];
    engine::sort_by(rows, [&](std::uint32_t row) { return numbers[row]; });
    std::vector<engine::lineage::WeightedValue> values;
    std::vector<double> errors;
    engine::for_each_run(
        rows,
        [&](std::uint32_t first, std::uint32_t next) { return numbers[first] == numbers[next]; },
        [&](std::span<const std::uint32_t> run) {
          if (const Chance chance = chance_of(run); chance.probability > 0) {
            values.push_back({numbers[run.front()], chance.probability});
            errors.push_back(chance.error);
          }
        });
    Spread spread = engine::lineage::spread_of_values(values);
    if (values.size() > 1) {
      const Chance some = chance_of(rows);
      const double error = std::max(some.error, std::ranges::max(errors));
      if (spread.mass - some.probability >
          rounding_of_chances * some.probability + errors_for_overlap * error) {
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
  std::vector<bool> passes_summaries_;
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
  try {
    QueryPlan passing = plan;
    CircuitAnswers(question, passing, AggregateUses(passing).mark(summarized, true)).write(writer);
  } catch (const SummaryIsEntangled&) {
    writer.clear();
    CircuitAnswers(question, plan, AggregateUses(plan).mark(summarized, false)).write(writer);
  }
}

}  // namespace ucdb::pg
