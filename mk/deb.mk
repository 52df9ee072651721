# `make deb` builds $(BUILD)/deb/xdp-llrouter_VERSION_ARCH.deb from a copy of the sources, with
# Debian's compiler flags. It needs no root once the packages are there.

DEB_TREE := $(BUILD)/deb/xdp-llrouter-$(VERSION)
DEB_SOURCES := $(wildcard Makefile vmlinux.h README.md mk bpf include user docs examples packaging)
DEB_MAINTAINER = $(shell sed -n 's/^Maintainer: //p' packaging/debian/control)
# The last commit's date makes the package reproducible.
DEB_DATE = $(shell git log -1 --format=%cD 2>/dev/null || date -R)

DEB_STAMP := $(BUILD)/deb/built

.PHONY: deb
deb: $(DEB_STAMP)
	@ls $(BUILD)/deb/xdp-llrouter_*.deb

# Folders are among the prerequisites, so that a deleted file counts as a change.
$(DEB_STAMP): $(shell find $(DEB_SOURCES))
	@tools/install-packages build deb
	@rm -rf $(BUILD)/deb && mkdir -p $(DEB_TREE)
	@cp -R $(DEB_SOURCES) packaging/debian $(DEB_TREE)
	@printf '%s\n\n  * %s\n\n -- %s  %s\n' 'xdp-llrouter ($(VERSION)) unstable; urgency=medium' \
		'Built from the sources of version $(VERSION).' '$(DEB_MAINTAINER)' '$(DEB_DATE)' \
		>$(DEB_TREE)/debian/changelog
	@cd $(DEB_TREE) && env -u MAKEFLAGS -u MAKELEVEL -u BUILD \
		dpkg-buildpackage --build=binary --no-sign --no-pre-clean
	@rm -rf $(DEB_TREE)
	@touch $@
