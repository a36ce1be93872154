// SPDX-License-Identifier: GPL-2.0-only
/*
 * Carries FlashFarm's socket frames over a virtio console port, which QEMU
 * joins to the socket of `flashfarm attach`.
 */
#include <linux/module.h>
#include <linux/reboot.h>
#include <linux/scatterlist.h>
#include <linux/sizes.h>
#include <linux/virtio.h>
#include <linux/virtio_config.h>
#include <linux/virtio_ids.h>
#include <linux/wait.h>

#include "link.h"

#define FF_VERSION 1
#define FF_BUS_SPI 1
/* QEMU hands over at most 4 KiB at a time. */
#define RX_SIZE SZ_4K
#define RX_BUFFERS 8

enum { REQUEST_BATCH = 1, REQUEST_DESCRIBE = 2 };
enum { REPLY_DONE = 0, REPLY_TIMED_OUT = 2, REPLY_POWER_CUT = 3 };

struct ff_header {
	u8 magic[2];
	u8 version;
	u8 type;
	__le32 length;
} __packed;

struct ff_reply {
	struct ff_header header;
	__le64 elapsed_ns;
	__le32 data_length;
} __packed;

struct ff_link {
	struct virtqueue *rx, *tx;
	wait_queue_head_t arrival;
	u8 *unread_buffer;
	unsigned int unread_start, unread_end;
	size_t gathered;
	struct {
		struct ff_header header;
		u8 steps[SZ_64K];
	} request;
	u8 rx_buffers[RX_BUFFERS][RX_SIZE];
};

void ff_put(struct ff_link *link, const void *bytes, size_t count)
{
	/* An overflow is counted here and reported by ff_run(). */
	if (link->gathered + count <= sizeof(link->request.steps))
		memcpy(link->request.steps + link->gathered, bytes, count);
	link->gathered += count;
}

void ff_put_u8(struct ff_link *link, u8 value)
{
	ff_put(link, &value, sizeof(value));
}

void ff_put_u32(struct ff_link *link, u32 value)
{
	__le32 wire = cpu_to_le32(value);

	ff_put(link, &wire, sizeof(wire));
}

void ff_put_time(struct ff_link *link, enum ff_step step, u64 ns)
{
	__le64 wire = cpu_to_le64(ns);

	ff_put_u8(link, step);
	ff_put(link, &wire, sizeof(wire));
}

static void offer(struct ff_link *link, u8 *buffer)
{
	struct scatterlist sg;

	sg_init_one(&sg, buffer, RX_SIZE);
	WARN_ON(virtqueue_add_inbuf(link->rx, &sg, 1, buffer, GFP_KERNEL));
}

static void arrived(struct virtqueue *rx)
{
	struct ff_link *link = rx->vdev->priv;

	wake_up(&link->arrival);
}

static bool next_buffer(struct ff_link *link)
{
	link->unread_start = 0;
	link->unread_buffer = virtqueue_get_buf(link->rx, &link->unread_end);
	return link->unread_buffer;
}

/* Takes the next @count bytes of the stream; a null @to drops them. */
static void receive(struct ff_link *link, u8 *to, size_t count)
{
	while (count) {
		size_t part;

		/* No time-out: the host ends the guest when the chip goes away. */
		if (!link->unread_buffer && !next_buffer(link)) {
			virtqueue_kick(link->rx);
			wait_event(link->arrival, next_buffer(link));
		}

		part = min_t(size_t, count, link->unread_end - link->unread_start);
		if (to) {
			memcpy(to, link->unread_buffer + link->unread_start, part);
			to += part;
		}
		count -= part;
		link->unread_start += part;
		if (link->unread_start == link->unread_end) {
			offer(link, link->unread_buffer);
			link->unread_buffer = NULL;
		}
	}
}

static int exchange(struct ff_link *link, u8 type, void *data, size_t count)
{
	size_t length = link->gathered;
	struct scatterlist sg;
	struct ff_reply reply;
	unsigned int sent;
	size_t kept;
	int err;

	link->gathered = 0;
	if (length > sizeof(link->request.steps))
		return -E2BIG;

	link->request.header = (struct ff_header){ { 'F', 'F' }, FF_VERSION, type, cpu_to_le32(length) };
	sg_init_one(&sg, &link->request, sizeof(struct ff_header) + length);
	err = virtqueue_add_outbuf(link->tx, &sg, 1, link, GFP_KERNEL);
	if (err)
		return err;
	virtqueue_kick(link->tx);

	/* The reply's text is dropped: `flashfarm attach` has printed it. */
	receive(link, (u8 *)&reply, sizeof(reply));
	kept = min_t(size_t, count, le32_to_cpu(reply.data_length));
	receive(link, data, kept);
	receive(link, NULL, le32_to_cpu(reply.header.length) - (sizeof(reply) - sizeof(reply.header)) - kept);
	while (!virtqueue_get_buf(link->tx, &sent))
		cpu_relax();

	switch (reply.header.type) {
	case REPLY_DONE:
		return kept == count ? 0 : -EPROTO;
	case REPLY_TIMED_OUT:
		return -ETIMEDOUT;
	case REPLY_POWER_CUT:
		/* The board shares the chip's supply: no file system may see an error and tidy up. */
		pr_emerg("flashfarm: power cut\n");
		emergency_restart();
		fallthrough;
	default:
		return -EIO;
	}
}

int ff_run(struct ff_link *link, void *data, size_t count)
{
	return exchange(link, REQUEST_BATCH, data, count);
}

static void stop_queues(void *data)
{
	struct virtio_device *vdev = data;

	virtio_reset_device(vdev);
	vdev->config->del_vqs(vdev);
}

static int start_queues(struct virtio_device *vdev, struct ff_link *link)
{
	static const char *const names[] = { "rx", "tx" };
	vq_callback_t *callbacks[] = { arrived, NULL };
	struct virtqueue *queues[2];
	int i, err;

	init_waitqueue_head(&link->arrival);
	vdev->priv = link;
	err = virtio_find_vqs(vdev, ARRAY_SIZE(queues), queues, callbacks, names, NULL);
	if (err)
		return err;

	link->rx = queues[0];
	link->tx = queues[1];
	for (i = 0; i < RX_BUFFERS; i++)
		offer(link, link->rx_buffers[i]);
	virtio_device_ready(vdev);
	return devm_add_action_or_reset(&vdev->dev, stop_queues, vdev);
}

static int ff_probe(struct virtio_device *vdev)
{
	struct ff_link *link = devm_kzalloc(&vdev->dev, sizeof(*link), GFP_KERNEL);
	struct { u8 bus, ecc_strength; } part;
	int err;

	if (!link)
		return -ENOMEM;

	err = start_queues(vdev, link);
	if (err)
		return err;

	/* A board would have these in its device tree. */
	err = exchange(link, REQUEST_DESCRIBE, &part, sizeof(part));
	if (err)
		return err;

	/* A cold boot, whatever state the chip's last host left it in. */
	ff_put(link, (u8[]){ FF_POWER, 0, FF_POWER, 1 }, 4);
	ff_put_time(link, FF_WAIT, 0);
	/* No board reaches its kernel before a chip may be written to. */
	ff_put_time(link, FF_DELAY, 10 * NSEC_PER_MSEC);

	if (part.bus == FF_BUS_SPI)
		return ff_add_serial(&vdev->dev, link);
	return ff_add_parallel(&vdev->dev, link, part.ecc_strength);
}

static const struct virtio_device_id ff_ids[] = {
	{ VIRTIO_ID_CONSOLE, VIRTIO_DEV_ANY_ID },
	{ },
};

static struct virtio_driver ff_driver = {
	.driver.name = KBUILD_MODNAME,
	.driver.owner = THIS_MODULE,
	.driver.suppress_bind_attrs = true,
	.id_table = ff_ids,
	.probe = ff_probe,
};

/* The chip is soldered on: with no exit function the module stays for the life of the guest. */
static int __init ff_init(void)
{
	return register_virtio_driver(&ff_driver);
}
module_init(ff_init);

MODULE_DESCRIPTION("NAND and SPI controllers wired to a FlashFarm chip");
MODULE_LICENSE("GPL v2");
