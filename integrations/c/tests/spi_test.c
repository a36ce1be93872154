/* Full-duplex SPI, on a DS35Q2GB with a virtual clock: the spec given (in the library), or else the socket's chip. */
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "flashfarm.h"

enum { HEADER = 4, PAGE = 2048 };

/* Sends a frame in random pieces, as HALs do. Those before `wanted` may go without a buffer to read into. */
static void cut_up(ff_chip *chip, const uint8_t *out, uint8_t *in, size_t count, size_t wanted)
{
    ff_select(chip);
    for (size_t at = 0, piece; at < count; at += piece) {
        piece = 1 + (size_t)rand() % (rand() % 2 && count - at > 3 ? 3 : count - at);
        CHECK(ff_transfer(chip, out + at, at + piece <= wanted && rand() % 2 ? NULL : in + at, piece) == FF_OK);
    }
    ff_deselect(chip);
}

static uint64_t now(ff_chip *chip)
{
    CHECK(ff_flush(chip) == FF_OK);
    return ff_elapsed_ns(chip);
}

static void a_frame_gives_the_same_bytes_and_time_however_it_is_cut(ff_chip *chip)
{
    static const uint8_t read[HEADER + PAGE] = { 0x03 };
    static uint8_t load[3 + PAGE] = { 0x02 }, in[HEADER + PAGE], whole[PAGE];
    for (uint8_t page = 0; page < 20; page++) {
        for (size_t i = 3; i < sizeof load; i++)
            load[i] = (uint8_t)rand();
        cut_up(chip, (const uint8_t[]){ 0x06 }, in, 1, 1);
        cut_up(chip, load, in, sizeof load, sizeof load);
        cut_up(chip, (const uint8_t[]){ 0x10, 0, 0, page }, in, 4, 4);
        ff_wait(chip, 0);
        cut_up(chip, (const uint8_t[]){ 0x13, 0, 0, page }, in, 4, 4);
        ff_wait(chip, 0);

        uint64_t start = now(chip);
        CHECK(ff_spi(chip, read, HEADER, whole, PAGE) == FF_OK && memcmp(whole, load + 3, PAGE) == 0);
        uint64_t middle = now(chip);
        cut_up(chip, read, in, sizeof in, HEADER);
        CHECK(memcmp(in + HEADER, whole, PAGE) == 0 && now(chip) - middle == middle - start);
    }
}

static void a_status_register_that_is_read_on_and_on_stays_live(ff_chip *chip)
{
    uint8_t status = 0;
    unsigned polls = 0;
    ff_spi(chip, "\x13\0\0\0", 4, NULL, 0);
    ff_select(chip);
    ff_transfer(chip, "\x0F\xC0", NULL, 2);
    while (ff_transfer(chip, NULL, &status, 1) == FF_OK && status & 1 && polls < 100000)
        polls++;
    ff_deselect(chip);
    CHECK(polls > 0 && status == 0);
}

static void one_buffer_may_go_out_and_in(ff_chip *chip)
{
    uint8_t id[] = { 0x9F, 0, 0, 0 };
    ff_select(chip);
    CHECK(ff_transfer(chip, id, id, sizeof id) == FF_OK && id[2] == 0xE5 && id[3] == 0xF2);
    ff_deselect(chip);
}

int main(int count, char **specs)
{
    ff_chip *chip = count > 1 ? ff_create(specs[1]) : ff_open(NULL);
    if (!chip) {
        puts(ff_message(NULL));
        return 2;
    }
    ff_spi(chip, "\x1F\xA0\x00", 3, NULL, 0);
    a_frame_gives_the_same_bytes_and_time_however_it_is_cut(chip);
    a_status_register_that_is_read_on_and_on_stays_live(chip);
    one_buffer_may_go_out_and_in(chip);
    CHECK(ff_violation_count(chip) == 0 && ff_close(chip) == FF_OK);
    return failures > 0;
}
