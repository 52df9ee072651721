# The end-to-end scenarios in QEMU, on Debian 12's kernel and on the newest. See docs/development.md.

VM_SET ?= full
VM = PYTHONPATH=tools PYTHONDONTWRITEBYTECODE=1 $(PYTHON) -m vm

.PHONY: test-vm

# Packages come first, and only a second make sees the libraries that they bring.
test-vm:
	@tools/install-packages build nic test vm
	@$(MAKE) --no-print-directory all tools \
		$(filter $(BUILD)/tests/unit/test_xdp_% %/test_flood_filter,$(UNIT_TESTS))
	@$(VM) --program $(PROGRAM) --directory $(BUILD)/vm --set $(VM_SET) \
		$(if $(VM_GUEST),--guest $(VM_GUEST)) $(if $(VM_KERNEL),--package $(VM_KERNEL)) -- $(VM_FLAGS)
