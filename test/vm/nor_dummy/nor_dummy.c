// SPDX-License-Identifier: GPL-2.0
/* NOR flash in memory that powers up locked, for tests. mtdram has no locks. */
#include <linux/bits.h>
#include <linux/module.h>
#include <linux/mtd/mtd.h>

#define BLOCK_SHIFT 16
#define BLOCKS 8

static unsigned long stuck;
module_param(stuck, ulong, 0644);
MODULE_PARM_DESC(stuck, "a mask of the blocks that stay locked, as behind a write-protect pin");

static bool whole;
module_param(whole, bool, 0644);
MODULE_PARM_DESC(whole, "unlock only the whole chip, as SPI NOR's protection bits can");

static u8 cells[BLOCKS << BLOCK_SHIFT];
static unsigned long locked = GENMASK(BLOCKS - 1, 0);

static unsigned long blocks_of(loff_t offset, u64 length)
{
	return GENMASK((offset + length - 1) >> BLOCK_SHIFT, offset >> BLOCK_SHIFT);
}

static int nor_is_locked(struct mtd_info *mtd, loff_t offset, u64 length)
{
	return (locked & blocks_of(offset, length)) != 0;
}

static int nor_unlock(struct mtd_info *mtd, loff_t offset, u64 length)
{
	if (whole && length != mtd->size)
		return -EINVAL;
	locked &= ~blocks_of(offset, length) | stuck;
	return 0;
}

/* Like SPI NOR, a locked block ignores an erase or a write, and reports no error. */
static int nor_erase(struct mtd_info *mtd, struct erase_info *request)
{
	if (!nor_is_locked(mtd, request->addr, request->len))
		memset(cells + request->addr, 0xff, request->len);
	return 0;
}

static int nor_write(struct mtd_info *mtd, loff_t offset, size_t length, size_t *done, const u_char *data)
{
	size_t i;

	*done = length;
	if (nor_is_locked(mtd, offset, length))
		return 0;
	for (i = 0; i < length; i++)
		cells[offset + i] &= data[i];
	return 0;
}

static int nor_read(struct mtd_info *mtd, loff_t offset, size_t length, size_t *done, u_char *data)
{
	memcpy(data, cells + offset, length);
	*done = length;
	return 0;
}

static struct mtd_info chip = {
	.name = "nor_dummy",
	.owner = THIS_MODULE,
	.type = MTD_NORFLASH,
	.flags = MTD_CAP_NORFLASH,
	.size = sizeof(cells),
	.erasesize = 1 << BLOCK_SHIFT,
	.writesize = 1,
	.writebufsize = 64,
	._erase = nor_erase,
	._read = nor_read,
	._write = nor_write,
	._unlock = nor_unlock,
	._is_locked = nor_is_locked,
};

static int __init nor_init(void)
{
	return mtd_device_register(&chip, NULL, 0);
}

static void __exit nor_exit(void)
{
	mtd_device_unregister(&chip);
}

module_init(nor_init);
module_exit(nor_exit);
MODULE_DESCRIPTION("NOR flash with locks, for stbd's tests");
MODULE_LICENSE("GPL");
