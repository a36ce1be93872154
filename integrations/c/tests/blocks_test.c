/* The block glue, on each spec given (in the library) or else on the socket's chip. Each needs bad-blocks=5 and no faults. */
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "flashfarm_blocks.h"

static uint8_t written[16384], back[16384];

static ff_result read_back(ff_blocks *nand, uint32_t block, uint32_t page)
{
    return ff_page_read(nand, block, page, 0, back, ff_blocks_info(nand)->page_size);
}

static bool is_right(ff_blocks *nand) { return memcmp(written, back, ff_blocks_info(nand)->page_size) == 0; }

static void pages_come_back_from_both_planes_and_the_last_block(ff_blocks *nand)
{
    const ff_info *info = ff_blocks_info(nand);
    const uint32_t blocks[] = { 0, 1, info->blocks - 1 }, last = info->pages_per_block - 1;
    bool erased = false;
    for (unsigned i = 0; i < 3; i++) {
        written[0] = (uint8_t)i;
        CHECK(ff_page_program(nand, blocks[i], last, written) == FF_DONE);
    }
    for (unsigned i = 0; i < 3; i++) {
        written[0] = (uint8_t)i;
        CHECK(read_back(nand, blocks[i], last) == FF_DONE && is_right(nand));
        CHECK(ff_page_read(nand, blocks[i], last, 300, back, 9) == FF_DONE && memcmp(back, written + 300, 9) == 0);
        CHECK(ff_page_is_erased(nand, blocks[i], last, &erased) == FF_DONE && !erased);
        CHECK(ff_block_erase(nand, blocks[i]) == FF_DONE);
        CHECK(ff_page_is_erased(nand, blocks[i], last, &erased) == FF_DONE && erased);
    }
    CHECK(read_back(nand, info->blocks, 0) == FF_OUT_OF_RANGE && ff_page_program(nand, 0, last + 1, written) == FF_OUT_OF_RANGE);
    CHECK(ff_page_read(nand, 0, 0, 1, back, info->page_size) == FF_OUT_OF_RANGE);
}

static void ecc_corrects_the_parts_strength_and_reports_one_more(ff_chip *chip, ff_blocks *nand)
{
    const ff_info *info = ff_blocks_info(nand);
    for (uint32_t page = 0; page < 16; page++) {
        unsigned start = (unsigned)rand() % info->page_size, sector = start - start % 512;
        CHECK(ff_page_program(nand, 2, page, written) == FF_DONE);
        for (unsigned flips = 1; flips <= info->ecc_bits + 1; flips++) {
            CHECK(ff_lab(chip, "flip 2 %u %u %02X", page, sector + (start + 57 * flips) % 512, 1u << rand() % 8) == FF_OK);
            ff_result result = read_back(nand, 2, page);
            CHECK(flips <= info->ecc_bits ? result == FF_CORRECTED && is_right(nand) : result == FF_UNCORRECTABLE);
        }
    }

    /* A flip in the host's parity, and one in an erased page. */
    bool erased = false;
    CHECK(ff_page_program(nand, 3, 0, written) == FF_DONE);
    ff_lab(chip, "flip 3 0 %u 10", info->page_size + info->spare_size - 2);
    CHECK(read_back(nand, 3, 0) >= FF_DONE && is_right(nand));
    ff_lab(chip, "flip 3 1 7 10");
    CHECK(info->on_die_ecc || (ff_page_is_erased(nand, 3, 1, &erased) == FF_DONE && erased));
}

static void bad_blocks_are_found_and_marked(ff_chip *chip, ff_blocks *nand)
{
    bool bad = false;
    CHECK(ff_page_program(nand, 7, 0, written) == FF_DONE && ff_page_program(nand, 7, 1, written) == FF_DONE);
    ff_lab(chip, "fail program 7");
    ff_lab(chip, "fail erase 8");
    CHECK(ff_page_program(nand, 7, 2, written) == FF_FAILED && ff_block_erase(nand, 8) == FF_FAILED);
    CHECK(ff_block_mark_bad(nand, 7) == FF_DONE && ff_block_mark_bad(nand, 8) == FF_DONE);
    CHECK(ff_block_mark_bad(nand, 5) == FF_DONE);
    for (uint32_t block = 0; block < 10; block++)
        CHECK(ff_block_is_bad(nand, block, &bad) == FF_DONE && bad == (block == 5 || block == 7 || block == 8));
    CHECK(read_back(nand, 7, 1) == FF_DONE && is_right(nand));
}

/* A weak on-die code may take a torn page for a good one. */
static void a_power_cut_is_a_bus_error_and_tears_the_page(ff_chip *chip, ff_blocks *nand)
{
    ff_lab(chip, "inject power-cut on=program nth=1 at=50%%");
    CHECK(ff_page_program(nand, 9, 0, written) == FF_BUS_ERROR && ff_blocks_status(nand) == FF_POWER_CUT);
    ff_power(chip, true);
    ff_blocks *again = ff_blocks_open(chip);
    CHECK(again && (read_back(again, 9, 0) == FF_UNCORRECTABLE || (ff_blocks_info(again)->on_die_ecc && !is_right(again))));
    CHECK(again && ff_page_program(again, 9, 1, written) == FF_DONE);
    ff_blocks_close(again);
}

static void test(const char *name, ff_chip *chip)
{
    int before = failures;
    ff_blocks *nand = chip ? ff_blocks_open(chip) : NULL;
    if (!nand) {
        printf("%s: %s\n", name, ff_message(chip));
        exit(2);
    }
    pages_come_back_from_both_planes_and_the_last_block(nand);
    ecc_corrects_the_parts_strength_and_reports_one_more(chip, nand);
    bad_blocks_are_found_and_marked(chip, nand);
    a_power_cut_is_a_bus_error_and_tears_the_page(chip, nand);
    CHECK(ff_violation_count(chip) == 0);
    ff_blocks_close(nand);
    CHECK(ff_close(chip) == FF_OK);
    printf("%s %s\n", failures == before ? "ok    " : "FAILED", name);
}

int main(int count, char **specs)
{
    for (size_t i = 0; i < sizeof written; i++)
        written[i] = (uint8_t)rand();
    for (int i = 1; i < count; i++)
        test(specs[i], ff_create(specs[i]));
    if (count == 1)
        test("the socket's chip", ff_open(NULL));
    return failures > 0;
}
