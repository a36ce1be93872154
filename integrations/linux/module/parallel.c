// SPDX-License-Identifier: GPL-2.0-only
/* A raw NAND controller: each instruction of an operation is one FlashFarm step. */
#include <linux/module.h>
#include <linux/mtd/rawnand.h>

#include "link.h"

static bool host_ecc = true;
module_param(host_ecc, bool, 0444);
MODULE_PARM_DESC(host_ecc, "Keep software ECC in the spare area of a parallel chip");

static bool on_die_ecc;
module_param(on_die_ecc, bool, 0444);
MODULE_PARM_DESC(on_die_ecc, "Use a parallel chip's own ECC instead");

struct ff_parallel {
	struct nand_controller controller;
	struct nand_chip chip;
	struct ff_link *link;
	unsigned int ecc_strength;
	enum nand_op_instr_type previous;
};

static void put_bytes(struct ff_link *link, enum ff_step step, const void *bytes, size_t count)
{
	ff_put_u8(link, step);
	ff_put_u32(link, count);
	ff_put(link, bytes, count);
}

static int exec_instruction(struct ff_link *link, const struct nand_op_instr *instr)
{
	switch (instr->type) {
	case NAND_OP_CMD_INSTR:
		ff_put_u8(link, FF_COMMAND);
		ff_put_u8(link, instr->ctx.cmd.opcode);
		return 0;
	case NAND_OP_ADDR_INSTR:
		put_bytes(link, FF_ADDRESS, instr->ctx.addr.addrs, instr->ctx.addr.naddrs);
		return 0;
	case NAND_OP_DATA_OUT_INSTR:
		put_bytes(link, FF_WRITE, instr->ctx.data.buf.out, instr->ctx.data.len);
		return 0;
	case NAND_OP_DATA_IN_INSTR:
		ff_put_u8(link, FF_READ);
		ff_put_u32(link, instr->ctx.data.len);
		return ff_run(link, instr->ctx.data.buf.in, instr->ctx.data.len);
	case NAND_OP_WAITRDY_INSTR:
		/* The core reads status or data after a wait, and that read reports a time-out. */
		ff_put_time(link, FF_WAIT, (u64)instr->ctx.waitrdy.timeout_ms * NSEC_PER_MSEC);
		return 0;
	}
	return -EINVAL;
}

/* The core asks for tWB, tADL, tCCS and tRR by an instruction's delay. Turning the bus round is the controller's job. */
static unsigned int turnaround_ns(struct ff_parallel *board, enum nand_op_instr_type next)
{
	const struct nand_sdr_timings *sdr = nand_get_sdr_timings(nand_get_interface_config(&board->chip));
	bool was_reading = board->previous == NAND_OP_DATA_IN_INSTR;

	if (was_reading == (next == NAND_OP_DATA_IN_INSTR))
		return 0;
	return PSEC_TO_NSEC(was_reading ? sdr->tRHW_min : sdr->tWHR_min);
}

static void put_delay(struct ff_link *link, unsigned int ns)
{
	if (ns)
		ff_put_time(link, FF_DELAY, ns);
}

static int exec_op(struct nand_chip *chip, const struct nand_operation *op, bool check_only)
{
	struct ff_parallel *board = nand_get_controller_data(chip);
	unsigned int i;
	int err = 0;

	for (i = 0; !check_only && !err && i < op->ninstrs; i++) {
		const struct nand_op_instr *instr = &op->instrs[i];

		put_delay(board->link, turnaround_ns(board, instr->type));
		err = exec_instruction(board->link, instr);
		put_delay(board->link, instr->delay_ns);
		board->previous = instr->type;
	}
	return err;
}

static int attach_chip(struct nand_chip *chip)
{
	struct ff_parallel *board = nand_get_controller_data(chip);

	/* The datasheets allow a marker in either page, but Linux knows that only of some makers. */
	chip->options |= NAND_BBM_FIRSTPAGE | NAND_BBM_SECONDPAGE;

	if (on_die_ecc) {
		chip->ecc.engine_type = NAND_ECC_ENGINE_TYPE_ON_DIE;
		return 0;
	}

	if (!host_ecc) {
		chip->ecc.engine_type = NAND_ECC_ENGINE_TYPE_NONE;
		return 0;
	}

	chip->ecc.engine_type = NAND_ECC_ENGINE_TYPE_SOFT;
	if (board->ecc_strength > 1) {
		chip->ecc.algo = NAND_ECC_ALGO_BCH;
		chip->ecc.size = 512;
		chip->ecc.strength = board->ecc_strength;
	} else {
		chip->ecc.algo = NAND_ECC_ALGO_HAMMING;
	}
	return 0;
}

/* Any timing will do, so the core sets the chip's fastest mode and asks for that mode's gaps. */
static int setup_interface(struct nand_chip *chip, int cs, const struct nand_interface_config *conf)
{
	return nand_interface_is_sdr(conf) ? 0 : -EOPNOTSUPP;
}

static const struct nand_controller_ops controller_ops = {
	.attach_chip = attach_chip,
	.exec_op = exec_op,
	.setup_interface = setup_interface,
};

int ff_add_parallel(struct device *dev, struct ff_link *link, unsigned int ecc_strength)
{
	struct ff_parallel *board = devm_kzalloc(dev, sizeof(*board), GFP_KERNEL);
	struct mtd_info *mtd;
	int err;

	if (!board)
		return -ENOMEM;

	board->link = link;
	board->ecc_strength = ecc_strength;
	nand_controller_init(&board->controller);
	board->controller.ops = &controller_ops;
	board->chip.controller = &board->controller;
	nand_set_controller_data(&board->chip, board);
	mtd = nand_to_mtd(&board->chip);
	mtd->name = "flashfarm";
	mtd->dev.parent = dev;

	err = nand_scan(&board->chip, 1);
	if (err)
		return err;

	err = mtd_device_register(mtd, NULL, 0);
	if (err)
		nand_cleanup(&board->chip);
	return err;
}
