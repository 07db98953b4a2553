# Formatters and static checks, on the whole tree or on FILES="...".

.PHONY: lint lint-files lint-quick format

FILES ?= $(shell find src test scripts .ci $(wildcard bench examples) -type f -not -name '*.pyc')
# Debian 12's default, version 14, cannot parse libstdc++'s ranges.
CLANG_TIDY = clang-tidy-16
C_FILES = $(filter %.c %.h %.cpp %.hpp,$(FILES))
PYTHON_FILES = $(filter %.py,$(FILES))
SHELL_FILES = $(shell grep -lE '^\#(!.*[/ ](ba)?sh$$| shellcheck shell=)' $(strip $(FILES)) /dev/null)
TYPED_PYTHON_FILES = $(filter-out test/%,$(PYTHON_FILES))
TIDY_TARGETS = $(addprefix tidy/,$(filter %.c %.cpp,$(FILES)))

lint: packages
	+@$(SUBMAKE) --keep-going --output-sync lint-files

lint-files: lint-quick $(TIDY_TARGETS)

lint-quick:
	$(if $(C_FILES),@clang-format --dry-run --Werror $(C_FILES))
	$(if $(SHELL_FILES),@shellcheck --external-sources $(SHELL_FILES))
	$(if $(PYTHON_FILES),@flake8 --max-line-length=100 $(PYTHON_FILES))
	$(if $(TYPED_PYTHON_FILES),@mypy --strict --cache-dir=build/mypy $(TYPED_PYTHON_FILES))

tidy/%:
	@echo "clang-tidy $*"
	@$(CLANG_TIDY) --quiet $* -- $(if $(filter %.cpp,$*),-std=c++20) -Isrc -Itest/engine \
	  -fno-caret-diagnostics $(if $(filter src/postgres/% src/shim/%,$*),$(SERVER_FLAGS))

format:
	clang-format -i $(C_FILES)
