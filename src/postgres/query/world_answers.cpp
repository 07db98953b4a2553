// Any statement, run by PostgreSQL in one world after another: in all that it can tell apart where
// those are few, and else in a sample.
#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "engine/lineage/draws.hpp"
#include "engine/lineage/world_walk.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"
#include "postgres/query/answer_shape.hpp"
#include "postgres/query/answering.hpp"
#include "postgres/query/world_tables.hpp"
#include "postgres/source/read_watch.hpp"

extern "C" {
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

using engine::lineage::Draws;
using engine::lineage::most_worlds_listed;

// The weight of the worlds in which each answer was met, and its summarised values in them.
class AnswerTally {
 public:
  explicit AnswerTally(const Statement& statement)
      : answers_(statement), values_(answers_.summaries()) {}

  void add(std::span<const NullableDatum> row) {
    const std::uint32_t answer = answers_.add(row);
    if (answer == seen_.size()) {
      seen_.emplace_back();
    }
    if (std::exchange(seen_[answer].last_world, worlds_) != worlds_) {
      met_.push_back(answer);
    }
    for (std::size_t summary = 0; summary < values_.size(); ++summary) {
      values_[summary].resize(seen_.size());
      Numbers& own = values_[summary][answer];
      if (const std::optional<double> number = answers_.number(row, summary)) {
        if (std::exchange(own.current, number).value_or(*number) != *number) {
          answers_.refuse_two_values(summary);
        }
      }
    }
  }

  void end_world(double weight) {
    for (const std::uint32_t answer : met_) {
      seen_[answer].weight += weight;
      ++seen_[answer].worlds;
      for (std::vector<Numbers>& column : values_) {
        if (const std::optional<double> number =
                std::exchange(column[answer].current, std::nullopt)) {
          column[answer].weights[*number] += weight;
        }
      }
    }
    met_.clear();
    ++worlds_;
  }

  // Without draws, the worlds were all that there are.
  void write(const Draws* draws, AnswerWriter& writer) {
    std::vector<engine::lineage::Spread> spreads(values_.size());
    for (std::uint32_t answer = 0; answer < seen_.size(); ++answer) {
      engine::poll();
      for (std::size_t summary = 0; summary < values_.size(); ++summary) {
        std::vector<engine::lineage::WeightedValue> values;
        for (const auto& [value, weight] : values_[summary][answer].weights) {
          values.push_back({value, weight});
        }
        spreads[summary] = engine::lineage::spread_of_values(std::move(values));
        spreads[summary].error = draws == nullptr ? 0 : draws->error_of_mean(spreads[summary]);
      }
      const Seen& seen = seen_[answer];
      const engine::lineage::Chance listed{seen.worlds == worlds_ ? 1 : seen.weight};
      answers_.write(answer, spreads, draws == nullptr ? listed : draws->chance_of(seen.worlds),
                     writer);
    }
  }

 private:
  struct Seen {
    double weight = 0;
    std::uint32_t worlds = 0;
    std::uint32_t last_world = engine::no_index;
  };
  struct Numbers {
    std::optional<double> current;
    std::unordered_map<double, double> weights;
  };

  AnswerShape answers_;
  std::vector<Seen> seen_;
  std::vector<std::vector<Numbers>> values_;  // By summary, then by answer.
  std::vector<std::uint32_t> met_;            // In the current world.
  std::uint32_t worlds_ = 0;
};

class WorldRuns {
 public:
  explicit WorldRuns(Question& question)
      : question_(question), tables_(question, lineage_), posteriors_(question.options) {
    question.condition(lineage_, posteriors_);
  }

  // Whether the cells that the query reads in one world have few combinations.
  bool are_few() {
    const engine::InferenceOptions& options = question_.options;
    if (lineage_.variables.empty() || options.estimator == engine::Estimator::sampling ||
        options.exact_budget == 0) {
      return lineage_.variables.empty();
    }
    if (has_few_worlds(lineage_, posteriors_, engine::counting(lineage_.variables.size()),
                       most_listed())) {
      return true;
    }
    // The smallest sample will do.
    engine::InferenceOptions once = options;
    once.sample_budget = 0;
    Draws probe(lineage_, posteriors_, once, engine::lineage::SampleUse::rerun_query, 0);
    std::vector<bool> is_read(lineage_.variables.size());
    std::vector<std::uint32_t> read;
    tables_.run(
        [&](std::uint32_t variable) {
          if (!is_read[variable]) {
            is_read[variable] = true;
            read.push_back(variable);
          }
          return probe.literal_in(0, variable);
        },
        [](auto) {});
    return has_few_worlds(lineage_, posteriors_, std::move(read), most_listed());
  }

  // False if other worlds read more than the first did.
  bool list(AnswerWriter& writer) {
    AnswerTally tally(question_.statement);
    engine::lineage::WorldWalk walk(lineage_, posteriors_);
    question_.progress.begin("running the query in every world", "worlds");
    bool is_exact = true;
    std::uint64_t count = 0;
    do {
      tables_.run(
          [&](std::uint32_t variable) {
            is_exact = is_exact && is_solved_exactly(lineage_, posteriors_, variable);
            return is_solved_exactly(lineage_, posteriors_, variable)
                       ? walk.literal_of(variable)
                       : draws().literal_in(0, variable);
          },
          [&](auto row) { tally.add(row); });
      tally.end_world(walk.probability());
      question_.progress.set_done(++count);
      if (!is_exact || static_cast<double>(count) > most_listed()) {
        return false;
      }
    } while (walk.advance());
    tally.write(nullptr, writer);
    return true;
  }

  void sample(AnswerWriter& writer) {
    if (question_.options.estimator == engine::Estimator::exact) {
      fail(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
           "the query has too many worlds for an exact answer",
           "It must be run in each of them, and the cells that it reads have more than " +
               std::to_string(std::llround(most_listed())) + " consistent combinations.",
           "Ask about fewer rows, or allow an estimate with estimator => 'auto'.");
    }
    AnswerTally tally(question_.statement);
    Draws& drawn = draws();
    question_.progress.begin("running the query in sampled worlds", "worlds", drawn.count());
    for (std::size_t world = 0; world < drawn.count(); ++world) {
      engine::poll();
      tables_.run([&](std::uint32_t variable) { return drawn.literal_in(world, variable); },
                  [&](auto row) { tally.add(row); });
      tally.end_world(1 / static_cast<double>(drawn.count()));
      question_.progress.set_done(world + 1);
    }
    tally.write(&drawn, writer);
    writer.note_sample(drawn.count());
  }

 private:
  [[nodiscard]] double most_listed() const {
    const bool insists = question_.options.estimator == engine::Estimator::exact;
    return most_worlds_listed * (insists ? engine::tuning::insistence : 1);
  }

  Draws& draws() {
    using enum engine::lineage::SampleUse;
    if (!draws_) {
      draws_.emplace(lineage_, posteriors_, question_.options,
                     question_.statement.summarized.empty() ? rerun_query : rerun_summary,
                     tables_.rows());
    }
    return *draws_;
  }

  Question& question_;
  engine::lineage::Lineage lineage_;
  WorldTables tables_;
  engine::lineage::Posteriors posteriors_;
  std::optional<Draws> draws_;
};

}  // namespace

bool answer_by_worlds(Question& question, AnswerWriter& writer, bool may_sample) {
  const ReadWatch watch(GetActiveSnapshot(), Reader::query, question.statement.runs_user_code);
  WorldRuns runs(question);
  if (runs.are_few() && runs.list(writer)) {
    return true;
  }
  if (may_sample) {
    runs.sample(writer);
  }
  return may_sample;
}

}  // namespace ucdb::pg
