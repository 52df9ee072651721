# `make install` and `make uninstall`. Neither enables, starts or stops the service, and neither
# overwrites or removes a configuration file that was edited. See docs/install.md.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/xdp-llrouter
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSCONFDIR ?= /etc

MANUALS := $(addprefix $(BUILD)/man/,xdp-llrouter.8 xdp-llrouter-rules.5)
# They keep their places, so that their links hold.
DOCUMENTS := $(wildcard README.md docs/*.md docs/plots/*.png examples/*.*)
DOCUMENT_FOLDERS := docs/plots docs examples

# As the shell sees them. Paths may hold spaces.
installed = '$(DESTDIR)$(1)'
installed_manual = $(call installed,$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(notdir $(1)))
INSTALLED_PROGRAM = $(call installed,$(BINDIR)/xdp-llrouter)
INSTALLED_UNIT = $(call installed,$(UNITDIR)/xdp-llrouter.service)
INSTALLED_COMPLETION = $(call installed,$(DATADIR)/bash-completion/completions/xdp-llrouter)
INSTALLED_DEFAULTS = $(call installed,$(SYSCONFDIR)/default/xdp-llrouter)
INSTALLED_RULES = $(call installed,$(SYSCONFDIR)/xdp-llrouter/classes.yaml)

fill_in_paths = sed -e 's|@BINDIR@|$(BINDIR)|g' -e 's|@DOCDIR@|$(DOCDIR)|g' \
	-e 's|@SYSCONFDIR@|$(SYSCONFDIR)|g' $(1)
install_text = $(call fill_in_paths,$(1)) | install -D -m 644 /dev/stdin $(2)
install_setting = if [ -e $(2) ]; then echo Kept $(2); else $(install_text); fi
uninstall_setting = if $(call fill_in_paths,$(1)) | cmp -s - $(2); then rm $(2); \
	elif [ -e $(2) ]; then echo Kept $(2), which was edited; fi

.PHONY: manuals install uninstall

manuals: $(MANUALS)

# So that `sudo make install` after `make` leaves nothing of root's in the build folder.
all: $(if $(shell command -v lowdown),$(MANUALS))

$(MANUALS): $(PROGRAM) $(wildcard packaging/man/* docs/*.md)
	@command -v lowdown >/dev/null || { \
		echo "lowdown is missing. On Debian, run: sudo make deps" >&2; exit 1; }
	$(call say,MAN) packaging/man/make-page $(@F) $(PROGRAM) >$@

install: $(PROGRAM) $(MANUALS)
	@install -D -m 755 $(PROGRAM) $(INSTALLED_PROGRAM)
	@$(foreach page,$(MANUALS),$(call install_text,$(page),$(call installed_manual,$(page))) &&) :
	@$(call install_text,packaging/xdp-llrouter.service.in,$(INSTALLED_UNIT))
	@install -D -m 644 packaging/completion.bash $(INSTALLED_COMPLETION)
	@$(foreach file,$(DOCUMENTS),install -D -m 644 $(file) $(call installed,$(DOCDIR)/$(file)) &&) :
	@$(call install_setting,packaging/xdp-llrouter.default.in,$(INSTALLED_DEFAULTS))
	@$(call install_setting,examples/classes.yaml,$(INSTALLED_RULES))
	@echo Installed $(INSTALLED_PROGRAM). To run it as a service: systemctl enable --now xdp-llrouter

uninstall:
	@rm -f $(INSTALLED_PROGRAM) $(INSTALLED_UNIT) $(INSTALLED_COMPLETION) \
		$(foreach page,$(MANUALS),$(call installed_manual,$(page))) \
		$(foreach file,$(DOCUMENTS),$(call installed,$(DOCDIR)/$(file)))
	@$(call uninstall_setting,packaging/xdp-llrouter.default.in,$(INSTALLED_DEFAULTS))
	@$(call uninstall_setting,examples/classes.yaml,$(INSTALLED_RULES))
	@rmdir $(foreach folder,$(DOCUMENT_FOLDERS),$(call installed,$(DOCDIR)/$(folder))) \
		$(call installed,$(DOCDIR)) $(call installed,$(SYSCONFDIR)/xdp-llrouter) \
		2>/dev/null || true
