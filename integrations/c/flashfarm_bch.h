/* The host ECC of flashfarm_blocks.c: a BCH code over GF(2^13) for sectors of 512 bytes. An erased sector is a codeword. */
#ifndef FLASHFARM_BCH_H
#define FLASHFARM_BCH_H

#include <stdint.h>

enum { FF_BCH_SECTOR = 512, FF_BCH_FIELD_BITS = 13, FF_BCH_MAX_STRENGTH = 8 };

/* A remainder, its highest term in the top bit. */
typedef struct {
    uint64_t high, low;
} ff_bch_wide;

typedef struct {
    unsigned strength, bits, bytes; /* The last two are the size of a sector's parity. */
    uint16_t power[1 << FF_BCH_FIELD_BITS], log[1 << FF_BCH_FIELD_BITS];
    ff_bch_wide remainders[256];
} ff_bch;

void ff_bch_init(ff_bch *code, unsigned strength);
void ff_bch_encode(const ff_bch *code, const uint8_t *sector, uint8_t *parity);
/* Corrects a sector with at most `most` flips and returns their number. With more it returns -1 and changes nothing. */
int ff_bch_correct(const ff_bch *code, unsigned most, uint8_t *sector, const uint8_t *parity);

#endif
