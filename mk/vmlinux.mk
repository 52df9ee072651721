# vmlinux.h is committed, so that an ordinary build needs no kernel BTF.
# `make vmlinux` regenerates it from the running kernel.

.PHONY: vmlinux
vmlinux:
	$(PYTHON) tools/trim_vmlinux.py $(BPFTOOL) /sys/kernel/btf/vmlinux >vmlinux.h.new
	mv vmlinux.h.new vmlinux.h
