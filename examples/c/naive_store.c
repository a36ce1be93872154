/* The store as one first writes it. It passes its plain test, and has a bug for each fault of `flashfarm sweep`. */
#include <string.h>

#include "store.h"

static ff_blocks *nand;
static uint32_t block, next_page, sequence;
static int page_of[KEYS];

bool store_format(ff_blocks *device) { return ff_block_erase(device, 0) == FF_DONE; }

bool store_mount(ff_blocks *device)
{
    record found;
    nand = device;
    memset(page_of, -1, sizeof page_of);
    for (next_page = 0; next_page < PAGES; next_page++) {
        if (ff_page_read(nand, block, next_page, 0, &found, sizeof found) < FF_DONE)
            continue;
        if (found.magic != MAGIC || found.key >= KEYS)
            break;
        page_of[found.key] = (int)next_page;
        sequence = found.sequence;
    }
    return true;
}

static void append(uint32_t key, const uint8_t *value)
{
    static uint8_t page[MAX_PAGE_BYTES];
    record entry = { MAGIC, ++sequence, key, { 0 }, 0 };
    memcpy(entry.value, value, VALUE_BYTES);
    memcpy(page, &entry, sizeof entry);
    page_of[key] = (int)next_page;
    ff_page_program(nand, block, next_page++, page); /* Bug: it can fail. */
}

static void compact(void)
{
    uint8_t values[KEYS][VALUE_BYTES];
    bool held[KEYS];
    for (uint32_t key = 0; key < KEYS; key++)
        held[key] = store_get(key, values[key]);

    /* Bugs: the erase can fail, and until the last append the only copy is in RAM. */
    ff_block_erase(nand, block);
    next_page = 0;
    for (uint32_t key = 0; key < KEYS; key++) {
        if (held[key])
            append(key, values[key]);
    }
}

bool store_put(uint32_t key, const uint8_t *value)
{
    if (next_page == PAGES)
        compact();
    append(key, value);
    return true;
}

bool store_get(uint32_t key, uint8_t *value)
{
    if (page_of[key] < 0)
        return false;

    /* Bug: the bytes may be beyond ECC, and compact() then gives them good parity. */
    ff_page_read(nand, block, (uint32_t)page_of[key], offsetof(record, value), value, VALUE_BYTES);
    return true;
}
