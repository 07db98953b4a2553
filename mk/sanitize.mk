# Runs that are too long for `make test`: sanitizers and fuzzers. ONLY narrows them as it does a suite.

SANITIZERS = address thread
.PHONY: sanitize $(SANITIZERS:%=sanitize-%) fuzz

SANITIZE_address = -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
SANITIZE_thread = -fsanitize=thread
# GCC's flow warnings go wrong on instrumented code, and the plain build has checked it already.
SANITIZED_FLAGS = $(ENGINE_FLAGS) -Itest/engine -O1 -g1 -fno-omit-frame-pointer -w

sanitize:
	@scripts/install-packages --build --test
	+@$(SUBMAKE) -s --keep-going --output-sync $(SANITIZERS:%=sanitize-%)

# The sanitizers' shadow memory needs addresses that recent kernels hand out at random.
define sanitized_build
FLAGS_$(1) = $$(SANITIZED_FLAGS) $$(SANITIZE_$(1))
$(call compile_rules,engine,$(1),build/$(1)/obj)

build/$(1)/obj/test/%.o: test/%.cpp build/pch/$(1).hpp.gch
	@mkdir -p $$(@D)
	$$(call compile,$(1))

build/$(1)/%_test: build/$(1)/obj/test/engine/%_test.o \
    $$(TEST_SUPPORT_SOURCES:%.cpp=build/$(1)/obj/%.o) $$(call objects,$$(ENGINE_SOURCES),build/$(1)/obj)
	@$$(CXX) $$(SANITIZE_$(1)) $$^ $$(TEST_LIBS) -o $$@

sanitize-$(1): $$(ENGINE_TESTS:build/test/%=build/$(1)/%)
	@$$(call run_engine_tests,$$^,setarch --addr-no-randomize)
endef
$(foreach sanitizer,$(SANITIZERS),$(eval $(call sanitized_build,$(sanitizer))))

FUZZ_SECONDS = 60
FUZZERS = $(call selected,test/fuzz/*_fuzzer.cpp)
FUZZED_SOURCES = $(filter src/engine/orset/%,$(ENGINE_SOURCES))

fuzz:
	@scripts/install-packages --build clang libclang-rt-dev
	+@$(SUBMAKE) --output-sync $(FUZZERS:%=fuzz/%)

build/fuzz/obj/%.o: %.cpp
	@mkdir -p $(@D)
	@clang++ $(SANITIZED_FLAGS) $(SANITIZE_address) -fsanitize=fuzzer-no-link -c $< -o $@

build/fuzz/%_fuzzer: build/fuzz/obj/test/fuzz/%_fuzzer.o $(FUZZED_SOURCES:%.cpp=build/fuzz/obj/%.o)
	@clang++ $(SANITIZE_address) -fsanitize=fuzzer $^ -o $@

# The corpus grows from run to run. An input that fails is saved beside it.
fuzz/%: build/fuzz/%
	@mkdir -p $<.corpus
	setarch --addr-no-randomize $< -dict=test/fuzz/$*.dict -max_total_time=$(FUZZ_SECONDS) \
	  -max_len=600 -timeout=10 -verbosity=0 -print_funcs=0 -print_final_stats=1 \
	  -artifact_prefix=$<. $<.corpus
