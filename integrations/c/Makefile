# Builds the example drivers. In your own build, add flashfarm.c and flashfarm.h to your sources.
BUILD ?= build
CFLAGS ?= -O2 -g
STRICT := -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror

vpath %.c examples tests

all: $(BUILD)/parallel_nand $(BUILD)/spi_nand

$(BUILD)/%: %.c flashfarm.c flashfarm.h
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) -I. -o $@ $< flashfarm.c

clean:
	$(RM) -r $(BUILD)

.PHONY: all clean
