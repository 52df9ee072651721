"""Runs tests/vm/ in QEMU, on Debian 12's kernel and on the newest. See docs/development.md."""
