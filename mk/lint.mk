# Formatters and static checks, on the whole tree or on FILES="...".

.PHONY: lint lint-files lint-tree lint-quick lint-layers lint-odr format

ALL_FILES = $(shell find src test scripts .ci $(wildcard bench examples) -type f -not -name '*.pyc')
FILES ?= $(ALL_FILES)
# Debian 12's default, version 14, cannot parse libstdc++'s ranges.
CLANG_TIDY = clang-tidy-16
C_FILES = $(filter %.c %.h %.cpp %.hpp,$(FILES))
PYTHON_FILES = $(filter %.py,$(FILES))
SHELL_FILES = $(shell grep -lE '^\#(!.*[/ ](ba)?sh$$| shellcheck shell=)' $(strip $(FILES)) /dev/null)
TYPED_PYTHON_FILES = $(filter-out test/%,$(PYTHON_FILES))
CPP_SOURCES = $(ENGINE_SOURCES) $(POSTGRES_SOURCES)
UNITY_SOURCES = $(call unity_sources,$(CPP_SOURCES))

lint: packages
	+@$(SUBMAKE) --keep-going --output-sync $(if $(filter file,$(origin FILES)),lint-tree,lint-files)

lint-files: lint-quick $(addprefix tidy/,$(filter %.c %.cpp,$(FILES)))

# Most of clang-tidy's time goes on the libraries' headers, so it reads each folder as one source.
lint-tree: lint-quick lint-layers lint-odr $(UNITY_SOURCES:%=tidy/%) $(CPP_SOURCES:%=alone/%) \
	$(addprefix tidy/,$(filter-out $(CPP_SOURCES),$(filter %.c %.cpp,$(FILES))))

lint-quick:
	$(if $(C_FILES),@clang-format --dry-run --Werror $(C_FILES))
	$(if $(SHELL_FILES),@shellcheck --external-sources $(SHELL_FILES))
	$(if $(PYTHON_FILES),@flake8 --max-line-length=100 $(PYTHON_FILES))
	$(if $(TYPED_PYTHON_FILES),@mypy --strict --cache-dir=build/mypy $(TYPED_PYTHON_FILES))

lint-layers:
	@/usr/bin/python3 -B scripts/check_layers.py src docs/internals/architecture.md
	@/usr/bin/python3 -B scripts/check_private_names.py src

server_flags_for = $(if $(findstring /postgres/,$(1))$(findstring /shim/,$(1)),$(SERVER_FLAGS))
# $(call tidy,options)
tidy = $(CLANG_TIDY) --quiet $(1) $< -- $(if $(filter %.cpp,$<),-std=c++20) -Isrc -Itest/engine \
	-fno-caret-diagnostics $(call server_flags_for,$<)

tidy/%: %
	@echo "clang-tidy $<"
	@$(call tidy)

# What a folder read as one source hides: a missing include of ucdb's, and an unused using-declaration.
alone/%: % build/pch/$(SERVER_SET).hpp.gch
	@$(CXX) $(filter-out -MMD -MP,$(FLAGS_$(SERVER_SET))) -include build/pch/$(SERVER_SET).hpp -fsyntax-only $<
	@! grep -qE '\busing [[:alnum:]_]*::' $< || \
	  $(call tidy,--checks='-*$(COMMA)misc-unused-using-decls')
COMMA = ,

# Two classes of one name are undefined behaviour that only the link-time optimiser sees. No code is
# generated. Two private names that clash within a folder fail here too.
ODR_FLAGS = -O0 -flto -Wodr -Werror
FLAGS_odr = $(ENGINE_FLAGS) $(ODR_FLAGS) $(UNITY_FLAGS)
build/odr/%.o: build/unity/%.cpp build/pch/odr.hpp.gch
	@mkdir -p $(@D)
	@$(call compile,odr,$(call server_flags_for,$<))

lint-odr: $(UNITY_SOURCES:build/unity/%.cpp=build/odr/%.o)
	@$(CXX) $(ODR_FLAGS) -r -flinker-output=rel $^ -o build/odr.o

format:
	clang-format -i $(C_FILES)
