# The traffic tools, the peers, and the measurements that use them. See docs/benchmark.md.

TOOLS := $(addprefix $(BUILD)/tools/,traffic-generator traffic-sink peer-bounce)
TOOL_BPF_SOURCES := $(wildcard tools/traffic/*.bpf.c tools/peers/*.bpf.c)
TOOL_SOURCES := $(filter-out %.bpf.c,$(wildcard tools/traffic/*.c tools/peers/*.c))
TOOL_SKELETONS := $(patsubst %.bpf.c,$(BUILD)/skel/%.skel.h,$(notdir $(TOOL_BPF_SOURCES)))
TOOL_BASE := $(addprefix $(BUILD)/user/base/,error.o log.o text.o)

# The tools' BPF programs use the kernel's UAPI headers, whose asm/ Debian keeps apart.
BPF_FLAGS += -idirafter /usr/include/$(shell uname -m)-linux-gnu

.PHONY: tools micro demo bench bench-beyond paper

tools: $(TOOLS) $(BUILD)/tools/peers/pass.bpf.o

micro: $(addprefix $(BUILD)/tools/micro-,classifier drop fib worker)

$(BUILD)/tools/traffic-generator: \
	$(addprefix $(BUILD)/tools/traffic/,generator.o amplifier.o blank.o load.o shape.o \
	transmitter.o)
$(BUILD)/tools/traffic-sink: $(BUILD)/tools/traffic/sink.o
$(BUILD)/tools/peer-bounce: $(BUILD)/tools/peers/bounce.o

$(TOOLS): $(TOOL_BASE)
	$(call say,LINK) $(LINK) -o $@ $^ $(shell $(PKG_CONFIG) --libs libxdp libbpf) -lm

$(patsubst %.c,$(BUILD)/%.o,$(TOOL_SOURCES)): $(TOOL_SKELETONS)

$(BUILD)/skel/%.skel.h: $(BUILD)/tools/traffic/%.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name $* >$@

$(BUILD)/skel/%.skel.h: $(BUILD)/tools/peers/%.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name $* >$@

# BENCH_FLAGS passes options on, as in `make bench BENCH_FLAGS='--repeats 3'`.
BENCH = BUILD=$(BUILD) PYTHONPATH=tools PYTHONDONTWRITEBYTECODE=1 $(PYTHON) -m bench

# Packages come first, and only a second make sees the libraries that they bring.
demo:
	@tools/install-packages build demo
	@$(MAKE) --no-print-directory all tools
	@$(BENCH) demo $(BENCH_FLAGS)

bench:
	@tools/install-packages build demo bench
	@$(MAKE) --no-print-directory all tools micro
	@$(BENCH) bench $(if $(TABLE),--table '$(TABLE)') $(BENCH_FLAGS)

bench-beyond:
	@tools/install-packages build demo bench
	@$(MAKE) --no-print-directory all tools
	@$(BENCH) beyond $(BENCH_FLAGS)

paper:
	@tools/install-packages build demo bench
	@$(MAKE) --no-print-directory all tools
	@$(BENCH) paper $(BENCH_FLAGS)
