# The extension, built with PGXS. Sources are found by wildcard; mk/ holds every other target.

EXTENSION = ucdb
MODULE_big = ucdb
EXTVERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" ucdb.control)
PG_CONFIG ?= pg_config
export PG_CONFIG
# The engine's objects serve every version of the server.
SERVER_VERSION := $(shell $(PG_CONFIG) --version 2>/dev/null | sed 's/^[^0-9]*\([0-9]*\).*/\1/')
SERVER_BUILD = build/pg$(SERVER_VERSION)

sources = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
SHIM_SOURCES := $(call sources,src/shim,*.c)
POSTGRES_SOURCES := $(call sources,src/postgres,*.cpp)
ENGINE_SOURCES := $(call sources,src/engine,*.cpp)

# A unity build compiles each folder as one source, which is far quicker from nothing and slower
# after an edit. It is the default until `make UNITY=0` has compiled the sources one by one.
UNITY ?= $(if $(wildcard build/obj/src/engine),0,1)
folders = $(sort $(patsubst %/,%,$(dir $(1))))
unity_sources = $(patsubst src/%,build/unity/%.cpp,$(call folders,$(1)))
# $(call objects,sources,build folder)
objects = $(patsubst src/%,$(2)/$(if $(filter 1,$(UNITY)),unity,src)/%.o, \
	$(if $(filter 1,$(UNITY)),$(call folders,$(1)),$(basename $(1))))
ENGINE_OBJS := $(call objects,$(ENGINE_SOURCES),build/obj)
OBJS := $(ENGINE_OBJS) $(call objects,$(POSTGRES_SOURCES),$(SERVER_BUILD)) \
	$(SHIM_SOURCES:%.c=$(SERVER_BUILD)/%.o)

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
	@echo "PGXS not found: install the server's development package, or run 'make packages'" >&2; false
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

# The library exports the shim's entry points and nothing else.
$(SHLIB_EXPORTS): $(SHIM_SOURCES)
	@mkdir -p $(@D)
	@{ printf '%s\n' Pg_magic_func _PG_init; \
	  sed -n 's/^UCDB_ENTRY(\([A-Za-z0-9_]*\)).*/\1\npg_finfo_\1/p' $^; } >$@

# It is linked again when PG_CONFIG names another version. Under PGXS a missing file forces nothing.
LINKED_FOR = build/linked-for-$(SERVER_VERSION)
.PHONY: $(if $(wildcard $(LINKED_FOR)),,$(LINKED_FOR))
ucdb.so: $(LINKED_FOR)
$(LINKED_FOR):
	@mkdir -p $(@D) && rm -f build/linked-for-* && touch $@

$(DATA_built): $(SQL_PARTS) sql/extension
	@mkdir -p $(@D)
	@{ printf '%s\n' '\echo Use "CREATE EXTENSION ucdb" to load this file. \quit'; \
	  cat $(SQL_PARTS); } >$@

installcheck: | build/regress build/isolation
build/regress build/isolation:
	@mkdir -p $@

-include $(call sources,build,*.d)
# The others use what these define.
FIRST_PARTS = mk/compile.mk mk/test.mk
include $(FIRST_PARTS) $(filter-out $(FIRST_PARTS),$(sort $(wildcard mk/*.mk)))
