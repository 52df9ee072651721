"""Runs tests/vm/ on Debian 12's own kernel, in QEMU. See docs/testing-vm.md."""
