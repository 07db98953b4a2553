// The ways of answering a statement, and the choice between them.
#pragma once

#include "postgres/query/algebra.hpp"
#include "postgres/query/answer_writer.hpp"
#include "postgres/query/question.hpp"

namespace ucdb::pg {

void answer(const Statement& statement, const engine::InferenceOptions& options,
            AnswerWriter& writer);

// For a plan without negation, aggregates or summaries, whose lineage is in disjunctive normal
// form.
void answer_by_derivations(Question& question, const QueryPlan& plan, AnswerWriter& writer);
// For any plan. It may throw NeedsWorlds.
void answer_by_circuit(Question& question, QueryPlan& plan, AnswerWriter& writer);
// For any statement. Without `may_sample`, false unless the worlds are few enough to list.
bool answer_by_worlds(Question& question, AnswerWriter& writer, bool may_sample = true);

}  // namespace ucdb::pg
