/* The client's own promises, against a strict F59L1G81A with a virtual clock. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "flashfarm.h"

static void start_erase(ff_chip *chip)
{
    ff_command(chip, 0x60);
    ff_address(chip, (const uint8_t[]){ 0x40, 0x00 }, 2);
    ff_command(chip, 0xD0);
}

static void steps_wait_until_an_answer_is_needed(ff_chip *chip)
{
    uint64_t before = ff_elapsed_ns(chip);
    bool ready = true;
    ff_delay(chip, 1000);
    CHECK(ff_elapsed_ns(chip) == before);
    CHECK(ff_flush(chip) == FF_OK && ff_elapsed_ns(chip) == before + 1000);

    start_erase(chip);
    CHECK(ff_ready(chip, &ready) == FF_OK && !ready);
    ff_wait(chip, 0);
    CHECK(ff_ready(chip, &ready) == FF_OK && ready);
}

static void a_long_run_of_steps_is_split(ff_chip *chip)
{
    static uint8_t page[2112];
    uint64_t before = ff_elapsed_ns(chip);
    for (int i = 0; i < 200000; i++)
        ff_delay(chip, 1);
    CHECK(ff_flush(chip) == FF_OK && ff_elapsed_ns(chip) == before + 200000);

    /* More data than one frame holds. */
    for (unsigned row = 1024; row < 1024 + 600; row++) {
        memset(page, (uint8_t)row, sizeof page);
        ff_command(chip, 0x80);
        ff_address(chip, (const uint8_t[]){ 0, 0, (uint8_t)row, (uint8_t)(row >> 8) }, 4);
        ff_write(chip, page, sizeof page);
        ff_command(chip, 0x10);
        ff_wait(chip, 0);
    }
    ff_command(chip, 0x00);
    ff_address(chip, (const uint8_t[]){ 0, 0, 0x42, 0x06 }, 4);
    ff_command(chip, 0x30);
    ff_wait(chip, 0);
    CHECK(ff_read(chip, page, sizeof page) == FF_OK && page[0] == 0x42 && page[2111] == 0x42);
}

static void a_failure_in_an_early_frame_is_reported_once_and_stops_the_rest(ff_chip *chip)
{
    uint64_t before = ff_elapsed_ns(chip);
    uint8_t status = 0;
    start_erase(chip);
    ff_wait(chip, 1000);
    for (int i = 0; i < 5000; i++)
        ff_delay(chip, 1000);
    ff_command(chip, 0x70);
    CHECK(ff_read(chip, &status, 1) == FF_TIMED_OUT && status == 0xFF);
    CHECK(ff_elapsed_ns(chip) - before < 2000);

    ff_wait(chip, 0);
    ff_command(chip, 0x70);
    CHECK(ff_read(chip, &status, 1) == FF_OK && status == 0xE0);
}

static void refused_steps_leave_the_chip_usable(ff_chip *chip)
{
    static uint8_t huge[2 << 20];
    uint8_t id = 0;
    ff_write(chip, huge, sizeof huge);
    CHECK(ff_flush(chip) == FF_REFUSED && strstr(ff_message(chip), "1 MiB"));
    CHECK(ff_spi(chip, "\x9F", 1, &id, 1) == FF_REFUSED && strstr(ff_message(chip), "SPI"));
    CHECK(ff_violation_count(chip) == 0);

    ff_command(chip, 0x90);
    ff_address(chip, (const uint8_t[]){ 0x00 }, 1);
    CHECK(ff_read(chip, &id, 1) == FF_OK && id == 0x92);
}

static void a_violation_is_named_and_counted(ff_chip *chip)
{
    ff_command(chip, 0xEE);
    CHECK(ff_flush(chip) == FF_VIOLATION && ff_violation_count(chip) == 1);
    CHECK(strncmp(ff_message(chip), "unknown-command: ", 17) == 0);
}

int main(void)
{
    CHECK(!ff_open("no-such-socket") && errno == ENOENT);

    ff_chip *chip = ff_open(NULL);
    if (!chip)
        return 2;
    steps_wait_until_an_answer_is_needed(chip);
    a_long_run_of_steps_is_split(chip);
    a_failure_in_an_early_frame_is_reported_once_and_stops_the_rest(chip);
    refused_steps_leave_the_chip_usable(chip);
    a_violation_is_named_and_counted(chip);
    CHECK(ff_close(chip) == FF_OK);
    return failures > 0;
}
