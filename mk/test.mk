# `sudo make test` runs every suite but the virtual machine's; tests/run.py says against which build.
#   SLOW=1         also the tests marked `slow`
#   PASSES='a b'   only these of: unit parallel alone plain threads
#   TEST_FLAGS=    for pytest, as in TEST_FLAGS='-k reload'

JOBS ?= $(shell nproc)
# Options for a second make. It uses every core, unless the first was told how many.
SUBMAKE_FLAGS = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))
TEST_GROUPS := build demo $(notdir $(wildcard tools/packages/test*)) $(if $(SLOW),slow)
THREAD_UNIT_TESTS := $(patsubst %.c,%,$(wildcard tests/unit/test_*_threads.c))

.PHONY: test test-deps test-builds test-build-asan test-build-tsan

# Packages come first, and only a second make sees the libraries that they bring.
test:
	@[ "$$(id -u)" = 0 ] || { echo "The tests make network namespaces. Run: sudo make test" >&2; exit 1; }
	@$(MAKE) --no-print-directory test-deps
	@$(MAKE) $(SUBMAKE_FLAGS) test-builds
	@$(PYTHON) -B tests/run.py --build $(BUILD) $(if $(SLOW),--slow) $(addprefix --pass ,$(PASSES)) \
		-- $(TEST_FLAGS)

test-deps:
	@tools/install-packages $(TEST_GROUPS)

test-builds: all tools deb test-build-asan test-build-tsan

# -O1 compiles faster than -O2, and keeps stack traces whole.
test-build-asan: $(SKELETONS)
	@$(MAKE) $(call VARIANT,asan) SANITIZE=address,undefined CFLAGS='-O1 -g' all unit-tests

test-build-tsan: $(SKELETONS)
	@$(MAKE) $(call VARIANT,tsan) SANITIZE=thread CFLAGS='-O1 -g' all \
		$(addprefix $(BUILD)/tsan/,$(THREAD_UNIT_TESTS))
