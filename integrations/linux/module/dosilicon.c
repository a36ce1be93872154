// SPDX-License-Identifier: GPL-2.0-only
/* The Dosilicon DS35Q2GB and DS35M2GB, which Linux 6.1 does not know. */
#include <linux/bitfield.h>
#include <linux/mtd/spinand.h>

#define ECC_STATUS GENMASK(6, 4)
/* The spare area: the bad-block marker, the user's bytes, then on-die parity. */
#define MARKER_BYTES 2
#define PARITY_OFFSET 64

static SPINAND_OP_VARIANTS(cache_reads, SPINAND_PAGE_READ_FROM_CACHE_X4_OP(0, 1, NULL, 0));
static SPINAND_OP_VARIANTS(cache_loads, SPINAND_PROG_LOAD_X4(true, 0, NULL, 0));
static SPINAND_OP_VARIANTS(random_loads, SPINAND_PROG_LOAD_X4(false, 0, NULL, 0));

static int only_region(int section, struct mtd_oob_region *region, u32 start, u32 end)
{
	region->offset = start;
	region->length = end - start;
	return section ? -ERANGE : 0;
}

static int parity_bytes(struct mtd_info *mtd, int section, struct mtd_oob_region *region)
{
	return only_region(section, region, PARITY_OFFSET, mtd->oobsize);
}

static int free_bytes(struct mtd_info *mtd, int section, struct mtd_oob_region *region)
{
	return only_region(section, region, MARKER_BYTES, PARITY_OFFSET);
}

static const struct mtd_ooblayout_ops spare_layout = { .ecc = parity_bytes, .free = free_bytes };

/* The chip reports a range of corrected bits; Linux wants the worst case. */
static int corrected_bits(struct spinand_device *spinand, u8 status)
{
	switch (FIELD_GET(ECC_STATUS, status)) {
	case 0:
		return 0;
	case 1:
		return 3;
	case 3:
		return 6;
	case 5:
		return 8;
	case 2:
		return -EBADMSG;
	default:
		return -EINVAL;
	}
}

#define DS35X2GB(name, id)								\
	SPINAND_INFO(name, SPINAND_ID(SPINAND_READID_METHOD_OPCODE_DUMMY, id),		\
		     NAND_MEMORG(1, 2048, 128, 64, 2048, 40, 2, 1, 1),			\
		     NAND_ECCREQ(8, 512),						\
		     SPINAND_INFO_OP_VARIANTS(&cache_reads, &cache_loads, &random_loads),	\
		     SPINAND_HAS_QE_BIT, SPINAND_ECCINFO(&spare_layout, corrected_bits))

static const struct spinand_info parts[] = {
	DS35X2GB("DS35Q2GB", 0xF2),
	DS35X2GB("DS35M2GB", 0xA2),
};

static const struct spinand_manufacturer_ops no_quirks;

/* The core's list of makers is fixed, so this takes the place of ATO's entry. */
const struct spinand_manufacturer ato_spinand_manufacturer = {
	.id = 0xE5,
	.name = "Dosilicon",
	.chips = parts,
	.nchips = ARRAY_SIZE(parts),
	.ops = &no_quirks,
};
