/*
 * Times FlashFarm from C, and prints the median of many short rounds in ns. bench/run builds and runs it.
 *   round_trips PART    the library: a page program with its status, a page read, and a read that polls
 *   round_trips         a status read through FLASHFARM_SOCKET, and a bare echo of as many bytes between two processes
 */
#define _POSIX_C_SOURCE 200809L

#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "flashfarm.h"

enum { ROWS = 512, ROUNDS = 201, REQUEST_BYTES = 15, REPLY_BYTES = 21 };

static ff_chip *chip;
static ff_info part;
static uint8_t load[3 + 16384], page[16384];
static int echo_socket;

static void require(bool holds)
{
    if (holds)
        return;
    fprintf(stderr, "round_trips: a step failed: %s\n", ff_message(chip));
    exit(1);
}

static void send_row(uint8_t opcode, uint32_t column_cycles, uint32_t row)
{
    const uint8_t cycles[] = { 0, 0, (uint8_t)row, (uint8_t)(row >> 8), 0 };
    if (part.bus == FF_SPI) {
        ff_spi(chip, (const uint8_t[]){ opcode, 0, (uint8_t)(row >> 8), (uint8_t)row }, 4, NULL, 0);
    } else {
        ff_command(chip, opcode);
        ff_address(chip, cycles + 2 - column_cycles, column_cycles + part.row_cycles);
    }
}

static uint8_t status(void)
{
    uint8_t value;
    if (part.bus == FF_PARALLEL)
        ff_command(chip, 0x70);
    require((part.bus == FF_SPI ? ff_spi(chip, "\x0F\xC0", 2, &value, 1) : ff_read(chip, &value, 1)) == FF_OK);
    return value;
}

static uint8_t plane_of(uint32_t row) { return (uint8_t)(row / part.pages_per_block % 2 * part.plane_column >> 8); }

static void read_page(uint32_t row, bool poll)
{
    size_t size = part.page_size + part.spare_size;
    bool spi = part.bus == FF_SPI;
    send_row(spi ? 0x13 : 0x00, part.column_cycles, row);
    if (!spi)
        ff_command(chip, 0x30);
    if (!poll)
        ff_wait(chip, 0);
    while ((poll || spi) && (spi ? status() & 0x01 : ~status() & 0x40))
        continue;
    if (poll && !spi)
        ff_command(chip, 0x00);
    if (spi)
        require(ff_spi(chip, (const uint8_t[]){ 0x03, plane_of(row), 0, 0 }, 4, page, size) == FF_OK);
    else
        require(ff_read(chip, page, size) == FF_OK);
    require(page[9] == load[3 + 9]);
}

static void read_waiting(uint32_t row) { read_page(row, false); }

static void read_polling(uint32_t row) { read_page(row, true); }

static void finish_write(uint8_t confirm)
{
    if (part.bus == FF_PARALLEL)
        ff_command(chip, confirm);
    ff_wait(chip, 0);
    require((status() & (part.bus == FF_SPI ? 0x0C : 0x01)) == 0);
}

/* The erases that make room are counted in. */
static void program(uint32_t row)
{
    size_t size = part.page_size + part.spare_size;
    if (row % part.pages_per_block == 0) {
        if (part.bus == FF_SPI)
            ff_spi(chip, "\x06", 1, NULL, 0);
        send_row(part.bus == FF_SPI ? 0xD8 : 0x60, 0, row);
        finish_write(0xD0);
    }
    if (part.bus == FF_SPI) {
        load[0] = 0x02, load[1] = plane_of(row), load[2] = 0;
        ff_spi(chip, "\x06", 1, NULL, 0);
        ff_spi(chip, load, 3 + size, NULL, 0);
    }
    send_row(part.bus == FF_SPI ? 0x10 : 0x80, part.column_cycles, row);
    if (part.bus == FF_PARALLEL)
        ff_write(chip, load + 3, size);
    finish_write(0x10);
}

static void trip(uint32_t row)
{
    (void)row;
    require(status() & 0x40);
}

static void echo(uint32_t row)
{
    (void)row;
    require(send(echo_socket, page, REQUEST_BYTES, 0) > 0 && recv(echo_socket, page, sizeof page, 0) == REPLY_BYTES);
}

static void start_echo(void)
{
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    if (fork() == 0) {
        close(ends[0]);
        while (recv(ends[1], page, sizeof page, 0) > 0 && send(ends[1], page, REPLY_BYTES, 0) > 0)
            continue;
        _exit(0);
    }
    echo_socket = ends[0];
}

static double now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static int compare(const void *a, const void *b) { return (*(const double *)a > *(const double *)b) * 2 - 1; }

/* The subjects take turns, so that a slow spell of the machine falls on all alike. */
static void measure(void (*const subjects[])(uint32_t), unsigned count)
{
    static double times[3][ROUNDS];
    for (unsigned turn = 0; turn < count * ROUNDS; turn++) {
        double start = now_ns();
        for (uint32_t row = 0; row < ROWS; row++)
            subjects[turn % count](row);
        times[turn % count][turn / count] = (now_ns() - start) / ROWS;
    }
    for (unsigned i = 0; i < count; i++) {
        qsort(times[i], ROUNDS, sizeof(double), compare);
        printf("%.0f\n", times[i][ROUNDS / 2]);
    }
}

int main(int count, char **words)
{
    if (count == 1)
        start_echo();
    chip = count > 1 ? ff_create(words[1]) : ff_open(NULL);
    require(chip && ff_describe(chip, &part) == FF_OK);
    for (size_t i = 0; i < sizeof load; i++)
        load[i] = (uint8_t)rand();
    if (part.bus == FF_SPI)
        ff_spi(chip, "\x1F\xA0\x00", 3, NULL, 0);
    if (count > 1)
        measure((void (*const[])(uint32_t)){ program, read_waiting, read_polling }, 3);
    else
        measure((void (*const[])(uint32_t)){ trip, echo }, 2);
    require(ff_violation_count(chip) == 0);
    return ff_close(chip) != FF_OK;
}
