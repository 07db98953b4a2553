# The figures of the paper's experiments. `make figures DATA=folder` redraws those in the manual.

.PHONY: figures

figures:
	+@$(SUBMAKE) bench ONLY="iterations sensitivity rows extraction"
	cp $(patsubst docs/figures/%,build/bench/%,$(wildcard docs/figures/*.svg)) docs/figures/
