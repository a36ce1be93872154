# `make` builds the example drivers, `make library` builds libflashfarm (it needs the .NET SDK and clang or gcc), and
# `make install` installs both halves. Or just add flashfarm.c and flashfarm.h to your own sources.
BUILD ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
LDLIBS := -ldl -pthread
STRICT := -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror

ROOT := ../..
SOURCES := flashfarm.c flashfarm_blocks.c flashfarm_bch.c
HEADERS := $(SOURCES:.c=.h)
LIBRARY := $(BUILD)/libflashfarm.so
# A project and all that it references, so that a change in any of them builds the library again.
with-references = $1 $(foreach next,$(shell sed -n 's:.*Reference Include="../\([^/]*\)/.*:\1:p' $(ROOT)/src/$1/$1.csproj), \
	$(call with-references,$(next)))
PROJECTS := $(sort $(call with-references,FlashFarm.Firmware))
MODEL := $(shell find $(addprefix $(ROOT)/src/,$(PROJECTS)) -name obj -prune -o -name bin -prune -o -type f -print)
VERSION := $(shell sed -n 's:.*<Version>\(.*\)</Version>.*:\1:p' $(ROOT)/Directory.Build.props)
INTO := $(DESTDIR)$(PREFIX)

vpath %.c examples tests

all: $(BUILD)/parallel_nand $(BUILD)/spi_nand

$(BUILD)/%: %.c $(SOURCES) $(HEADERS)
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) -I. -o $@ $< $(SOURCES) $(LDLIBS)

library: $(LIBRARY)

$(LIBRARY): $(MODEL)
	dotnet publish $(ROOT)/src/FlashFarm.Firmware --ucr -p:PublishAot=true -p:RunAnalyzers=false -o $(BUILD)/published -v quiet
	install -D -m 644 $(BUILD)/published/libe_sqlite3.so $(BUILD)/flashfarm/libe_sqlite3.so
	install -m 644 $(BUILD)/published/FlashFarm.Firmware.so $@

# The client is compiled here because it holds the library's path, so programs run with no LD_LIBRARY_PATH.
install: $(LIBRARY)
	cd $(BUILD) && $(CC) $(STRICT) $(CFLAGS) -fPIC -DFLASHFARM_INSTALLED_LIBRARY='"$(PREFIX)/lib/libflashfarm.so"' \
		-c $(abspath $(SOURCES)) && $(AR) rcs libflashfarm-client.a $(SOURCES:.c=.o)
	install -d "$(INTO)/include" "$(INTO)/lib/flashfarm" "$(INTO)/lib/pkgconfig" "$(INTO)/lib/cmake/flashfarm"
	install -m 644 flashfarm.h flashfarm_blocks.h "$(INTO)/include"
	install -m 644 $(LIBRARY) $(BUILD)/libflashfarm-client.a "$(INTO)/lib"
	install -m 644 $(BUILD)/flashfarm/libe_sqlite3.so "$(INTO)/lib/flashfarm"
	install -D -m 644 install/flashfarm.supp "$(INTO)/share/flashfarm/flashfarm.supp"
	install -m 644 install/flashfarm-config.cmake "$(INTO)/lib/cmake/flashfarm"
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|' install/flashfarm.pc.in >"$(INTO)/lib/pkgconfig/flashfarm.pc"

clean:
	$(RM) -r $(BUILD)

.PHONY: all library install clean
