/*
 * A board's NAND HAL, wired to a FlashFarm chip: one in this process (ff_create), or one that `flashfarm attach` serves
 * (ff_open). C99 and POSIX, nothing else.
 *
 * Steps are gathered, and sent when a call needs an answer, at ff_close, and when the program exits. Only a call that
 * sends can fail. Its status covers every step since the last status; after a step fails, the steps gathered behind it
 * do not run, and a read that did not run gives FF. Use a chip from one thread at a time; chips are independent.
 */
#ifndef FLASHFARM_H
#define FLASHFARM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#define FF_PRINTF __attribute__((format(printf, 2, 3)))
#else
#define FF_PRINTF
#endif

typedef struct ff_chip ff_chip;

typedef enum {
    FF_OK = 0,
    FF_VIOLATION = 1,   /* A strict chip stopped at a broken rule. */
    FF_TIMED_OUT = 2,   /* A wait ran out with the chip still busy. */
    FF_POWER_CUT = 3,   /* A fault cut the power; ff_power brings it back. */
    FF_REFUSED = 4,     /* The steps were not run: too large, not for this chip's bus, or a bad lab step. */
    FF_UNREACHABLE = 5  /* The socket, the farm or the library failed. */
} ff_status;

typedef enum { FF_PARALLEL = 0, FF_SPI = 1 } ff_bus;

typedef struct {
    char name[72];
    ff_bus bus;
    uint32_t page_size, spare_size, pages_per_block, blocks, planes;
    uint32_t column_cycles, row_cycles; /* Address bytes, on either bus. */
    uint32_t ecc_bits;                  /* What ECC must correct in 512 bytes. */
    bool on_die_ecc;                    /* The chip does so itself from power-on. */
    bool small_page;                    /* 00h, 01h and 50h pick the area, and a read has no confirm. */
    uint32_t marker_column;             /* Where a bad block's mark is. */
    uint32_t plane_column;              /* SPI: the bit of a column address that picks plane 1, as a mask; or 0. */
    uint32_t buffer_mode;               /* SPI: the bits of register B0h that make a read start at its column; or 0. */
} ff_info;

/*
 * A chip in this process, from the words of a script's `chip` step ("DS35Q2GB seed=7") or from a chip file
 * ("./board.chip"), which ff_close writes back. It loads libflashfarm: the file that FLASHFARM_LIBRARY names, or else by
 * the usual search. Returns NULL on failure, and ff_message(NULL) says why.
 */
ff_chip *ff_create(const char *spec);
/* Connects to a socket, or for NULL to the one that FLASHFARM_SOCKET names. Returns NULL and sets errno on failure. */
ff_chip *ff_open(const char *socket_path);
/* Sends what is gathered and frees the chip. If that fails, ff_message(NULL) says why. NULL gives FF_REFUSED. */
ff_status ff_close(ff_chip *chip);

ff_status ff_describe(ff_chip *chip, ff_info *info);

/* The parallel bus. */
void ff_command(ff_chip *chip, uint8_t opcode);
void ff_address(ff_chip *chip, const uint8_t *cycles, size_t count);
void ff_write(ff_chip *chip, const void *data, size_t count);
ff_status ff_read(ff_chip *chip, void *data, size_t count);

/* One CS# frame: bytes out, then bytes in. With nothing to read it is gathered and returns FF_OK. */
ff_status ff_spi(ff_chip *chip, const void *out, size_t out_count, void *in, size_t in_count);

/*
 * Full-duplex SPI, with CS# low from ff_select to ff_deselect. With no `out`, FF is sent. With no `in`, the transfer is
 * gathered and returns FF_OK. The two may be one buffer.
 */
void ff_select(ff_chip *chip);
ff_status ff_transfer(ff_chip *chip, const void *out, void *in, size_t count);
void ff_deselect(ff_chip *chip);

/* Waits for R/B# high, or on SPI for OIP clear. A time-out of 0 is the farm's default. */
void ff_wait(ff_chip *chip, uint64_t timeout_ns);
void ff_delay(ff_chip *chip, uint64_t ns);
/* Samples R/B#, or on SPI the inverse of OIP. */
ff_status ff_ready(ff_chip *chip, bool *ready);
/* True drives WP# low. */
void ff_write_protect(ff_chip *chip, bool protect);
void ff_power(ff_chip *chip, bool on);

/* One lab step of a script, after the steps so far: flip, fail, age, inject, snapshot, restore, import or export. */
ff_status ff_lab(ff_chip *chip, const char *format, ...) FF_PRINTF;
/* A line of the program's own, for traces and for a sweep's check. It is dropped if a step before it has failed. */
void ff_note(ff_chip *chip, const char *format, ...) FF_PRINTF;

/* Sends what is gathered. */
ff_status ff_flush(ff_chip *chip);

/* Chip time taken by, and violations raised by, the steps sent so far. Warnings are not counted. */
uint64_t ff_elapsed_ns(const ff_chip *chip);
unsigned long ff_violation_count(const ff_chip *chip);
/*
 * The latest violation ("name: what to change") or failure, or "". It changes with the next call.
 * For NULL, why this thread's last ff_create, ff_open or ff_close failed.
 */
const char *ff_message(const ff_chip *chip);

#ifdef __cplusplus
}
#endif

#endif
