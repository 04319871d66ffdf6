// SPDX-License-Identifier: GPL-2.0
/* /proc/dvb_dummy: a line for each request to the frontend. A write empties it. */

#include <linux/proc_fs.h>
#include "dvb_dummy.h"

static DEFINE_MUTEX(lock);
static char text[256 << 10];
static size_t used;

void dummy_record(const char *format, ...)
{
	va_list args;

	mutex_lock(&lock);
	va_start(args, format);
	used += vscnprintf(text + used, sizeof(text) - used, format, args);
	va_end(args);
	mutex_unlock(&lock);
}

static ssize_t record_read(struct file *file, char __user *to, size_t count, loff_t *offset)
{
	ssize_t n;

	mutex_lock(&lock);
	n = simple_read_from_buffer(to, count, offset, text, used);
	mutex_unlock(&lock);
	return n;
}

static ssize_t record_write(struct file *file, const char __user *from, size_t count, loff_t *offset)
{
	mutex_lock(&lock);
	used = 0;
	mutex_unlock(&lock);
	return count;
}

static const struct proc_ops record_ops = {
	.proc_read = record_read,
	.proc_write = record_write,
	.proc_lseek = default_llseek,
};

int dummy_record_init(void)
{
	return proc_create("dvb_dummy", 0644, NULL, &record_ops) ? 0 : -ENOMEM;
}

void dummy_record_exit(void)
{
	remove_proc_entry("dvb_dummy", NULL);
}
