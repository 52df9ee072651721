# Micro-benchmarks without veth. Each prints JSON; `make bench` runs them all.

RIG := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tools/rig/*.c))
MICRO := $(BUILD)/tools/micro
DPDK_CFLAGS = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags libdpdk))

$(MICRO)-classifier: $(MICRO)/classifier.o $(MICRO)/classifier_load.o
$(MICRO)-drop: $(MICRO)/drop.o $(MICRO)/classifier_load.o
$(MICRO)-fib: $(MICRO)/fib.o $(MICRO)/table.o $(RIG)
$(MICRO)-worker: $(MICRO)/worker.o $(MICRO)/table.o $(RIG)

$(MICRO)-classifier $(MICRO)-drop $(MICRO)-fib $(MICRO)-worker: $(MICRO)/result.o $(ARCHIVE)
	$(call say,LINK) $(LINK) -o $@ $(filter %.o,$^) $(ARCHIVE) $(LDLIBS) -lz $(MICRO_LDLIBS)

$(MICRO)/fib.o: private INCLUDES += $(DPDK_CFLAGS)
$(MICRO)-fib: private MICRO_LDLIBS = -lrte_fib -lrte_eal

$(MICRO)/classifier.o: $(BUILD)/skel/micro_classifier.skel.h
$(MICRO)/drop.o: $(BUILD)/skel/micro_drop.skel.h

$(BUILD)/skel/micro_%.skel.h: $(MICRO)/%.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name micro_$* >$@
