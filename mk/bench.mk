# Benchmarks: test/bench/bench_*.py. DATA is the folder of public data sets, ONLY="name ..." picks
# files or functions, and SCALE=0.1 shrinks the generated tables for a quick look.

.PHONY: bench

# PGXS has a DATA of its own, so only one from the command line counts.
bench:
	@scripts/install-packages --build --test python3-matplotlib
	+@$(call build_with_progress,all)
	@scripts/with-server /usr/bin/python3 -B test/bench/run.py --output build/bench \
	  $(if $(filter command,$(origin DATA)),--data "$(DATA)") \
	  $(if $(SCALE),--scale $(SCALE)) $(ONLY)
