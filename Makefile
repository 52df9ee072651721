# `make` builds build/xdp-llrouter and installs nothing. The other targets are in mk/.

VERSION := 0.2.0
BUILD ?= build
CLANG ?= clang
BPFTOOL ?= $(firstword $(shell command -v bpftool) /usr/sbin/bpftool)
PKG_CONFIG ?= pkg-config
# Debian's own interpreter: it is the one that sees the python3-* packages.
PYTHON ?= /usr/bin/python3

LIBRARIES := libxdp libbpf yaml-0.1 libmnl liburcu-qsbr json-c zlib libpcap ncursesw libmicrohttpd

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wvla -Werror
SANITIZER_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
INCLUDES = -Iinclude -Iuser -isystem $(BUILD)/skel -D_GNU_SOURCE -DLLR_VERSION='"$(VERSION)"' \
	$(shell $(PKG_CONFIG) --silence-errors --cflags-only-I $(LIBRARIES))
COMPILE = $(CC) -std=gnu11 -pthread -fno-strict-aliasing $(WARNINGS) $(INCLUDES) $(CPPFLAGS) \
	$(CFLAGS) $(SANITIZER_FLAGS)
LINK = $(CC) -pthread $(CFLAGS) $(SANITIZER_FLAGS) $(LDFLAGS)
LDLIBS = $(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -lm
BPF_FLAGS = -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Wall -Wextra -Werror -I. -Iinclude -Ibpf \
	-fdebug-prefix-map=$(CURDIR)=.

# One line per file; `make V=1` shows the commands.
say = $(if $(V),,@printf '  %-5s %s\n' $(1) $@;) mkdir -p $(@D);

PROGRAM := $(BUILD)/xdp-llrouter
ARCHIVE := $(BUILD)/libllr.a
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard user/*/*.c))
BPF_SOURCES := $(wildcard bpf/*.bpf.c bpf/*/*.bpf.c)
SKELETONS := $(patsubst %.bpf.c,$(BUILD)/skel/%.skel.h,$(notdir $(BPF_SOURCES)))

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean build-requirements

all: $(PROGRAM)

$(PROGRAM): $(BUILD)/user/main.o $(ARCHIVE)
	$(call say,LINK) $(LINK) -o $@ $^ $(LDLIBS)

$(ARCHIVE): $(OBJECTS)
	$(call say,AR) rm -f $@; $(AR) rcs $@ $^

$(BUILD)/%.bpf.o: %.bpf.c | build-requirements
	$(call say,BPF) $(CLANG) $(BPF_FLAGS) -MD -MP -c -o $@ $<

# A build with another compiler or a sanitizer has the same BPF programs as the one that starts it.
ifdef BPF_FROM
$(BUILD)/bpf/%.bpf.o: $(BPF_FROM)/bpf/%.bpf.o
	$(call say,COPY) cp $< $@
endif
VARIANT = BPF_FROM=$(BUILD) BUILD=$(BUILD)/$(1)

$(foreach name,$(BPF_SOURCES:.bpf.c=),$(eval $(BUILD)/skel/$(notdir $(name)).skel.h: $(BUILD)/$(name).bpf.o))
$(SKELETONS): $(BUILD)/skel/%.skel.h:
	$(call say,SKEL) $(BPFTOOL) gen object $(<:.o=.linked.o) $< && \
		$(BPFTOOL) gen skeleton $(<:.o=.linked.o) name $* >$@

$(BUILD)/%.o: %.c | $(SKELETONS) build-requirements
	$(call say,CC) $(COMPILE) -MD -MP -c -o $@ $<

build-requirements:
	@$(PKG_CONFIG) --exists $(LIBRARIES) && command -v $(CLANG) >/dev/null && \
		command -v $(BPFTOOL) >/dev/null || { \
		echo "Build tools or libraries are missing. On Debian, run: sudo make deps" >&2; exit 1; }

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(addprefix $(BUILD)/,bpf user tools tests) -name '*.d' 2>/dev/null)
