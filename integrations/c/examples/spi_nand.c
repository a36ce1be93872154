/*
 * A small driver for the DS35Q2GB and DS35M2GB, and a test of it:
 *
 *     flashfarm attach --local --part DS35Q2GB -- build/spi_nand
 *
 * With --forget-plane-bit it has a classic bug, which even blocks never show. The farm names it.
 */
#include <stdio.h>
#include <string.h>

#include "flashfarm.h"

enum { PAGE_BYTES = 2048, PAGES_PER_BLOCK = 64 };
enum { STATUS_ERASE_FAILED = 0x04, STATUS_PROGRAM_FAILED = 0x08, STATUS_ECC = 0x70, ECC_UNCORRECTED = 0x20 };

/* The longest busy time in the datasheet. */
enum { T_BERS_NS = 10000000 };

static bool forget_plane_bit;

/* Each plane has its own cache. Bit 12 of the column address picks it, and odd blocks are in plane 1. */
static uint8_t column_high_byte(unsigned block)
{
    return forget_plane_bit ? 0 : (uint8_t)((block & 1) << 4);
}

static void send_opcode(ff_chip *chip, uint8_t opcode)
{
    ff_spi(chip, &opcode, 1, NULL, 0);
}

/* Starts an array operation, waits for it, and reads the status register. */
static bool run(ff_chip *chip, uint8_t opcode, unsigned block, unsigned page, uint8_t *status)
{
    unsigned row = block * PAGES_PER_BLOCK + page;
    ff_spi(chip, (const uint8_t[]){ opcode, (uint8_t)(row >> 16), (uint8_t)(row >> 8), (uint8_t)row }, 4, NULL, 0);
    ff_wait(chip, T_BERS_NS);
    return ff_spi(chip, (const uint8_t[]){ 0x0F, 0xC0 }, 2, status, 1) == FF_OK;
}

static bool nand_probe(ff_chip *chip)
{
    uint8_t id[2];
    send_opcode(chip, 0xFF);
    ff_wait(chip, T_BERS_NS);
    /* Every block is locked at power-on. */
    ff_spi(chip, (const uint8_t[]){ 0x1F, 0xA0, 0x00 }, 3, NULL, 0);
    return ff_spi(chip, (const uint8_t[]){ 0x9F, 0x00 }, 2, id, sizeof id) == FF_OK && id[0] == 0xE5 &&
           (id[1] == 0xF2 || id[1] == 0xA2);
}

static bool nand_erase(ff_chip *chip, unsigned block)
{
    uint8_t status;
    send_opcode(chip, 0x06);
    return run(chip, 0xD8, block, 0, &status) && !(status & STATUS_ERASE_FAILED);
}

static bool nand_program(ff_chip *chip, unsigned block, unsigned page, const uint8_t *data)
{
    uint8_t status, load[3 + PAGE_BYTES] = { 0x02, column_high_byte(block), 0x00 };
    memcpy(load + 3, data, PAGE_BYTES);
    send_opcode(chip, 0x06);
    ff_spi(chip, load, sizeof load, NULL, 0);
    return run(chip, 0x10, block, page, &status) && !(status & STATUS_PROGRAM_FAILED);
}

static bool nand_read(ff_chip *chip, unsigned block, unsigned page, uint8_t *data)
{
    uint8_t status;
    return run(chip, 0x13, block, page, &status) && (status & STATUS_ECC) != ECC_UNCORRECTED &&
           ff_spi(chip, (const uint8_t[]){ 0x03, column_high_byte(block), 0x00, 0x00 }, 4, data, PAGE_BYTES) == FF_OK;
}

static const char *test(ff_chip *chip)
{
    uint8_t written[PAGE_BYTES], read[PAGE_BYTES];

    if (!nand_probe(chip))
        return "no DS35X2GB answered";
    for (unsigned block = 2; block <= 3; block++) {
        memset(written, (int)block, sizeof written);
        if (!nand_erase(chip, block) || !nand_program(chip, block, 0, written) || !nand_read(chip, block, 0, read))
            return "an operation failed";
        if (memcmp(written, read, PAGE_BYTES) != 0)
            return "a page read back wrong";
    }
    return ff_violation_count(chip) > 0 ? "the driver broke a rule" : NULL;
}

int main(int argc, char **argv)
{
    forget_plane_bit = argc > 1 && strcmp(argv[1], "--forget-plane-bit") == 0;
    ff_chip *chip = ff_open(NULL);
    if (!chip) {
        perror("no chip; run this under `flashfarm attach`");
        return 2;
    }

    const char *failure = test(chip);
    printf("%s%s\n", failure ? "failed: " : "passed", failure ? failure : "");
    return ff_close(chip) != FF_OK || failure;
}
