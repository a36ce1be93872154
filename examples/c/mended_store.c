/* The store after `flashfarm sweep`: it never erases a value's only copy, and believes nothing that it has not checked. */
#include <string.h>

#include "store.h"

/* A page that a cut left half programmed can fail one read and pass the next. */
enum { READ_TRIES = 5 };

static ff_blocks *nand;
static uint32_t block, next_page, sequence;
static bool failed[BLOCKS];

/* Where each key's latest record is. A sequence of 0 means nowhere. */
static struct {
    uint32_t block, page, sequence;
} latest[KEYS];

/* FNV-1a. A weak ECC can take a torn page for a good one. */
static uint32_t checksum_of(const record *entry)
{
    uint32_t sum = 2166136261u;
    for (size_t i = 0; i < offsetof(record, checksum); i++)
        sum = (sum ^ ((const uint8_t *)entry)[i]) * 16777619u;
    return sum;
}

static bool read_record(uint32_t in_block, uint32_t page, record *entry)
{
    for (unsigned tries = 0; tries < READ_TRIES; tries++) {
        if (ff_page_read(nand, in_block, page, 0, entry, sizeof *entry) >= FF_DONE &&
            (entry->magic != MAGIC || entry->checksum == checksum_of(entry)))
            return entry->magic == MAGIC && entry->key < KEYS;
    }
    return false;
}

static bool is_bad(uint32_t number)
{
    bool bad;
    return ff_block_is_bad(nand, number, &bad) != FF_DONE || bad;
}

static bool holds_a_value(uint32_t number)
{
    for (uint32_t key = 0; key < KEYS; key++) {
        if (latest[key].sequence > 0 && latest[key].block == number)
            return true;
    }
    return false;
}

static bool append(uint32_t key, const uint8_t *value)
{
    static uint8_t page[MAX_PAGE_BYTES];
    record entry = { MAGIC, ++sequence, key, { 0 }, 0 };
    memcpy(entry.value, value, VALUE_BYTES);
    entry.checksum = checksum_of(&entry);
    memcpy(page, &entry, sizeof entry);
    if (ff_page_program(nand, block, next_page, page) != FF_DONE) {
        failed[block] = true;
        next_page = PAGES;
        return false;
    }
    latest[key].block = block;
    latest[key].page = next_page++;
    latest[key].sequence = sequence;
    return true;
}

/* Copies every value to a block that is erased now: one that merely looks erased may have been cut in its erase. */
static bool move_to_next_block(void)
{
    uint8_t value[VALUE_BYTES];
    block = (block + 1) % BLOCKS;
    next_page = PAGES;
    if (failed[block] || holds_a_value(block) || is_bad(block) || (failed[block] = ff_block_erase(nand, block) != FF_DONE))
        return false;
    next_page = 0;
    for (uint32_t key = 0; key < KEYS; key++) {
        if (latest[key].sequence > 0 && !(store_get(key, value) && append(key, value))) {
            next_page = PAGES;
            return false;
        }
    }
    return true;
}

static void retire_failed_blocks(void)
{
    for (uint32_t number = 0; number < BLOCKS; number++) {
        if (failed[number] && !holds_a_value(number))
            failed[number] = ff_block_mark_bad(nand, number) != FF_DONE;
    }
}

bool store_format(ff_blocks *device)
{
    nand = device;
    for (uint32_t number = 0; number < BLOCKS; number++) {
        if (!is_bad(number) && ff_block_erase(nand, number) != FF_DONE && ff_block_mark_bad(nand, number) != FF_DONE)
            return false;
    }
    return true;
}

bool store_mount(ff_blocks *device)
{
    record found;
    nand = device;
    memset(latest, 0, sizeof latest);
    for (uint32_t number = 0; number < BLOCKS; number++) {
        for (uint32_t page = 0, pages = is_bad(number) ? 0 : PAGES; page < pages; page++) {
            if (!read_record(number, page, &found) || found.sequence <= latest[found.key].sequence)
                continue;
            latest[found.key].block = number;
            latest[found.key].page = page;
            latest[found.key].sequence = found.sequence;
            if (found.sequence > sequence) {
                sequence = found.sequence;
                block = number;
            }
        }
    }

    /* The last page may be weak and the next one torn, so the first put writes everything afresh. */
    next_page = PAGES;
    return true;
}

bool store_put(uint32_t key, const uint8_t *value)
{
    for (unsigned tries = 0; tries <= BLOCKS; tries++) {
        if ((next_page < PAGES || move_to_next_block()) && append(key, value)) {
            retire_failed_blocks();
            return true;
        }
    }
    return false;
}

bool store_get(uint32_t key, uint8_t *value)
{
    record found;
    if (latest[key].sequence == 0 || !read_record(latest[key].block, latest[key].page, &found))
        return false;
    memcpy(value, found.value, VALUE_BYTES);
    return true;
}
