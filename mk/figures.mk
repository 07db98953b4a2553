# The figures of the paper's experiments. `make figures DATA=folder` redraws those in the manual.

.PHONY: figures

figures:
	+@$(SUBMAKE) bench ONLY="iterations sensitivity rows extraction"
	cp $(patsubst docs/internals/figures/%,build/bench/%,$(wildcard docs/internals/figures/*.svg)) docs/internals/figures/
