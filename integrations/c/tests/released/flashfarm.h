/*
 * A board's NAND HAL, wired to a FlashFarm chip through `flashfarm attach`. C99 and POSIX sockets, nothing else.
 *
 * Steps are gathered, and sent when a call needs an answer: ff_read, ff_spi with bytes to read, ff_ready, ff_flush
 * and ff_close. Only those calls return a status. It covers every step since the last status; after a step fails,
 * the steps gathered behind it do not run, and a read that did not run gives FF. Use a chip from one thread at a time.
 */
#ifndef FLASHFARM_H
#define FLASHFARM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ff_chip ff_chip;

typedef enum {
    FF_OK = 0,
    FF_VIOLATION = 1,   /* A strict chip stopped at a broken rule. */
    FF_TIMED_OUT = 2,   /* A wait ran out with the chip still busy. */
    FF_POWER_CUT = 3,   /* A fault cut the power; ff_power brings it back. */
    FF_REFUSED = 4,     /* The steps were not run: too large, or not for this chip's bus. */
    FF_UNREACHABLE = 5  /* The socket or the farm failed. */
} ff_status;

/* Connects to a socket, or for NULL to the one that FLASHFARM_SOCKET names. Returns NULL and sets errno on failure. */
ff_chip *ff_open(const char *socket_path);
/* Sends what is gathered and frees the chip. */
ff_status ff_close(ff_chip *chip);

/* The parallel bus. */
void ff_command(ff_chip *chip, uint8_t opcode);
void ff_address(ff_chip *chip, const uint8_t *cycles, size_t count);
void ff_write(ff_chip *chip, const void *data, size_t count);
ff_status ff_read(ff_chip *chip, void *data, size_t count);

/* One CS# frame: bytes out, then bytes in. With nothing to read it is gathered and returns FF_OK. */
ff_status ff_spi(ff_chip *chip, const void *out, size_t out_count, void *in, size_t in_count);

/* Waits for R/B# high, or on SPI for OIP clear. A time-out of 0 is the farm's default. */
void ff_wait(ff_chip *chip, uint64_t timeout_ns);
void ff_delay(ff_chip *chip, uint64_t ns);
/* Samples R/B#, or on SPI the inverse of OIP. */
ff_status ff_ready(ff_chip *chip, bool *ready);
/* True drives WP# low. */
void ff_write_protect(ff_chip *chip, bool protect);
void ff_power(ff_chip *chip, bool on);

/* Sends what is gathered. */
ff_status ff_flush(ff_chip *chip);

/* Chip time taken by, and violations raised by, the steps sent since ff_open. */
uint64_t ff_elapsed_ns(const ff_chip *chip);
unsigned long ff_violation_count(const ff_chip *chip);
/* The latest violation ("name: what to change") or failure, or "". It changes with the next call. */
const char *ff_message(const ff_chip *chip);

#ifdef __cplusplus
}
#endif

#endif
