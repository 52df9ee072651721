# Debian packages, by the groups in tools/packages/.

.PHONY: deps
deps:
	@tools/install-packages build
