# Compiling: precompiled headers, and sources one by one or a folder at a time.

# A precompiled header is valid for one set of flags, so each set has a name and its own header.
FLAGS_engine = $(ENGINE_FLAGS)
SERVER_SET = postgres$(SERVER_VERSION)
FLAGS_$(SERVER_SET) = $(ENGINE_FLAGS) $(SERVER_FLAGS)

# No two precompiled headers are the same byte for byte, so ccache goes by a sum of their text.
export CCACHE_PCH_EXTSUM = 1
export CCACHE_SLOPPINESS = pch_defines,time_macros,include_file_ctime,include_file_mtime
build/pch/%.hpp.gch: mk/precompiled.hpp
	@mkdir -p $(@D) && cp $< $(basename $@)
	@$(CXX) $(FLAGS_$*) -E -P -dD $(basename $@) -MF $@.d | sha256sum >$@.sum
	$(CXX) $(FLAGS_$*) -MF $@.d -x c++-header $(basename $@) -o $@

# A folder's time changes when a source is added to it or removed.
build/unity/%.cpp: src/%
	@mkdir -p $(@D)
	@printf '#include "%s"  // NOLINT(bugprone-suspicious-include)\n' \
	  $(patsubst src/%,%,$(sort $(wildcard $</*.cpp))) >$@

announce = $(if $(STEPS),$(eval STARTED += .)$(info \
	[$(words $(STARTED))/$(STEPS)] compiling $(patsubst build/unity/%.cpp,src/%/,$<)))

# $(call compile,set of flags,further flags)
compile = $(announce)$(CCACHE) $(CXX) $(FLAGS_$(1)) $(2) -include build/pch/$(1).hpp \
	$(if $(CCACHE),-fpch-preprocess) -c $< -o $@

# Two sources of a folder may use one private name. `make lint` refuses that, but a build goes on.
# $(call compile_apart,set of flags,folder)
compile_apart = echo "$(2)/ does not compile as one source, so its sources are compiled apart" && \
	$(CXX) $(filter-out -MMD,$(FLAGS_$(1))) -MM -MT $@ -MF $(@:.o=.d) $< && \
	$(CXX) $(filter-out -MMD -MP,$(FLAGS_$(1))) -include build/pch/$(1).hpp -r $(2)/*.cpp -o $@

# $(call compile_rules,folder of src,set of flags,build folder)
define compile_rules
$(3)/src/$(1)/%.o: src/$(1)/%.cpp build/pch/$(2).hpp.gch
	@mkdir -p $$(@D)
	$$(call compile,$(2))

$(3)/unity/$(1)/%.o: build/unity/$(1)/%.cpp build/pch/$(2).hpp.gch
	@mkdir -p $$(@D)
	$$(call compile,$(2),$$(UNITY_FLAGS)) 2>$$@.log && cat $$@.log >&2 || \
	  { $$(call compile_apart,$(2),src/$(1)/$$*); }
endef
# GCC takes an included source for a header, where a private type in a public class is a mistake.
UNITY_FLAGS = -Wno-subobject-linkage
$(eval $(call compile_rules,engine,engine,build/obj))
$(eval $(call compile_rules,postgres,$(SERVER_SET),$(SERVER_BUILD)))

$(SERVER_BUILD)/src/shim/%.o: src/shim/%.c
	@mkdir -p $(@D)
	$(announce)$(CCACHE) $(CC) $(COMMON_FLAGS) $(SERVER_FLAGS) -c $< -o $@
