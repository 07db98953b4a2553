// One grounder for each kind of constraint, each in the file of its name.
#pragma once

#include <memory>

#include "postgres/ground/grounding.hpp"

namespace ucdb::pg {

std::unique_ptr<KindGrounder> ground_dependency(Grounding& grounding, const Constraint& constraint);
std::unique_ptr<KindGrounder> ground_unique(Grounding& grounding, const Constraint& constraint);
std::unique_ptr<KindGrounder> ground_inclusion(Grounding& grounding, const Constraint& constraint);
std::unique_ptr<KindGrounder> ground_aggregate(Grounding& grounding, const Constraint& constraint);
std::unique_ptr<KindGrounder> ground_set(Grounding& grounding, const Constraint& constraint);
std::unique_ptr<KindGrounder> ground_denial(Grounding& grounding, const Constraint& constraint);

// One grounder takes all the checks, so that those over the same columns share their work.
class CheckGrounder : public KindGrounder {
 public:
  virtual void include(const Constraint& constraint) = 0;
  // After the last include().
  virtual void prepare() = 0;
};
std::unique_ptr<CheckGrounder> ground_checks(Grounding& grounding);

}  // namespace ucdb::pg
