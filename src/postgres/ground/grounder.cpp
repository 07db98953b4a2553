// Hands each row to the grounder of each constraint, and says where an error came from.
#include "postgres/ground/grounder.hpp"

#include <algorithm>
#include <deque>
#include <map>
#include <set>

#include "engine/support/allocation.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/dispatcher.hpp"
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/links/linked.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {

using engine::Kind;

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
  State(const std::vector<const Source*>& sources, std::span<const Constraint> constraints,
        engine::Problem& problem, GroundCells cells, DeniedPairs pairs)
      : constraints_(constraints), problem_(problem), session_(sources.front()->snapshot()) {
    const ContextSwitch inside(memory_.get());
    for (const Source* source : sources) {
      add_table(*source, cells);
      tables_.back().grounding.groups_pairs = pairs == DeniedPairs::grouped_if_many;
    }
    current_ = &tables_.front();
    work(false, [&] { prepare(); });
  }

  void turn_to(std::size_t member, engine::RowId first) {
    current_ = &tables_[member];
    current_->grounding.row.number_from(first);
  }

  [[nodiscard]] const std::vector<ColumnId>& columns() const { return current_->columns; }

  void add(const Row& row, const Seeing* seeing) {
    current_->grounding.seeing = seeing;
    work(true, [&] {
      current_->grounding.row.load(row, problem_);
      current_->dispatcher->add_row();
    });
  }

  void finish() {
    const ContextSwitch inside(memory_.get());
    work(false, [&] {
      for (Part& part : parts_) {
        if (part.constraint != nullptr && part.constraint->cross_row()) {
          std::ranges::for_each(tables_, [](Table& table) { table.dispatcher.reset(); });
          session_.blame(part.constraint);
          part.grounder->finish();
          part.grounder.reset();
        }
      }
    });
    std::erase_if(parts_, [](const Part& part) { return !part.grounder; });
    blame_memory(nullptr);
  }

 private:
  struct Table {
    Table(const Source& source, engine::Problem& problem, RowCells cells, OwnerSession& session,
          std::size_t memo_room)
        : grounding(source, problem, std::move(cells), session, memo_room) {}

    Grounding grounding;
    std::vector<ColumnId> columns;
    CheckGrounder* checks = nullptr;
    std::vector<Dispatcher::Target> targets;
    std::unique_ptr<Dispatcher> dispatcher;
  };

  struct Part {
    const Constraint* constraint;  // Null for the checks.
    std::unique_ptr<KindGrounder> grounder;
  };

  void add_table(const Source& source, GroundCells cells) {
    const std::vector<ColumnId> valued = columns_read_by(constraints_, source);
    std::set<ColumnId> needed(valued.begin(), valued.end());
    const std::vector<ColumnId> listed =
        cells == GroundCells::all ? source.uncertain_columns() : std::vector<ColumnId>();
    needed.insert(listed.begin(), listed.end());
    needed.insert(source.key().begin(), source.key().end());
    tables_.emplace_back(source, problem_, RowCells(source, valued, listed), session_,
                         memo_limit() / (tables_.size() + 1));
    tables_.back().columns.assign(needed.begin(), needed.end());
  }

  Table& table_of(const Constraint& constraint, Oid relation) {
    const auto found = std::ranges::find(
        tables_, relation, [](const Table& table) { return table.grounding.source.oid(); });
    if (found == tables_.end() && relation != constraint.relation) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "this function reads one table, and cannot follow a link to the uncertain relation \"" +
               relation_name(relation) + "\"");
    }
    return found != tables_.end() ? *found : tables_.front();
  }

  void prepare() {
    for (Table& table : tables_) {
      std::unique_ptr<CheckGrounder> checks = ground_checks(table.grounding);
      table.checks = checks.get();
      parts_.push_back({nullptr, std::move(checks)});
    }
    for (const Constraint& constraint : constraints_) {
      engine::poll();
      session_.blame(&constraint);
      include(constraint, table_of(constraint, constraint.relation));
    }
    for (Table& table : tables_) {
      table.checks->prepare();
      table.targets.push_back({nullptr, table.checks});
      table.dispatcher = std::make_unique<Dispatcher>(table.grounding, table.targets);
    }
  }

  void include(const Constraint& constraint, Table& table) {
    if (constraint.form) {
      const FamilyTables family{
          constraints_,
          [&](Oid relation) -> Grounding& { return table_of(constraint, relation).grounding; },
          [&](Oid relation, KindGrounder& reader) {
            table_of(constraint, relation).targets.push_back({&constraint, &reader, false});
          }};
      parts_.push_back({&constraint, ground_linked(family, constraint)});
    } else if (constraint.kind == Kind::check) {
      table.checks->include(constraint);
    } else {
      parts_.push_back({&constraint, ground_alone(table.grounding, constraint)});
      table.targets.push_back({&constraint, parts_.back().grounder.get()});
    }
  }

  [[nodiscard]] std::string phrase(const Constraint& constraint) {
    return constraint_phrase(constraint.name,
                             table_of(constraint, constraint.relation).grounding.source);
  }

  [[nodiscard]] std::string row_phrase(const Constraint& constraint) {
    const Grounding& grounding = current_->grounding;
    return ", row " + grounding.row.key() +
           (current_ == &table_of(constraint, constraint.relation)
                ? ""
                : " of \"" + grounding.source.name() + "\"");
  }

  // On the constraint at work or, without one, on that with the most instances.
  void blame_memory(const Constraint* at_work) {
    const engine::RefusalScope unrefused(false);
    std::map<std::uint32_t, std::size_t> sizes;
    for (const engine::Problem::GroundRule& ground : problem_.rules()) {
      sizes[ground.rule.constraint] += ground.occurrences.size();
    }
    const auto largest = std::ranges::max_element(
        constraints_, {}, [&](const Constraint& constraint) { return sizes[constraint.position]; });
    if (largest != constraints_.end()) {
      blame_memory_on((at_work != nullptr ? "It ran out in " : "The most instances are those of ") +
                      phrase(at_work != nullptr ? *at_work : *largest) + ".");
    }
  }

  template <typename Work>
  void work(bool on_a_row, Work&& body) {
    try {
      const OwnerSession::Visit visit(session_);
      body();
    } catch (const PostgresError& error) {
      if (const Constraint* constraint = session_.blamed()) {
        const bool name_row = on_a_row && is_about_values(error);
        add_context(error, phrase(*constraint) + (name_row ? row_phrase(*constraint) : ""));
      }
      throw;
    } catch (const MemoryLimitExceeded&) {
      blame_memory(on_a_row ? nullptr : session_.blamed());
      throw;
    } catch (const engine::Error& error) {
      const Constraint* constraint = session_.blamed();
      if (constraint == nullptr || error.code() == engine::sqlstate::program_limit_exceeded) {
        throw;
      }
      throw in_constraint(error, phrase(*constraint));
    }
  }

  std::span<const Constraint> constraints_;
  engine::Problem& problem_;
  ScratchContext memory_;
  OwnerSession session_;
  std::deque<Table> tables_;
  Table* current_ = nullptr;
  std::vector<Part> parts_;
};

Grounder::Grounder(const Source& source, std::span<const Constraint> constraints,
                   engine::Problem& problem, GroundCells cells, DeniedPairs pairs)
    : state_(std::make_unique<State>(std::vector{&source}, constraints, problem, cells, pairs)) {}

Grounder::Grounder(const Family& family, engine::Problem& problem, GroundCells cells,
                   DeniedPairs pairs)
    : state_(
          std::make_unique<State>(family.sources(), family.constraints(), problem, cells, pairs)) {}

Grounder::Grounder(const std::vector<const Source*>& members,
                   std::span<const Constraint> constraints, engine::Problem& problem)
    : state_(std::make_unique<State>(members, constraints, problem, GroundCells::constrained,
                                     DeniedPairs::grouped_if_many)) {}

Grounder::~Grounder() = default;

const std::vector<ColumnId>& Grounder::columns() const { return state_->columns(); }
void Grounder::turn_to(std::size_t member, engine::RowId first) { state_->turn_to(member, first); }
void Grounder::add(const Row& row, const Seeing* seeing) { state_->add(row, seeing); }
void Grounder::finish() { state_->finish(); }

void require_groundable(const Source& source, const StoredConstraint& constraint) {
  const std::vector<Constraint> bound =
      bind_constraints(source, std::vector{constraint}, source.owner());
  std::deque<Source> others;
  std::vector<const Source*> sources{&source};
  for (const auto& [table, columns] : bound.front().linked) {
    if (table != source.oid()) {
      sources.push_back(&others.emplace_back(table, definition_only));
    }
  }
  if (sources.size() > 1) {
    refuse_shared_rows(sources);
  }
  engine::Problem problem;
  const Grounder::State state(sources, bound, problem, GroundCells::constrained,
                              DeniedPairs::grouped_if_many);
}

}  // namespace ucdb::pg
