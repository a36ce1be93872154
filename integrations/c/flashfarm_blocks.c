#include "flashfarm_blocks.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "flashfarm_bch.h"

/* Above every part's tWB, tWHR, tADL, tRHW and tRR, for a chip with bus-timing=checked. */
enum { SETTLE_NS = 400 };

/* Winbond's tPUW: no register may be written sooner after power-on. */
enum { POWER_UP_WRITE_NS = 5000000 };

enum { SECTOR = FF_BCH_SECTOR, ECC_ENABLE = 0x10 };

struct ff_blocks {
    ff_chip *chip;
    ff_info info;
    ff_status status;
    uint8_t config; /* SPI register B0h. */
    size_t parity_column, raw_size;
    ff_bch code;
    uint8_t frame[]; /* Three bytes for an SPI load's header, then a page with its spare bytes. */
};

static uint8_t *page_buffer(ff_blocks *device) { return device->frame + 3; }

static bool is_blank(const uint8_t *bytes, size_t count) { return bytes[0] == 0xFF && memcmp(bytes, bytes + 1, count - 1) == 0; }

static bool bus_ok(ff_blocks *device, ff_status status)
{
    if (status != FF_OK)
        device->status = status;
    return status == FF_OK;
}

static void command(ff_blocks *device, uint8_t opcode)
{
    ff_delay(device->chip, SETTLE_NS);
    ff_command(device->chip, opcode);
}

static void wait_ready(ff_blocks *device)
{
    ff_delay(device->chip, SETTLE_NS);
    ff_wait(device->chip, 0);
    ff_delay(device->chip, SETTLE_NS);
}

static void address(ff_blocks *device, size_t column, uint32_t column_cycles, uint32_t row)
{
    uint8_t cycles[8];
    size_t count = 0;
    for (uint32_t i = 0; i < column_cycles; i++)
        cycles[count++] = (uint8_t)(column >> 8 * i);
    for (uint32_t i = 0; i < device->info.row_cycles; i++)
        cycles[count++] = (uint8_t)(row >> 8 * i);
    ff_address(device->chip, cycles, count);
}

static void spi_row(ff_blocks *device, uint8_t opcode, uint32_t row)
{
    ff_spi(device->chip, (const uint8_t[]){ opcode, (uint8_t)(row >> 16), (uint8_t)(row >> 8), (uint8_t)row }, 4, NULL, 0);
}

static size_t spi_column(const ff_blocks *device, uint32_t row, size_t column)
{
    return column | (row / device->info.pages_per_block % 2 ? device->info.plane_column : 0);
}

static bool read_status(ff_blocks *device, uint8_t *status)
{
    wait_ready(device);
    if (device->info.bus == FF_SPI)
        return bus_ok(device, ff_spi(device->chip, "\x0F\xC0", 2, status, 1));
    command(device, 0x70);
    ff_delay(device->chip, SETTLE_NS);
    return bus_ok(device, ff_read(device->chip, status, 1));
}

/* Fills the page buffer from `column` on, which is 0 or in the spare bytes, and gives the verdict of on-die ECC. */
static ff_result read_raw(ff_blocks *device, uint32_t row, size_t column, size_t count)
{
    const ff_info *info = &device->info;
    uint8_t *bytes = page_buffer(device) + column, status = 0;
    if (info->bus == FF_SPI) {
        size_t at = spi_column(device, row, column);
        spi_row(device, 0x13, row);
        if (!read_status(device, &status) ||
            !bus_ok(device, ff_spi(device->chip, (const uint8_t[]){ 0x03, (uint8_t)(at >> 8), (uint8_t)at, 0 }, 4, bytes, count)))
            return FF_BUS_ERROR;
        return (status & 0x30) == 0x20 ? FF_UNCORRECTABLE : status & 0x30 ? FF_CORRECTED : FF_DONE;
    }

    command(device, info->small_page && column > 0 ? 0x50 : 0x00);
    address(device, column, info->column_cycles, row);
    if (!info->small_page)
        command(device, 0x30);
    wait_ready(device);
    if (!bus_ok(device, ff_read(device->chip, bytes, count)))
        return FF_BUS_ERROR;

    /* A small-page part goes on to load the next page once its last byte is read. */
    if (info->small_page)
        wait_ready(device);
    return FF_DONE;
}

/* A write-protected chip does nothing and does not set its fail bit, so that counts as a failure too. */
static ff_result write_result(ff_blocks *device, uint8_t spi_fail_bit)
{
    uint8_t status;
    if (!read_status(device, &status))
        return FF_BUS_ERROR;
    return (device->info.bus == FF_SPI ? (status & spi_fail_bit) != 0 : (status & 0x81) != 0x80) ? FF_FAILED : FF_DONE;
}

static ff_result program_raw(ff_blocks *device, uint32_t row, size_t count)
{
    if (device->info.bus == FF_SPI) {
        size_t at = spi_column(device, row, 0);
        memcpy(device->frame, (const uint8_t[]){ 0x02, (uint8_t)(at >> 8), (uint8_t)at }, 3);
        ff_spi(device->chip, "\x06", 1, NULL, 0);
        ff_spi(device->chip, device->frame, 3 + count, NULL, 0);
        spi_row(device, 0x10, row);
    } else {
        if (device->info.small_page)
            command(device, 0x00);
        command(device, 0x80);
        address(device, 0, device->info.column_cycles, row);
        ff_delay(device->chip, SETTLE_NS);
        ff_write(device->chip, page_buffer(device), count);
        command(device, 0x10);
    }
    return write_result(device, 0x08);
}

/* Marks are read and written raw, or on-die ECC could take one for flipped bits and undo it. */
static void use_on_die_ecc(ff_blocks *device, bool on)
{
    uint8_t config = (uint8_t)(on && device->info.on_die_ecc ? device->config | ECC_ENABLE : device->config & ~ECC_ENABLE);
    if (device->info.bus == FF_SPI)
        ff_spi(device->chip, (const uint8_t[]){ 0x1F, 0xB0, config }, 3, NULL, 0);
}

static bool set_up(ff_blocks *device)
{
    wait_ready(device);
    if (device->info.bus == FF_PARALLEL) {
        command(device, 0xFF);
        wait_ready(device);
        return bus_ok(device, ff_flush(device->chip));
    }

    ff_delay(device->chip, POWER_UP_WRITE_NS);
    ff_spi(device->chip, "\xFF", 1, NULL, 0);
    wait_ready(device);
    ff_spi(device->chip, "\x1F\xA0\x00", 3, NULL, 0);
    if (!bus_ok(device, ff_spi(device->chip, "\x0F\xB0", 2, &device->config, 1)))
        return false;
    device->config |= (uint8_t)device->info.buffer_mode;
    use_on_die_ecc(device, true);
    return bus_ok(device, ff_flush(device->chip));
}

ff_blocks *ff_blocks_open(ff_chip *chip)
{
    ff_info info;
    if (!chip || ff_describe(chip, &info) != FF_OK)
        return NULL;

    /*
     * Parity goes at the end of the spare bytes, clear of the mark and the byte after it. The code is the strongest that fits,
     * but corrects only what the part asks for. The rest goes to detection: a 1-bit code would "correct" half of all torn pages.
     */
    size_t raw_size = info.page_size + info.spare_size, sectors = info.page_size / SECTOR, taken = info.marker_column + 2;
    size_t fits = raw_size > taken ? (raw_size - taken) / sectors * 8 / FF_BCH_FIELD_BITS : 0;
    if (!info.on_die_ecc && (fits < info.ecc_bits || info.ecc_bits > FF_BCH_MAX_STRENGTH)) {
        errno = EINVAL;
        return NULL;
    }

    ff_blocks *device = calloc(1, sizeof *device + 3 + raw_size);
    if (!device)
        return NULL;
    device->chip = chip;
    device->info = info;
    if (!info.on_die_ecc)
        ff_bch_init(&device->code, fits < FF_BCH_MAX_STRENGTH ? (unsigned)fits : FF_BCH_MAX_STRENGTH);
    device->raw_size = info.on_die_ecc ? info.page_size : raw_size;
    device->parity_column = raw_size - sectors * device->code.bytes;
    if (set_up(device))
        return device;
    free(device);
    return NULL;
}

void ff_blocks_close(ff_blocks *device) { free(device); }

const ff_info *ff_blocks_info(const ff_blocks *device) { return &device->info; }

ff_status ff_blocks_status(const ff_blocks *device) { return device->status; }

static uint8_t *parity_of(ff_blocks *device, size_t offset)
{
    return page_buffer(device) + device->parity_column + offset / SECTOR * device->code.bytes;
}

/* Reads a page into the page buffer, and corrects the sectors that a range touches. */
static ff_result read_corrected(ff_blocks *device, uint32_t block, uint32_t page, size_t offset, size_t count)
{
    const ff_info *info = &device->info;
    if (block >= info->blocks || page >= info->pages_per_block || offset > info->page_size || count > info->page_size - offset)
        return FF_OUT_OF_RANGE;
    ff_result result = read_raw(device, block * info->pages_per_block + page, 0, device->raw_size);
    for (size_t at = offset - offset % SECTOR; !info->on_die_ecc && result != FF_BUS_ERROR && at < offset + count; at += SECTOR) {
        int flips = ff_bch_correct(&device->code, info->ecc_bits, page_buffer(device) + at, parity_of(device, at));
        if (flips != 0 && result != FF_UNCORRECTABLE)
            result = flips < 0 ? FF_UNCORRECTABLE : FF_CORRECTED;
    }
    return result;
}

ff_result ff_page_read(ff_blocks *device, uint32_t block, uint32_t page, size_t offset, void *data, size_t count)
{
    ff_result result = read_corrected(device, block, page, offset, count);
    if (result >= FF_UNCORRECTABLE && count > 0)
        memcpy(data, page_buffer(device) + offset, count);
    return result;
}

ff_result ff_page_is_erased(ff_blocks *device, uint32_t block, uint32_t page, bool *erased)
{
    ff_result result = read_corrected(device, block, page, 0, device->info.page_size);
    *erased = result >= FF_DONE && is_blank(page_buffer(device), device->info.page_size);
    return result < FF_UNCORRECTABLE ? result : FF_DONE;
}

ff_result ff_page_program(ff_blocks *device, uint32_t block, uint32_t page, const void *data)
{
    const ff_info *info = &device->info;
    if (block >= info->blocks || page >= info->pages_per_block)
        return FF_OUT_OF_RANGE;
    if (is_blank(data, info->page_size))
        return FF_DONE;
    memcpy(page_buffer(device), data, info->page_size);
    memset(page_buffer(device) + info->page_size, 0xFF, info->spare_size);
    for (size_t at = 0; !info->on_die_ecc && at < info->page_size; at += SECTOR)
        ff_bch_encode(&device->code, page_buffer(device) + at, parity_of(device, at));
    return program_raw(device, block * info->pages_per_block + page, device->raw_size);
}

ff_result ff_block_erase(ff_blocks *device, uint32_t block)
{
    if (block >= device->info.blocks)
        return FF_OUT_OF_RANGE;
    if (device->info.bus == FF_SPI) {
        ff_spi(device->chip, "\x06", 1, NULL, 0);
        spi_row(device, 0xD8, block * device->info.pages_per_block);
    } else {
        command(device, 0x60);
        address(device, 0, 0, block * device->info.pages_per_block);
        command(device, 0xD0);
    }
    return write_result(device, 0x04);
}

ff_result ff_block_is_bad(ff_blocks *device, uint32_t block, bool *bad)
{
    const ff_info *info = &device->info;
    const uint32_t pages[] = { 0, 1, info->pages_per_block - 1 };
    *bad = block >= info->blocks;
    if (*bad)
        return FF_OUT_OF_RANGE;
    use_on_die_ecc(device, false);
    for (unsigned i = 0; i < 3 && !*bad; i++) {
        if (read_raw(device, block * info->pages_per_block + pages[i], info->marker_column, 1) == FF_BUS_ERROR)
            return FF_BUS_ERROR;

        /* No ECC covers the mark, so one flipped bit must not condemn a block. */
        unsigned zeros = page_buffer(device)[info->marker_column] ^ 0xFFu;
        *bad = (zeros & (zeros - 1)) != 0;
    }
    use_on_die_ecc(device, true);
    return FF_DONE;
}

ff_result ff_block_mark_bad(ff_blocks *device, uint32_t block)
{
    const ff_info *info = &device->info;
    bool bad;
    ff_result result = ff_block_is_bad(device, block, &bad);
    if (result != FF_DONE || bad)
        return result;

    /* A failing block reports failure, and still takes its mark. */
    memset(page_buffer(device), 0xFF, info->marker_column);
    page_buffer(device)[info->marker_column] = 0;
    use_on_die_ecc(device, false);
    if (program_raw(device, block * info->pages_per_block, info->marker_column + 1) == FF_BUS_ERROR)
        return FF_BUS_ERROR;
    result = ff_block_is_bad(device, block, &bad);
    return result == FF_DONE && !bad ? FF_FAILED : result;
}
