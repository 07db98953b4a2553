// Hands each row to the grounder of each constraint, and says where an error came from.
#include "postgres/ground/grounder.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "engine/support/allocation.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/dispatcher.hpp"
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {

using engine::Kind;

std::vector<ColumnId> columns_read_by(std::span<const Constraint> constraints) {
  std::set<ColumnId> columns;
  for (const Constraint& constraint : constraints) {
    columns.insert(constraint.columns.begin(), constraint.columns.end());
  }
  return {columns.begin(), columns.end()};
}

std::size_t memo_limit() {
  constexpr std::size_t most = std::size_t{32} << 20U;
  return std::min(most, static_cast<std::size_t>(settings().memory_limit_kb) * 1024 / 32);
}

std::unique_ptr<KindGrounder> ground_alone(Grounding& grounding, const Constraint& constraint) {
  switch (constraint.kind) {
    case Kind::dependency:
      return ground_dependency(grounding, constraint);
    case Kind::unique:
      return ground_unique(grounding, constraint);
    case Kind::inclusion:
      return ground_inclusion(grounding, constraint);
    case Kind::aggregate:
      return ground_aggregate(grounding, constraint);
    case Kind::set:
      return ground_set(grounding, constraint);
    default:
      return ground_denial(grounding, constraint);
  }
}

// After other errors, such as a failed read, it is not safe to call a key's output function.
bool is_about_values(const PostgresError& error) {
  const int category = ERRCODE_TO_CATEGORY(error.data()->sqlerrcode);
  return category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_PLPGSQL_ERROR ||
         category == ERRCODE_CARDINALITY_VIOLATION;
}

}  // namespace

class Grounder::State {
 public:
  State(const Source& source, std::span<const Constraint> constraints, engine::Problem& problem,
        GroundCells cells, DeniedPairs pairs)
      : constraints_(constraints) {
    const ContextSwitch inside(memory_.get());
    const std::vector<ColumnId> valued = columns_read_by(constraints);
    const std::vector<ColumnId> listed =
        cells == GroundCells::all ? source.uncertain_columns() : std::vector<ColumnId>();
    std::set<ColumnId> needed(valued.begin(), valued.end());
    needed.insert(listed.begin(), listed.end());
    needed.insert(source.key().begin(), source.key().end());
    columns_.assign(needed.begin(), needed.end());
    grounding_.emplace(source, problem, RowCells(source, valued, listed), memo_limit());
    grounding_->groups_pairs = pairs == DeniedPairs::grouped_if_many;
    work(false, [&] { prepare(constraints); });
  }

  [[nodiscard]] const std::vector<ColumnId>& columns() const { return columns_; }

  void add(const Row& row) {
    work(true, [&] {
      grounding_->row.load(row, grounding_->problem);
      dispatcher_->add_row();
    });
  }

  void finish() {
    const ContextSwitch inside(memory_.get());
    work(false, [&] {
      for (Part& part : parts_) {
        if (part.constraint != nullptr && part.constraint->cross_row()) {
          dispatcher_.reset();
          grounding_->session.blame(part.constraint);
          part.grounder->finish();
          part.grounder.reset();
        }
      }
    });
    std::erase_if(parts_, [](const Part& part) { return !part.grounder; });
    blame_memory(nullptr);
  }

 private:
  struct Part {
    const Constraint* constraint;  // Null for the checks.
    std::unique_ptr<KindGrounder> grounder;
  };

  void prepare(std::span<const Constraint> constraints) {
    std::unique_ptr<CheckGrounder> checks = ground_checks(*grounding_);
    for (const Constraint& constraint : constraints) {
      engine::poll();
      grounding_->session.blame(&constraint);
      if (constraint.kind == Kind::check) {
        checks->include(constraint);
      } else {
        parts_.push_back({&constraint, ground_alone(*grounding_, constraint)});
      }
    }
    checks->prepare();
    parts_.push_back({nullptr, std::move(checks)});
    std::vector<Dispatcher::Target> targets(parts_.size());
    std::ranges::transform(parts_, targets.begin(), [](const Part& part) {
      return Dispatcher::Target{part.constraint, part.grounder.get()};
    });
    dispatcher_ = std::make_unique<Dispatcher>(*grounding_, targets);
  }

  // On the constraint at work or, without one, on that with the most instances.
  void blame_memory(const Constraint* at_work) const {
    const engine::RefusalScope unrefused(false);
    std::map<std::uint32_t, std::size_t> sizes;
    for (const engine::Problem::GroundRule& ground : grounding_->problem.rules()) {
      sizes[ground.rule.constraint] += ground.occurrences.size();
    }
    const auto largest = std::ranges::max_element(
        constraints_, {}, [&](const Constraint& constraint) { return sizes[constraint.position]; });
    if (largest != constraints_.end()) {
      blame_memory_on(
          (at_work != nullptr ? "It ran out in " : "The most instances are those of ") +
          constraint_phrase((at_work != nullptr ? *at_work : *largest).name, grounding_->source) +
          ".");
    }
  }

  template <typename Work>
  void work(bool on_a_row, Work&& body) {
    try {
      const OwnerSession::Visit visit(grounding_->session);
      body();
    } catch (const PostgresError& error) {
      if (const Constraint* constraint = grounding_->session.blamed()) {
        const bool name_row = on_a_row && is_about_values(error);
        add_context(error, constraint_phrase(constraint->name, grounding_->source) +
                               (name_row ? ", row " + grounding_->row.key() : ""));
      }
      throw;
    } catch (const MemoryLimitExceeded&) {
      blame_memory(on_a_row ? nullptr : grounding_->session.blamed());
      throw;
    } catch (const engine::Error& error) {
      const Constraint* constraint = grounding_->session.blamed();
      if (constraint == nullptr || error.code() == engine::sqlstate::program_limit_exceeded) {
        throw;
      }
      throw engine::Error(error.code(), error.what(),
                          error.detail() + (error.detail().empty() ? "" : " ") + "This is in " +
                              constraint_phrase(constraint->name, grounding_->source) + ".",
                          error.hint());
    }
  }

  std::span<const Constraint> constraints_;
  ScratchContext memory_;
  std::vector<ColumnId> columns_;
  std::optional<Grounding> grounding_;
  std::vector<Part> parts_;
  std::unique_ptr<Dispatcher> dispatcher_;
};

Grounder::Grounder(const Source& source, std::span<const Constraint> constraints,
                   engine::Problem& problem, GroundCells cells, DeniedPairs pairs)
    : state_(std::make_unique<State>(source, constraints, problem, cells, pairs)) {}

Grounder::~Grounder() = default;

const std::vector<ColumnId>& Grounder::columns() const { return state_->columns(); }
void Grounder::add(const Row& row) { state_->add(row); }
void Grounder::finish() { state_->finish(); }

void require_groundable(const Source& source, const StoredConstraint& constraint) {
  const std::vector<Constraint> bound =
      bind_constraints(source, std::vector{constraint}, source.owner());
  engine::Problem problem;
  const Grounder grounder(source, bound, problem);
}

}  // namespace ucdb::pg
