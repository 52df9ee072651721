# `make fuzz` runs each libFuzzer target for FUZZ_SECONDS, under ASan and UBSan.
# Corpora, logs and any failing input stay in $(BUILD)/fuzz/.

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZERS := $(addprefix $(BUILD)/tests/fuzz/fuzz_,$(FUZZ_TARGETS))
FUZZ_SUPPORT := $(addprefix $(BUILD)/,tests/support/messages.o tools/rig/network.o tools/rig/rig.o)

.PHONY: fuzz fuzzers

fuzz:
	@tools/install-packages build fuzz
	@$(MAKE) -s $(SUBMAKE_FLAGS) $(SKELETONS)
	@$(MAKE) $(SUBMAKE_FLAGS) $(call VARIANT,fuzz) CC=$(CLANG) CFLAGS='-O1 -g' \
		SANITIZE=fuzzer-no-link,address,undefined fuzzers
	@$(PYTHON) tests/fuzz/seeds.py $(BUILD)/fuzz/corpus
	@tests/fuzz/run $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZ_TARGETS)

fuzzers: $(FUZZERS)

$(FUZZERS): %: %.o $(FUZZ_SUPPORT) $(ARCHIVE)
	$(call say,LINK) $(LINK) -fsanitize=fuzzer -o $@ $^ $(LDLIBS)
