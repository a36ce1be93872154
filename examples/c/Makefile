# Builds build/naive and build/mended. docs/sweeps.md shows what to do with them.
BUILD ?= build
CFLAGS ?= -O2 -g
CLIENT := ../../integrations/c

all: $(BUILD)/naive $(BUILD)/mended

$(BUILD)/%: %_store.c store_test.c store.h $(wildcard $(CLIENT)/flashfarm*.[ch])
	@mkdir -p $(BUILD)
	$(CC) -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror $(CFLAGS) -I$(CLIENT) -o $@ $(filter %.c,$^) -ldl -pthread

.PHONY: all
