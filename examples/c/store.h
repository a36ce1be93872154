/* A tiny log-structured store: a few values, each in a record of one page, on the chip's first few blocks. */
#ifndef STORE_H
#define STORE_H

#include "flashfarm_blocks.h"

/* It uses only the start of each block, so that a short test goes round all of them. */
enum { KEYS = 4, VALUE_BYTES = 400, BLOCKS = 8, PAGES = 12, MAX_PAGE_BYTES = 16384, MAGIC = 0x4C4F4721 };

typedef struct {
    uint32_t magic, sequence, key;
    uint8_t value[VALUE_BYTES];
    uint32_t checksum;
} record;

/* Each returns false on failure. */
bool store_format(ff_blocks *nand);
bool store_mount(ff_blocks *nand);
/* Once this has returned true, the value must survive anything. */
bool store_put(uint32_t key, const uint8_t *value);
bool store_get(uint32_t key, uint8_t *value);

#endif
