# The figures of the paper's experiments. `make figures DATA=folder` redraws those in the manual.

.PHONY: figures figure-packages

# Only the benchmarks draw, so the tests do not install this.
bench: figure-packages
figure-packages: packages
	@scripts/install-packages python3-matplotlib

figures:
	+@$(SUBMAKE) bench ONLY="iterations sensitivity rows extraction"
	cp $(patsubst docs/figures/%,build/bench/%,$(wildcard docs/figures/*.svg)) docs/figures/
