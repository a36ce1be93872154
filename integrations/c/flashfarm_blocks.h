/*
 * Pages and blocks on any FlashFarm part, for a file system that brings no chip driver. Every call is made of bus steps
 * through flashfarm.h, so faults, power cuts and the datasheet's rules all apply.
 *
 * A page is info.page_size bytes of data; the spare bytes are used for ECC and bad-block marks. A part with on-die ECC
 * uses that. Any other gets a BCH code here, which corrects info.ecc_bits in each 512 bytes and reports more.
 */
#ifndef FLASHFARM_BLOCKS_H
#define FLASHFARM_BLOCKS_H

#include "flashfarm.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ff_blocks ff_blocks;

typedef enum {
    FF_DONE = 0,
    FF_CORRECTED = 1,      /* The data is right, but ECC had work to do: consider moving it. */
    FF_UNCORRECTABLE = -1, /* The data is as it was read, and wrong. */
    FF_FAILED = -2,        /* The chip failed a program or an erase: retire the block. */
    FF_OUT_OF_RANGE = -3,
    FF_BUS_ERROR = -4      /* The power was cut, or the like: see ff_blocks_status and ff_message. */
} ff_result;

/*
 * Resets the chip, unlocks it and sets it up. Do so again after FF_BUS_ERROR or a restore. Returns NULL if the chip does
 * not answer (see ff_message), or with errno EINVAL if its spare bytes are too few for the ECC that it needs.
 */
ff_blocks *ff_blocks_open(ff_chip *chip);
/* Leaves the chip open. */
void ff_blocks_close(ff_blocks *device);

const ff_info *ff_blocks_info(const ff_blocks *device);
/* What the bus said at the latest FF_BUS_ERROR. */
ff_status ff_blocks_status(const ff_blocks *device);

/* Reads `count` bytes from `offset` in the page. An erased page reads as FF. */
ff_result ff_page_read(ff_blocks *device, uint32_t block, uint32_t page, size_t offset, void *data, size_t count);
/* Programs a whole page: once between erases, in rising order. Data that is all FF leaves it erased. */
ff_result ff_page_program(ff_blocks *device, uint32_t block, uint32_t page, const void *data);
/* Whether the page reads as all FF. One that is beyond ECC does not. */
ff_result ff_page_is_erased(ff_blocks *device, uint32_t block, uint32_t page, bool *erased);

/* Ask ff_block_is_bad first: an erase can wipe the factory's mark. */
ff_result ff_block_erase(ff_blocks *device, uint32_t block);
/* Looks for a mark on the block's first, second and last page. */
ff_result ff_block_is_bad(ff_blocks *device, uint32_t block, bool *bad);
/* Move the data first: the mark can spoil the first page's ECC. FF_FAILED if the mark does not read back. */
ff_result ff_block_mark_bad(ff_blocks *device, uint32_t block);

#ifdef __cplusplus
}
#endif

#endif
