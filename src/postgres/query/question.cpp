#include "postgres/query/question.hpp"

#include "postgres/query/row_filter.hpp"
#include "postgres/query/table_needs.hpp"
#include "postgres/refresh/nearby_rows.hpp"
#include "postgres/source/read_watch.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "utils/snapmgr.h"
}

namespace ucdb::pg {

namespace {

std::unique_ptr<GroundTable> ground_family(Oid relation, const Narrowing& narrowing = {}) {
  return std::make_unique<GroundTable>(relation, GroundCells::constrained,
                                       SourceOptions{.snapshot = GetActiveSnapshot()},
                                       DeniedPairs::grouped_if_many, narrowing);
}

// Only a full read finds the conflict that comes first.
void raise_first_contradiction(Oid relation, const engine::InferenceOptions& options) {
  const std::unique_ptr<GroundTable> whole = ground_family(relation);
  const engine::split::Decomposition components(whole->problem());
  engine::lineage::Lineage none;
  whole->infer_or_raise(
      [&] { return engine::lineage::Posteriors(options).condition(0, components, none); });
}

}  // namespace

Question::Question(const Statement& analysed, const engine::InferenceOptions& chosen)
    : statement(analysed),
      options(chosen),
      environment(guarded([] { return create_queryEnv(); })),
      snapshot_(guarded([] { return GetTransactionSnapshot(); })) {}

const TableNeeds& Question::needs(std::uint32_t table) {
  if (needs_.empty()) {
    const ReadWatch watch(GetActiveSnapshot(), Reader::query, statement.runs_user_code);
    needs_ = needs_of(statement);
  }
  return needs_[table];
}

QueryTable::Grounding Question::ground(std::uint32_t table) {
  const Oid relation = statement.tables[table]->oid();
  for (std::uint32_t number = 0;; ++number) {
    if (number == families_.size()) {
      progress.announce("reading \"" + relation_name(relation) + "\"");
      const Narrowing narrowing = [&](const Family& family) {
        return nearby_rows(family, options.on_conflict, [&](const Source& source) {
          return source.oid() == relation
                     ? row_filter_of(*statement.tables[table], needs(table).certain_condition)
                     : std::nullopt;
        });
      };
      families_.push_back({ground_family(relation, narrowing)});
    }
    const GroundTable& ground = *families_[number].table;
    if (const std::size_t member = ground.family().index_of(relation);
        member < ground.family().size()) {
      return {&ground, number, ground.family_rows().first(member)};
    }
  }
}

void Question::open(const std::vector<std::set<ColumnId>>& named) {
  for (std::uint32_t index = 0; index < statement.tables.size(); ++index) {
    QueryTable& table = *statement.tables[index];
    TableNeeds own = table.is_copied() ? needs(index) : TableNeeds();
    own.columns.insert(named[index].begin(), named[index].end());
    table.open(GetActiveSnapshot(), own,
               table.is_constrained() ? ground(index) : QueryTable::Grounding(), environment);
  }
}

void Question::condition(engine::lineage::Lineage& lineage,
                         engine::lineage::Posteriors& posteriors) {
  for (std::uint32_t number = 0; number < families_.size(); ++number) {
    GroundFamily& family = families_[number];
    progress.begin("solving \"" + family.table->source().name() + "\"", "");
    if (!family.components) {
      family.components = std::make_unique<engine::split::Decomposition>(family.table->problem());
    }
    family.table->infer_or_raise(
        [&] {
          engine::pipeline::Inference news;
          try {
            news = posteriors.condition(number, *family.components, lineage);
          } catch (const engine::Contradiction&) {
            if (family.table->is_narrowed()) {
              raise_first_contradiction(family.table->source().oid(), options);
            }
            throw;
          }
          if (std::exchange(family.has_warned, true)) {
            news = {{}, {}, std::move(news.unverified)};
          }
          return news;
        },
        &unknown_errors_);
  }
}

void refuse_many_answers() {
  fail(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
       "the query's answers need more memory than ucdb.memory_limit allows",
       "Each value that a column can take in some world makes an answer of its own.",
       "Put ucdb_summarize() around a number, as in SELECT ucdb_summarize(sum(total)), to get its "
       "mean and quantiles instead. Otherwise raise ucdb.memory_limit, or ask about fewer rows.");
}

}  // namespace ucdb::pg
