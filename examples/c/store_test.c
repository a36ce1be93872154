/* Drives either store. `format`, `write` and `verify` are a sweep's three commands, and `soak` is the plain test. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "store.h"

enum { WRITES = 80, SOAK_WRITES = 2000 };

static ff_chip *chip;
static ff_blocks *nand;

/* For each key, the latest version that the store has promised to keep; 0 for none. */
static unsigned promised[KEYS];

static void require(bool holds, const char *problem, unsigned key)
{
    if (holds)
        return;
    printf("key %u %s\n", key, problem);
    exit(1);
}

/* A value starts with its version, and all its bytes follow from that. */
static void fill(uint8_t *value, unsigned key, unsigned version)
{
    uint32_t state = version * KEYS + key;
    for (size_t i = 0; i < VALUE_BYTES; i++)
        value[i] = (uint8_t)((state = state * 1664525 + 1013904223) >> 24);
    memcpy(value, &version, sizeof version);
}

static void put(unsigned key, unsigned version)
{
    uint8_t value[VALUE_BYTES];
    fill(value, key, version);
    require(store_put(key, value), "could not be stored", key);
    promised[key] = version;
    ff_note(chip, "stored %u %u", key, version);
}

/* Key 0 is written once, like a serial number, and the others again and again. */
static void write_values(unsigned count)
{
    require(store_mount(nand), "and the rest could not be mounted", 0);
    for (unsigned version = 1; version <= count; version++)
        put(version == 1 ? 0 : 1 + version % (KEYS - 1), version);
}

/* A put that the power cut short may have been kept or not. Once seen, it counts as promised. */
static void check_values(void)
{
    uint8_t value[VALUE_BYTES], expected[VALUE_BYTES];
    require(store_mount(nand), "and the rest could not be mounted", 0);
    for (unsigned key = 0, version; key < KEYS; key++) {
        if (!store_get(key, value)) {
            require(promised[key] == 0, "is lost", key);
            continue;
        }
        memcpy(&version, value, sizeof version);
        fill(expected, key, version);
        require(memcmp(value, expected, VALUE_BYTES) == 0, "is corrupt", key);
        require(version >= promised[key], "has gone back to an old value", key);
        promised[key] = version;
    }
}

static void verify(void)
{
    const char *path = getenv("FLASHFARM_NOTES");
    FILE *notes = path ? fopen(path, "r") : NULL;
    require(notes != NULL, "and the rest have no notes; run this under `flashfarm sweep`", 0);
    for (unsigned key, version; fscanf(notes, " stored %u %u", &key, &version) == 2;)
        promised[key % KEYS] = version;
    fclose(notes);

    /* Recovery is not over until the store can be written again. */
    check_values();
    put(1, WRITES + 1);
    check_values();
}

int main(int count, char **words)
{
    const char *command = count == 2 ? words[1] : "";
    bool soak = strcmp(command, "soak") == 0;
    if (!(chip = ff_open(NULL)) || !(nand = ff_blocks_open(chip))) {
        fprintf(stderr, "%s\n", ff_message(chip));
        return 2;
    }

    if (soak || strcmp(command, "format") == 0)
        require(store_format(nand), "and the rest could not be formatted", 0);
    else if (strcmp(command, "write") == 0)
        write_values(WRITES);
    else if (strcmp(command, "verify") == 0)
        verify();
    else
        return fprintf(stderr, "usage: %s format|write|verify|soak\n", words[0]), 2;
    if (soak) {
        write_values(SOAK_WRITES);
        check_values();
    }
    ff_blocks_close(nand);
    return ff_close(chip) != FF_OK;
}
