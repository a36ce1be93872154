#include "flashfarm_bch.h"

#include <string.h>

enum { SECTOR = FF_BCH_SECTOR, FIELD_BITS = FF_BCH_FIELD_BITS, MAX_STRENGTH = FF_BCH_MAX_STRENGTH };
enum { FIELD_ORDER = (1 << FIELD_BITS) - 1, FIELD_POLYNOMIAL = 0x201B };

typedef ff_bch_wide wide;

static unsigned multiply(const ff_bch *code, unsigned a, unsigned b)
{
    return a && b ? code->power[(code->log[a] + code->log[b]) % FIELD_ORDER] : 0;
}

static wide shifted(wide value, unsigned n) { return (wide){ value.high << n | value.low >> (64 - n), value.low << n }; }

static wide plus(wide a, wide b) { return (wide){ a.high ^ b.high, a.low ^ b.low }; }

static uint8_t byte_of(wide value, unsigned i) { return (uint8_t)((i < 8 ? value.high : value.low) >> (56 - i % 8 * 8)); }

void ff_bch_init(ff_bch *code, unsigned strength)
{
    for (unsigned i = 0, value = 1; i < FIELD_ORDER; i++) {
        code->power[i] = (uint16_t)value;
        code->log[value] = (uint16_t)i;
        value = value << 1 ^ (value >> (FIELD_BITS - 1) ? FIELD_POLYNOMIAL : 0);
    }

    /* The generator's roots are the odd powers below twice the strength, each with its conjugates. */
    unsigned terms[MAX_STRENGTH * FIELD_BITS + 1] = { 1 }, degree = 0;
    for (unsigned odd = 1; odd < 2 * strength; odd += 2) {
        for (unsigned n = 0, root = odd; n < FIELD_BITS; n++, root = root * 2 % FIELD_ORDER) {
            for (unsigned i = ++degree; i > 0; i--)
                terms[i] = terms[i - 1] ^ multiply(code, terms[i], code->power[root]);
            terms[0] = multiply(code, terms[0], code->power[root]);
        }
    }
    wide generator = { 0, 0 };
    for (unsigned i = 0; i < degree; i++)
        *(i < 64 ? &generator.high : &generator.low) |= (uint64_t)terms[degree - 1 - i] << (63 - i % 64);
    for (unsigned byte = 0; byte < 256; byte++) {
        wide rest = { (uint64_t)byte << 56, 0 };
        for (unsigned bit = 0; bit < 8; bit++)
            rest = rest.high >> 63 ? plus(shifted(rest, 1), generator) : shifted(rest, 1);
        code->remainders[byte] = rest;
    }
    code->strength = strength;
    code->bits = degree;
    code->bytes = (degree + 7) / 8;
}

/* Data and parity are inverted, so that an erased sector is a codeword. */
void ff_bch_encode(const ff_bch *code, const uint8_t *sector, uint8_t *parity)
{
    wide rest = { 0, 0 };
    for (unsigned i = 0; i < SECTOR; i++)
        rest = plus(shifted(rest, 8), code->remainders[(uint8_t)(rest.high >> 56 ^ ~(unsigned)sector[i])]);
    for (unsigned i = 0; i < code->bytes; i++)
        parity[i] = (uint8_t)~byte_of(rest, i);
}

/* Berlekamp-Massey: the polynomial whose roots locate the errors. Returns how many it takes. */
static unsigned find_locator(const ff_bch *code, const unsigned *syndromes, unsigned *locator)
{
    unsigned before[2 * MAX_STRENGTH + 1] = { 1 }, kept[2 * MAX_STRENGTH + 1], errors = 0, gap = 1, miss_before = 1;
    for (unsigned n = 0; n < 2 * code->strength; n++, gap++) {
        unsigned miss = syndromes[n];
        for (unsigned i = 1; i <= errors; i++)
            miss ^= multiply(code, locator[i], syndromes[n - i]);
        if (miss == 0)
            continue;
        unsigned scale = code->power[(code->log[miss] + FIELD_ORDER - code->log[miss_before]) % FIELD_ORDER];
        memcpy(kept, locator, sizeof kept);
        for (unsigned i = 0; i + gap <= 2 * MAX_STRENGTH; i++)
            locator[i + gap] ^= multiply(code, scale, before[i]);
        if (2 * errors <= n) {
            memcpy(before, kept, sizeof kept);
            errors = n + 1 - errors;
            miss_before = miss;
            gap = 0;
        }
    }
    return errors;
}

int ff_bch_correct(const ff_bch *code, unsigned most, uint8_t *sector, const uint8_t *parity)
{
    uint8_t expected[MAX_STRENGTH * FIELD_BITS / 8];
    unsigned syndromes[2 * MAX_STRENGTH] = { 0 }, locator[2 * MAX_STRENGTH + 1] = { 1 }, terms[2 * MAX_STRENGTH], found = 0;
    ff_bch_encode(code, sector, expected);
    if (memcmp(expected, parity, code->bytes) == 0)
        return 0;
    for (unsigned bit = 0; bit < code->bits; bit++) {
        for (unsigned n = 0; (expected[bit / 8] ^ parity[bit / 8]) & 0x80 >> bit % 8 && n < 2 * code->strength; n++)
            syndromes[n] ^= code->power[(n + 1) * (code->bits - 1 - bit)];
    }

    unsigned errors = find_locator(code, syndromes, locator), length = SECTOR * 8 + code->bits;
    if (errors > most)
        return -1;
    for (unsigned term = 0; term < length && found < errors; term++) {
        unsigned sum = 1;
        for (unsigned i = 1; i <= errors; i++)
            sum ^= multiply(code, locator[i], code->power[i * (FIELD_ORDER - term) % FIELD_ORDER]);
        if (sum == 0)
            terms[found++] = term;
    }
    if (found < errors)
        return -1;
    while (found-- > 0) {
        unsigned bit = length - 1 - terms[found];
        if (bit < SECTOR * 8)
            sector[bit / 8] ^= (uint8_t)(0x80 >> bit % 8);
    }
    return (int)errors;
}
