// Expectation-maximisation (Dempster, Laird and Rubin 1977) on a sample of the rows. An error is
// counted only where it could have been told from a rare truth: in a cell that a rule vouches for,
// or as a misspelling of a frequent value.
#include "engine/learn/rates.hpp"

#include <algorithm>

#include "engine/learn/exceptions.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {
namespace {

using Odds = std::pair<double, double>;  // Of being wrong, and right.

// Where two columns determine each other, nothing in the data tells which of them is wrong. The
// key is then the one that is declared as such, or else the one that comes first.
bool is_mainly_key(const RepairTask& task, std::span<const Predictor> predictors, ColumnId column) {
  const auto count = [&](auto test) {
    return std::ranges::count_if(predictors, [&](const Predictor& predictor) {
      return test(task.dependencies[predictor.dependency()]);
    });
  };
  const auto is_reversed = [&](const TaskDependency& rule) {
    return count([&](const TaskDependency& other) {
             return other.key == std::vector{column} && rule.key == std::vector{other.dependent} &&
                    (other.is_declared || column < other.dependent);
           }) > 0;
  };
  return count([&](const TaskDependency& rule) {
           return std::ranges::count(rule.key, column) > 0;
         }) > 0 &&
         count([&](const TaskDependency& rule) {
           return rule.dependent == column && (rule.is_declared || !is_reversed(rule));
         }) == 0;
}

class Round {
 public:
  Round(Noise& noise, std::span<Predictor> predictors)
      : noise_(noise),
        table_(noise.task().table),
        predictors_(predictors),
        columns_(table_.columns.size()),
        clear_(columns_.size()),
        sources_(noise.sources()),
        repeats_(columns_.size()),
        shapes_(columns_.size()) {}

  void count() {
    RowJudge judge(noise_, predictors_);
    const std::uint32_t stride = table_.rows / learning_rows + 1;
    auto known = noise_.task().known.begin();
    for (RowId row = 0; row < table_.rows; ++row) {
      if (scramble(row + 1) % stride != 0) {
        continue;
      }
      poll();
      judge.judge(row, {});
      for (ColumnId column = 0; column < columns_.size(); ++column) {
        const RowJudge::Cell& cell = judge.cells()[column];
        if (table_.columns[column].is_fixed) {
          continue;
        }
        if (cell.claim.source != known_source) {
          count_cell(column, cell);
          continue;
        }
        for (; known->row != row || known->column != column; ++known) {
        }
        const std::optional<ColumnId> source = noise_.task().source_column;
        count_cell(column, {{known->seen, source ? table_.columns[*source].codes[row] : 0},
                            {{known->seen}, {cell.claim.seen, 0, 0, 1}},
                            true});
      }
    }
  }

  void update() {
    for (ColumnId column = 0; column < columns_.size(); ++column) {
      update_column(column);
    }
    for (Code source = 0; noise_.task().source_column && source < sources_.size(); ++source) {
      // A source that misspells a number is as wrong as one that replaces it.
      ErrorTally& tally = sources_[source];
      tally.errors[misspelt] = tally.errors[replaced] += tally.errors[misspelt];
      tally.chances[misspelt] = tally.chances[replaced] += tally.chances[misspelt];
      for (std::size_t kind = 0; kind < error_kinds; ++kind) {
        noise_.source_factors[source][kind] = tally.rate(kind, 1, 1);
      }
    }
    noise_.habits = std::move(habits_);
  }

  void update_exceptions(Predictor& predictor) const {
    predictor.exceptions = exception_odds(
        noise_, noise_.task().dependencies[predictor.dependency()], predictor.exceptions, clear_);
  }

  [[nodiscard]] ByKind clear_rates() const {
    ByKind rates;
    for (std::size_t kind = 0; kind < error_kinds; ++kind) {
      rates[kind] = all_.errors[kind] > 2 ? all_.errors[kind] / all_.chances[kind] : 0;
    }
    return rates;
  }

 private:
  void count_cell(ColumnId column, const RowJudge::Cell& cell) {
    Vocabulary& words = noise_.vocabulary(column);
    const Claim& claim = cell.claim;
    const bool is_missing = words.is_missing(claim.seen);
    const bool is_spelt = !is_missing && (cell.is_vouched || !words.spellings(claim.seen).empty() ||
                                          words.count(claim.seen) >= least_dominance);
    const bool is_placed = !is_missing && (cell.is_vouched || cell.is_key);
    ByKind errors;
    for (const Candidate& truth : cell.candidates) {
      if (truth.value == claim.seen || truth.probability < negligible * negligible) {
        continue;
      }
      ByKind shares = noise_.errors(column, truth.value, claim);
      const double total = shares.total();
      for (std::size_t kind = 0; kind < error_kinds; ++kind) {
        errors[kind] += shares[kind] *= truth.probability / total;
      }
      if (shares.in_spelling() > negligible) {
        habits_.observe(words.difference(truth.value, claim.seen), shares);
      }
    }
    // For the odds ratio of Mantel and Haenszel (1959).
    const double usual = std::min(
        most_error_rate, noise_.rates[column].in_spelling() + noise_.rates[column][replaced]);
    const double wrong = errors.in_spelling() + errors[replaced];
    if (noise_.task().source_column && cell.is_vouched && !is_missing) {
      shapes_[column].resize(noise_.shape_factors[column].size());
      auto& [errors_so, rights_so] = shapes_[column][noise_.shape(column, claim.seen)];
      // What true values look like is best seen from the sources that are seldom wrong.
      errors_so += noise_.weight(claim.source) * wrong;
      rights_so +=
          noise_.weight(claim.source) * (1 - wrong) / noise_.source_factors[claim.source][replaced];
    }
    repeats_[column] += (errors[misspelt] + errors[replaced]) * std::max(0.0, 1 - 1 / claim.copies);
    for (std::size_t kind = 0; kind < error_kinds; ++kind) {
      if (kind < affixed ? is_spelt : kind <= replaced ? is_placed : cell.is_vouched) {
        // What a key alone shows of the rate is too vague to teach other columns.
        const bool is_clear = kind < affixed || cell.is_vouched;
        columns_[column].add(kind, errors[kind], 1);
        if (is_clear) {
          clear_[column].add(kind, errors[kind], 1);
          all_.add(kind, errors[kind], 1);
        }
        sources_[claim.source].add(kind, errors[kind] * (1 - usual),
                                   noise_.rates[column][kind] * (1 - wrong));
      }
    }
  }

  // Against the shape that is most often right, whose errors the column's rate accounts for.
  void update_shapes(ColumnId column) {
    if (shapes_[column].empty()) {
      return;
    }
    const auto odds = [](const Odds& sides) { return (sides.first + 1) / (sides.second + 1); };
    const double usual = odds(std::ranges::max(shapes_[column], {}, &Odds::second));
    std::ranges::transform(shapes_[column], noise_.shape_factors[column].begin(),
                           [&](const Odds& sides) { return std::max(1.0, odds(sides) / usual); });
  }

  void update_column(ColumnId column) {
    ByKind pooled;
    for (std::size_t kind = 0; kind < error_kinds; ++kind) {
      pooled[kind] = all_.rate(kind, first_error_rate, rate_smoothing);
    }
    const ErrorTally& tally = columns_[column];
    ByKind& rates = noise_.rates[column];
    for (std::size_t kind = 0; kind < error_kinds; ++kind) {
      rates[kind] = tally.rate(kind, pooled[kind], rate_smoothing);
    }
    for (const ErrorKind kind : {misspelt, recased, respaced}) {
      const double elsewhere = all_.errors[kind] - tally.errors[kind];
      double& least = noise_.least_rates[column][kind];
      least = (elsewhere / dirtier + first_error_rate * rate_smoothing) /
              (all_.chances[kind] + rate_smoothing);
      rates[kind] = std::max(rates[kind], least);
    }
    const bool is_key = is_mainly_key(noise_.task(), predictors_, column);
    if (is_key && noise_.task().source_column) {
      // A source's errors come together, and must not be taken for a row about something else.
      rates[replaced] = key_error_share * first_error_rate;
    } else if (is_key && tally.chances[replaced] > 0) {
      // One doubtful row does not show a key to be dirty. Being misspelt like other columns does.
      const double dirt = std::min(1.0, tally.errors.in_spelling() / tally.chances[replaced] /
                                            (pooled.in_spelling() + first_error_rate));
      rates[replaced] =
          std::max({(tally.errors[replaced] - 1) / (tally.chances[replaced] + rate_smoothing),
                    key_error_share * pooled[replaced], pooled[replaced] * dirt / 2});
    }
    // Whatever the rest of the table shows, a cell that breaks a declared constraint may be wrong.
    for (const Breaches& breaches : noise_.task().breaches) {
      if (breaches.is_declared && std::ranges::count(breaches.columns, column) > 0) {
        const double rate =
            std::min(first_error_rate, static_cast<double>(breaches.rows.size()) / table_.rows);
        for (const ErrorKind kind : {misspelt, recased, respaced, replaced}) {
          rates[kind] = std::max(rates[kind], rate);
          noise_.least_rates[column][kind] = std::max(noise_.least_rates[column][kind], rate);
        }
      }
    }
    const double excess = std::max(1.0, (rates.in_spelling() + rates[replaced]) / most_error_rate);
    std::for_each(rates.begin(), rates.begin() + blanked, [&](double& rate) { rate /= excess; });
    if (noise_.task().source_column) {
      update_shapes(column);
      noise_.recurrence[column] = std::min(
          most_recurrence,
          repeats_[column] / (tally.errors[misspelt] + tally.errors[replaced] + rate_smoothing));
    }
  }

  Noise& noise_;
  const Table& table_;
  std::span<Predictor> predictors_;
  ErrorTally all_;
  std::vector<ErrorTally> columns_;
  std::vector<ErrorTally> clear_;  // Each column's part of all_.
  std::vector<ErrorTally> sources_;
  std::vector<double> repeats_;
  std::vector<std::vector<Odds>> shapes_;
  Habits habits_;
};

void set_first_rates(Noise& noise, std::span<Predictor> predictors) {
  const Table& table = noise.task().table;

  for (const Predictor& predictor : predictors) {
    const ColumnId column = predictor.groups().dependent();
    const Vocabulary& words = noise.vocabulary(column);
    ByKind& rates = noise.rates[column];
    rates[replaced] = std::max(first_error_rate, predictor.error_rate() / 2);
    rates[blanked] = first_error_rate + 1.0 * words.count(null_code) / table.rows;
    rates[masked] = first_error_rate + 1.0 * words.placeholders() / table.rows;
  }
  for (ColumnId column = 0; column < table.columns.size(); ++column) {
    if (is_mainly_key(noise.task(), predictors, column)) {
      noise.rates[column][replaced] = key_error_share * first_error_rate;
    }
  }
}

void refresh(Noise& noise, std::span<Predictor> predictors) {
  const Table& table = noise.task().table;
  for (ColumnId column = 0; column < table.columns.size(); ++column) {
    if (!table.columns[column].codes.empty()) {
      noise.vocabulary(column).update(noise.rates[column], noise.least_rates[column], noise.habits);
    }
  }
  std::ranges::for_each(predictors, &Predictor::refresh);
}

}  // namespace

ByKind learn_rates(Noise& noise, std::span<Predictor> predictors) {
  set_first_rates(noise, predictors);
  ByKind rates;
  for (int number = 0; number < learning_rounds; ++number) {
    refresh(noise, predictors);
    Round round(noise, predictors);
    round.count();
    round.update();
    for (Predictor& predictor : predictors) {
      round.update_exceptions(predictor);
    }
    rates = round.clear_rates();
  }
  refresh(noise, predictors);
  return rates;
}

}  // namespace ucdb::engine::learn
