# The classifier's micro-benchmark: 3 rules against 256. Run it as root; it prints JSON.

.PHONY: micro-classifier
micro-classifier: $(BUILD)/tools/micro-classifier

$(BUILD)/tools/micro-classifier: \
	$(addprefix $(BUILD)/tools/micro/,classifier.o classifier_load.o) $(ARCHIVE)
	$(call say,LINK) $(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/tools/micro/classifier.o: $(BUILD)/skel/micro_classifier.skel.h

$(BUILD)/skel/micro_classifier.skel.h: $(BUILD)/tools/micro/classifier.bpf.o
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name micro_classifier >$@
