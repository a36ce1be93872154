/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef FLASHFARM_LINK_H
#define FLASHFARM_LINK_H

#include <linux/device.h>
#include <linux/types.h>

/*
 * The way to `flashfarm attach`. Steps are gathered and travel as one frame
 * when ff_run() needs an answer. The NAND cores call in one at a time.
 */
struct ff_link;

enum ff_step {
	FF_COMMAND = 1,
	FF_ADDRESS = 2,
	FF_WRITE = 3,
	FF_READ = 4,
	FF_SPI = 5,
	FF_WAIT = 6,
	FF_DELAY = 7,
	FF_POWER = 10,
};

void ff_put(struct ff_link *link, const void *bytes, size_t count);
void ff_put_u8(struct ff_link *link, u8 value);
void ff_put_u32(struct ff_link *link, u32 value);
void ff_put_time(struct ff_link *link, enum ff_step step, u64 ns);

/* Runs the gathered steps, which read @count bytes in all. */
int ff_run(struct ff_link *link, void *data, size_t count);

int ff_add_parallel(struct device *dev, struct ff_link *link, unsigned int ecc_strength);
int ff_add_serial(struct device *dev, struct ff_link *link);

#endif
