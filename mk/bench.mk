# The traffic tools, the peers, and the measurements that use them. See docs/benchmark.md.

TOOLS := $(addprefix $(BUILD)/tools/,traffic-generator traffic-sink peer-bounce peer-xdp)
TOOL_BPF_SOURCES := $(wildcard tools/traffic/*.bpf.c tools/peers/*.bpf.c)
TOOL_SOURCES := $(filter-out %.bpf.c,$(wildcard tools/traffic/*.c tools/peers/*.c))
TOOL_SKELETONS := $(patsubst %.bpf.c,$(BUILD)/skel/%.skel.h,$(notdir $(TOOL_BPF_SOURCES)))
TOOL_BASE := $(addprefix $(BUILD)/user/base/,error.o log.o text.o)

# The tools' BPF programs use the kernel's UAPI headers, whose asm/ Debian keeps apart.
BPF_FLAGS += -idirafter /usr/include/$(shell uname -m)-linux-gnu

.PHONY: tools demo bench paper

tools: $(TOOLS)

$(BUILD)/tools/traffic-generator: \
	$(addprefix $(BUILD)/tools/traffic/,generator.o amplifier.o blank.o load.o transmitter.o)
$(BUILD)/tools/traffic-sink: $(BUILD)/tools/traffic/sink.o
$(BUILD)/tools/peer-bounce: $(BUILD)/tools/peers/bounce.o
$(BUILD)/tools/peer-xdp: $(BUILD)/tools/peers/forwarder.o

$(TOOLS): $(TOOL_BASE)
	$(call say,LINK) $(LINK) -o $@ $^ $(shell $(PKG_CONFIG) --libs libxdp libbpf) -lm

$(patsubst %.c,$(BUILD)/%.o,$(TOOL_SOURCES)): $(TOOL_SKELETONS)

$(BUILD)/skel/%.skel.h: $(BUILD)/tools/traffic/%.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name $* >$@

$(BUILD)/skel/%.skel.h: $(BUILD)/tools/peers/%.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name $* >$@
