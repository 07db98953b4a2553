# Tests. Each suite is found by wildcard, and ONLY="name ..." narrows a suite to those files.

SERVER_SUITES = regress isolation pgtap system docs
SUITES = engine $(SERVER_SUITES)
.PHONY: packages test test-17 test-18 demo $(SUITES:%=test-%)

# Recursive makes see the packages that were just installed, and use every core unless told not to.
SUBMAKE = $(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
selected = $(or $(basename $(notdir $(ONLY))),$(basename $(notdir $(wildcard $(1)))))

# $(call build_with_progress,goals): a numbered line for each source that needs compiling.
build_with_progress = $(SUBMAKE) -s $(1) STEPS=$$($(SUBMAKE) --dry-run $(1) | grep -c -e ' -c ')

packages:
	@scripts/install-packages

test:
	@scripts/install-packages --build --test
	+@$(call build_with_progress,all $(ENGINE_TESTS))
	@MAKEFLAGS= /usr/bin/python3 -B scripts/run_suites.py $(SUITES)

# The server suites on a later PostgreSQL. Its tests of pg_upgrade and of shards also get this one.
test-17 test-18: test-%:
	@scripts/install-packages --build --test $(if $(shell command -v npm),,npm)
	+@$(call build_with_progress,all)
	@rm -rf build/older && MAKEFLAGS= $(MAKE) -s install DESTDIR="$(CURDIR)/build/older"
	+@later=$$(/usr/bin/python3 -B scripts/other_postgres.py $*) && \
	  $(call build_with_progress,all PG_CONFIG=$$later) && \
	  UCDB_OLDER_STAGE="$(CURDIR)/build/older" UCDB_OLDER_PG_CONFIG=$$(command -v $(PG_CONFIG)) \
	  PG_CONFIG=$$later MAKEFLAGS= /usr/bin/python3 -B scripts/run_suites.py $(SERVER_SUITES)

demo:
	@scripts/install-packages --build
	+@$(call build_with_progress,all)
	@scripts/with-server psql -X -q -v ON_ERROR_STOP=1 -f scripts/demo.sql

ENGINE_TESTS = $(addprefix build/test/,$(call selected,test/engine/*_test.cpp))
TEST_SUPPORT_SOURCES = $(wildcard test/engine/support/*.cpp)
FLAGS_test = $(ENGINE_FLAGS) -Itest/engine -Og -DUCDB_TESTS
TEST_LIBS = -lrapidcheck -lgtest $(ENGINE_LIBS)

build/obj/test/%.o: test/%.cpp build/pch/test.hpp.gch
	@mkdir -p $(@D)
	$(call compile,test)

build/libengine.a: $(ENGINE_OBJS)
	@rm -f $@ && ar crsT $@ $^

build/test/%: build/obj/test/engine/%.o $(TEST_SUPPORT_SOURCES:%.cpp=build/obj/%.o) build/libengine.a
	@mkdir -p $(@D)
	$(CXX) $^ $(TEST_LIBS) -o $@

# $(call run_engine_tests,programs,launcher)
run_engine_tests = $(if $(1),,$(error No engine test was found)) status=0; \
	for test in $(1); do echo "$$test"; $(2) $$test --gtest_brief=1 || status=1; done; exit $$status

test-engine: $(ENGINE_TESTS)
	@$(call run_engine_tests,$^)

# Runs PGXS's installcheck on a throwaway server: $(call check_on_server,suite,variables)
check_on_server = scripts/with-server $(MAKE) -s installcheck $(2) || \
	{ cat build/$(1)/regression.diffs; false; }

test-regress: all
	@$(call check_on_server,regress,ISOLATION= $(if $(ONLY),REGRESS="$(call selected)"))

test-isolation: all
	@$(call check_on_server,isolation,REGRESS= $(if $(ONLY),ISOLATION="$(call selected)"))

test-pgtap: all
	@scripts/with-server scripts/run-pgtap $(patsubst %,test/pgtap/%.sql,$(call selected,test/pgtap/*.sql))

PYTEST = /usr/bin/python3 -B -m pytest -q -p no:cacheprovider

test-system: all
	@scripts/with-server $(PYTEST) $(PYTEST_ARGS) \
	  $(patsubst %,test/system/%.py,$(call selected,test/system/test_*.py))

test-docs: all
	@scripts/with-server /usr/bin/python3 -B test/docs/run_examples.py $(if $(UPDATE),--update) \
	  $(or $(ONLY),$(wildcard README.md docs/*.md docs/*/*.md))
