# `make lint` checks style and runs the analysers; `make format` rewrites the C files.
# `make tidy/user/main.c` runs clang-tidy on one file. `make portability` tries other compilers.

CLANG_FORMAT ?= clang-format
CLANG_TIDY ?= clang-tidy
# How many states the static analyser explores in each function. This is clang's own default.
ANALYSER_NODES ?= 225000

SOURCE_FOLDERS := $(wildcard bpf include user tools tests packaging .ci)
C_FILES := $(sort $(shell find $(SOURCE_FOLDERS) -name '*.[ch]'))
C_SOURCES := $(filter %.c,$(C_FILES))
HOST_SOURCES := $(filter-out %.bpf.c,$(C_SOURCES))
SHELL_FILES = $(shell grep -rlIE '^\#(!.*[/ ](ba)?sh$$| shellcheck shell=)' $(SOURCE_FOLDERS) \
	$(wildcard debian))
TYPED_PYTHON = $(filter-out tests/%,$(shell find $(SOURCE_FOLDERS) -name '*.py'))
INCLUDED_SKELETONS := $(addprefix $(BUILD)/skel/, \
	$(sort $(shell grep -hoE '[a-z0-9_]+\.skel\.h' $(C_FILES))))
TIDY_TARGETS := $(addprefix tidy/,$(C_SOURCES))

.PHONY: lint lint-deps lint-format lint-shell lint-python lint-types lint-tidy format $(TIDY_TARGETS)
.PHONY: portability portability-clang portability-arm64 product-objects all-objects

# It keeps going, so that one run shows every finding.
lint: lint-deps
	@$(MAKE) $(SUBMAKE_FLAGS) --keep-going --output-sync=target \
		lint-format lint-shell lint-python lint-types lint-tidy

lint-deps:
	@tools/install-packages build lint

format:
	@$(CLANG_FORMAT) -i $(C_FILES)

lint-format:
	@$(CLANG_FORMAT) --dry-run --Werror $(C_FILES)

lint-shell:
	@shellcheck $(SHELL_FILES)

lint-python:
	@$(PYTHON) -m flake8 $(SOURCE_FOLDERS)

lint-types:
	@$(PYTHON) -m mypy --no-error-summary --cache-dir $(BUILD)/mypy $(TYPED_PYTHON)

lint-tidy: $(TIDY_TARGETS)

tidy/tools/micro/fib.c: private INCLUDES += $(DPDK_CFLAGS)

# Without carets, clang does not count aloud the warnings that it hid in system headers.
$(TIDY_TARGETS): tidy/%: % | $(INCLUDED_SKELETONS)
	@$(CLANG_TIDY) --quiet $< -- -fno-caret-diagnostics \
		-Xclang -analyzer-config -Xclang max-nodes=$(ANALYSER_NODES) \
		$(if $(filter %.bpf.c,$<),$(BPF_FLAGS),-std=gnu11 $(INCLUDES) -Itests -Itools)

product-objects: $(BUILD)/user/main.o $(OBJECTS)

all-objects: $(patsubst %.c,$(BUILD)/%.o,$(HOST_SOURCES))
$(patsubst %.c,$(BUILD)/%.o,$(filter-out user/%,$(HOST_SOURCES))): | $(INCLUDED_SKELETONS)

portability: lint-deps
	@$(MAKE) $(SUBMAKE_FLAGS) portability-clang portability-arm64

# clang's warnings do not depend on optimisation, so these two do without.
portability-clang: $(SKELETONS)
	@$(MAKE) $(call VARIANT,clang) CC=$(CLANG) CFLAGS=-O0 all all-objects

# Compiles only. The C library's headers are arm64's, and the other libraries' are this machine's.
ARM64_CC = $(CLANG) --target=aarch64-linux-gnu -isystem /usr/aarch64-linux-gnu/include \
	-idirafter /usr/include -idirafter /usr/include/$(shell uname -m)-linux-gnu

portability-arm64: $(SKELETONS)
	@$(MAKE) $(call VARIANT,arm64) CC='$(ARM64_CC)' CFLAGS=-O0 product-objects
