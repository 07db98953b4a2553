# The extension, built with PGXS. Sources are found by wildcard; mk/ holds every other target.

EXTENSION = ucdb
MODULE_big = ucdb
EXTVERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" ucdb.control)
PG_CONFIG ?= pg_config

sources = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
SHIM_SOURCES := $(call sources,src/shim,*.c)
POSTGRES_SOURCES := $(call sources,src/postgres,*.cpp)
ENGINE_SOURCES := $(call sources,src/engine,*.cpp)
ENGINE_OBJS = $(ENGINE_SOURCES:%.cpp=build/obj/%.o)
OBJS = $(SHIM_SOURCES:%.c=build/obj/%.o) $(POSTGRES_SOURCES:%.cpp=build/obj/%.o) $(ENGINE_OBJS)

SQL_PARTS := $(sort $(wildcard sql/extension/*.sql))
DATA_built = build/ucdb--$(EXTVERSION).sql
DATA = $(wildcard sql/ucdb--*--*.sql)

REGRESS = $(sort $(basename $(notdir $(filter-out $(DATA),$(wildcard sql/*.sql)))))
REGRESS_OPTS = --load-extension=ucdb --outputdir=build/regress --encoding=UTF8
ISOLATION = $(sort $(basename $(notdir $(wildcard test/isolation/specs/*.spec))))
ISOLATION_OPTS = --load-extension=ucdb --inputdir=test/isolation --outputdir=build/isolation

ENGINE_LIBS = -lcadical -labsl_hash -labsl_city -labsl_low_level_hash -labsl_raw_hash_set \
	-labsl_throw_delegate -pthread -lm
# A private libstdc++ sends its own allocations through our operator new, which counts them.
SHLIB_LINK = $(ENGINE_LIBS) -l:libstdc++.a -shared-libgcc -Wl,--gc-sections
SHLIB_EXPORTS = build/exports.txt
EXTRA_CLEAN = build

override with_llvm = no
PGXS := $(shell $(PG_CONFIG) --pgxs 2>/dev/null)
ifneq ($(wildcard $(PGXS)),)
include $(PGXS)
else
all:
	@echo "PGXS not found: install postgresql-server-dev-15 or run 'make packages'" >&2; false
endif

CCACHE := $(shell command -v ccache)
# Another compiler's new warnings must not stop someone who installs from an archive.
WERROR ?= $(if $(wildcard .git),-Werror)
COMMON_FLAGS = -O2 $(if $(DEBUG),-g) -fPIC -fstack-protector-strong -Isrc -MMD -MP \
	-Wall -Wextra -Wno-missing-field-initializers $(WERROR)
# Without fused multiply-add, results are the same on every CPU.
ENGINE_FLAGS = -std=c++20 $(COMMON_FLAGS) -pthread -fvisibility=hidden -ffp-contract=off
# Only these flags find PostgreSQL's headers, so the engine cannot include one.
SERVER_FLAGS = -isystem $(includedir_server) -D_GNU_SOURCE -fno-strict-aliasing -fwrapv

# A precompiled header is valid for one set of flags, so each set has its own.
FLAGS_engine = $(ENGINE_FLAGS)
FLAGS_postgres = $(ENGINE_FLAGS) $(SERVER_FLAGS)
# $(call compile,set of flags,further flags)
compile = $(CCACHE) $(CXX) $(FLAGS_$(1)) $(2) -include build/pch/$(1).hpp \
	$(if $(CCACHE),-fpch-preprocess) -c $< -o $@

# No two precompiled headers are the same byte for byte, so ccache goes by a sum of their text.
export CCACHE_PCH_EXTSUM = 1
export CCACHE_SLOPPINESS = pch_defines,time_macros,include_file_ctime,include_file_mtime
build/pch/%.hpp.gch: mk/precompiled.hpp
	@mkdir -p $(@D) && cp $< $(basename $@)
	@$(CXX) $(FLAGS_$*) -E -P -dD $(basename $@) -MF $@.d | sha256sum >$@.sum
	$(CXX) $(FLAGS_$*) -MF $@.d -x c++-header $(basename $@) -o $@

build/obj/src/engine/%.o: src/engine/%.cpp build/pch/engine.hpp.gch
	@mkdir -p $(@D)
	$(call compile,engine)

build/obj/src/postgres/%.o: src/postgres/%.cpp build/pch/postgres.hpp.gch
	@mkdir -p $(@D)
	$(call compile,postgres)

build/obj/src/shim/%.o: src/shim/%.c
	@mkdir -p $(@D)
	$(CCACHE) $(CC) $(COMMON_FLAGS) $(SERVER_FLAGS) -c $< -o $@

# The library exports the shim's entry points and nothing else.
$(SHLIB_EXPORTS): $(SHIM_SOURCES)
	@mkdir -p $(@D)
	@{ printf '%s\n' Pg_magic_func _PG_init; \
	  sed -n 's/^UCDB_ENTRY(\([A-Za-z0-9_]*\)).*/\1\npg_finfo_\1/p' $^; } >$@

$(DATA_built): $(SQL_PARTS) sql/extension
	@mkdir -p $(@D)
	@{ printf '%s\n' '\echo Use "CREATE EXTENSION ucdb" to load this file. \quit'; \
	  cat $(SQL_PARTS); } >$@

installcheck: | build/regress build/isolation
build/regress build/isolation:
	@mkdir -p $@

-include $(call sources,build,*.d)
# The others use what test.mk defines.
include mk/test.mk $(filter-out mk/test.mk,$(sort $(wildcard mk/*.mk)))
