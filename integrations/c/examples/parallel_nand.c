/*
 * A small driver for the F59L1G81A, and a test of it:
 *
 *     flashfarm attach --local --part F59L1G81A -- build/parallel_nand
 */
#include <stdio.h>
#include <string.h>

#include "flashfarm.h"

enum { PAGE_BYTES = 2048, PAGES_PER_BLOCK = 64 };
enum { STATUS_FAILED = 0x01, STATUS_WRITABLE = 0x80 };

/* The datasheet's maximum busy times. */
enum { T_RST_NS = 500000, T_R_NS = 25000, T_PROG_NS = 700000, T_BERS_NS = 10000000 };

static void send_address(ff_chip *chip, unsigned block, unsigned page, bool with_column)
{
    unsigned row = block * PAGES_PER_BLOCK + page;
    const uint8_t cycles[] = { 0, 0, (uint8_t)row, (uint8_t)(row >> 8) };
    ff_address(chip, with_column ? cycles : cycles + 2, with_column ? 4 : 2);
}

/* The one round trip of a program or an erase. */
static bool finish(ff_chip *chip, uint8_t confirm, uint64_t timeout_ns)
{
    uint8_t status;
    ff_command(chip, confirm);
    ff_wait(chip, timeout_ns);
    ff_command(chip, 0x70);
    return ff_read(chip, &status, 1) == FF_OK && (status & (STATUS_FAILED | STATUS_WRITABLE)) == STATUS_WRITABLE;
}

static bool nand_probe(ff_chip *chip)
{
    uint8_t id[2];
    ff_command(chip, 0xFF);
    ff_wait(chip, T_RST_NS);
    ff_command(chip, 0x90);
    ff_address(chip, (const uint8_t[]){ 0x00 }, 1);
    return ff_read(chip, id, sizeof id) == FF_OK && id[0] == 0x92 && id[1] == 0xF1;
}

static bool nand_erase(ff_chip *chip, unsigned block)
{
    ff_command(chip, 0x60);
    send_address(chip, block, 0, false);
    return finish(chip, 0xD0, T_BERS_NS);
}

static bool nand_program(ff_chip *chip, unsigned block, unsigned page, const uint8_t *data)
{
    ff_command(chip, 0x80);
    send_address(chip, block, page, true);
    ff_write(chip, data, PAGE_BYTES);
    return finish(chip, 0x10, T_PROG_NS);
}

static bool nand_read(ff_chip *chip, unsigned block, unsigned page, uint8_t *data)
{
    ff_command(chip, 0x00);
    send_address(chip, block, page, true);
    ff_command(chip, 0x30);
    ff_wait(chip, T_R_NS);
    return ff_read(chip, data, PAGE_BYTES) == FF_OK;
}

static const char *test(ff_chip *chip)
{
    uint8_t written[PAGE_BYTES], read[PAGE_BYTES];
    for (unsigned i = 0; i < PAGE_BYTES; i++)
        written[i] = (uint8_t)(i * 7);

    if (!nand_probe(chip))
        return "no F59L1G81A answered";
    if (!nand_erase(chip, 4) || !nand_program(chip, 4, 0, written))
        return "block 4 could not be written";

    ff_write_protect(chip, true);
    if (nand_erase(chip, 4))
        return "an erase with WP# low was reported done";

    ff_power(chip, false);
    ff_power(chip, true);
    ff_wait(chip, 0);
    if (!nand_read(chip, 4, 0, read) || memcmp(written, read, PAGE_BYTES) != 0)
        return "the page did not survive a power cycle";
    return ff_violation_count(chip) > 0 ? "the driver broke a rule" : NULL;
}

int main(void)
{
    ff_chip *chip = ff_open(NULL);
    if (!chip) {
        perror("no chip; run this under `flashfarm attach`");
        return 2;
    }

    const char *failure = test(chip);
    if (failure)
        printf("failed: %s. %s\n", failure, ff_message(chip));
    else
        printf("passed in %llu us of chip time\n", (unsigned long long)(ff_elapsed_ns(chip) / 1000));
    return ff_close(chip) != FF_OK || failure;
}
