// SPDX-License-Identifier: GPL-2.0-only
/* An SPI controller with one SPI NAND chip: each memory operation is one CS# frame. */
#include <linux/spi/spi.h>
#include <linux/spi/spi-mem.h>

#include "link.h"

static struct ff_link *link_of(struct spi_mem *mem)
{
	return spi_controller_get_devdata(mem->spi->controller);
}

static int exec_op(struct spi_mem *mem, const struct spi_mem_op *op)
{
	u32 out = op->data.dir == SPI_MEM_DATA_OUT ? op->data.nbytes : 0;
	u32 in = op->data.dir == SPI_MEM_DATA_IN ? op->data.nbytes : 0;
	struct ff_link *link = link_of(mem);
	int i;

	ff_put_u8(link, FF_SPI);
	ff_put_u32(link, 1 + op->addr.nbytes + op->dummy.nbytes + out);
	ff_put_u8(link, op->cmd.opcode);
	for (i = op->addr.nbytes - 1; i >= 0; i--)
		ff_put_u8(link, op->addr.val >> (8 * i));
	for (i = 0; i < op->dummy.nbytes; i++)
		ff_put_u8(link, 0);
	if (out)
		ff_put(link, op->data.buf.out, out);
	ff_put_u32(link, in);

	return in ? ff_run(link, op->data.buf.in, in) : 0;
}

/* Without this the core sleeps a timer tick in every program. It only ever polls for OIP to clear. */
static int poll_status(struct spi_mem *mem, const struct spi_mem_op *op, u16 mask, u16 match,
		       unsigned long initial_delay_us, unsigned long polling_rate_us, unsigned long timeout_ms)
{
	int err;

	ff_put_time(link_of(mem), FF_WAIT, (u64)timeout_ms * NSEC_PER_MSEC);
	err = exec_op(mem, op);
	if (err)
		return err;
	return (*(u8 *)op->data.buf.in & mask) == match ? 0 : -ETIMEDOUT;
}

static const struct spi_controller_mem_ops mem_ops = {
	.exec_op = exec_op,
	.poll_status = poll_status,
};

int ff_add_serial(struct device *dev, struct ff_link *link)
{
	/* Four lanes, so that Linux sets QE and uses the x4 commands. */
	struct spi_board_info chip = { .modalias = "spi-nand", .mode = SPI_RX_QUAD | SPI_TX_QUAD };
	struct spi_controller *controller = devm_spi_alloc_master(dev, 0);
	int err;

	if (!controller)
		return -ENOMEM;

	spi_controller_set_devdata(controller, link);
	controller->mem_ops = &mem_ops;
	controller->mode_bits = chip.mode;
	err = devm_spi_register_controller(dev, controller);
	if (err)
		return err;

	return spi_new_device(controller, &chip) ? 0 : -ENODEV;
}
