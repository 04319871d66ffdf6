// SPDX-License-Identifier: GPL-2.0
/*
 * A DVB adapter for tests. It has a memory frontend, so a transport stream
 * written to its dvr0 goes through the kernel's own section and PES filters.
 */

#include <linux/module.h>
#include <linux/platform_device.h>
#include <media/dmxdev.h>
#include <media/dvb_demux.h>
#include "dvb_dummy.h"

DVB_DEFINE_MOD_OPT_ADAPTER_NR(adapter_nr);

static int filters = 32;
module_param(filters, int, 0444);
MODULE_PARM_DESC(filters, "how many filters the demux has");

static bool sibling;
module_param(sibling, bool, 0444);
MODULE_PARM_DESC(sibling, "add a second frontend that shares the first one's tuner (mfe_shared)");

static bool vendor;
module_param(vendor, bool, 0444);
MODULE_PARM_DESC(vendor, "pass nothing before DMX_SET_SOURCE, and check the CRC of short sections too");

/* Mainline dropped this in 4.14. */
#define DMX_SET_SOURCE _IOW('o', 49, u32)
static bool routed;

static ulong sections, blocks;
module_param(sections, ulong, 0444);
MODULE_PARM_DESC(sections, "counts the sections that passed a filter");
module_param(blocks, ulong, 0444);
MODULE_PARM_DESC(blocks, "counts those of them that were DSM-CC data blocks (table 0x3C)");

static ulong packets;
module_param(packets, ulong, 0444);
MODULE_PARM_DESC(packets, "counts the packets that passed a PID or PES filter");

static struct platform_device *device;
static struct dvb_adapter adapter;
static struct dvb_frontend frontend, sibling_frontend;
static struct dvb_demux demux;
static struct dmxdev dmxdev;
static struct dmx_frontend tuner_input = { .source = DMX_FRONTEND_0 };
static struct dmx_frontend memory_input = { .source = DMX_MEMORY_FE };

/* The core's own functions, which ours wrap. dmxdev gives every feed the same two callbacks. */
static int (*core_write)(struct dmx_demux *dmx, const char __user *buffer, size_t count);
static dmx_section_cb core_section;
static dmx_ts_cb core_packet;
static const struct file_operations *core_operations;
static struct file_operations vendor_operations;

static long vendor_ioctl(struct file *file, unsigned int request, unsigned long argument)
{
	u32 source;

	if (request != DMX_SET_SOURCE)
		return core_operations->unlocked_ioctl(file, request, argument);
	if (get_user(source, (u32 __user *)argument))
		return -EFAULT;
	dummy_record("source value=%u\n", source);
	routed = true;
	return 0;
}

static int write_stream(struct dmx_demux *dmx, const char __user *buffer, size_t count)
{
	return dummy_signal && (routed || !vendor) ? core_write(dmx, buffer, count) : count;
}

static int count_section(const u8 *first, size_t first_length, const u8 *second, size_t second_length,
			 struct dmx_section_filter *filter, u32 *flags)
{
	if (vendor && filter->parent->check_crc && first_length > 1 && !(first[1] & 0x80))
		return 0;
	sections++;
	if (first_length && first[0] == 0x3c)
		blocks++;
	return core_section(first, first_length, second, second_length, filter, flags);
}

static int count_packet(const u8 *first, size_t first_length, const u8 *second, size_t second_length,
			struct dmx_ts_feed *feed, u32 *flags)
{
	packets++;
	return core_packet(first, first_length, second, second_length, feed, flags);
}

static int start_feed(struct dvb_demux_feed *feed)
{
	if (feed->type == DMX_TYPE_SEC && feed->cb.sec != count_section) {
		core_section = feed->cb.sec;
		feed->cb.sec = count_section;
	} else if (feed->type == DMX_TYPE_TS && feed->cb.ts != count_packet) {
		core_packet = feed->cb.ts;
		feed->cb.ts = count_packet;
	}
	return 0;
}

static int stop_feed(struct dvb_demux_feed *feed)
{
	return 0;
}

static int register_demux(void)
{
	int err;

	demux.dmx.capabilities = DMX_TS_FILTERING | DMX_SECTION_FILTERING | DMX_MEMORY_BASED_FILTERING;
	demux.filternum = 256;
	demux.feednum = 256;
	demux.start_feed = start_feed;
	demux.stop_feed = stop_feed;
	err = dvb_dmx_init(&demux);
	if (err < 0)
		return err;
	core_write = demux.dmx.write;
	demux.dmx.write = write_stream;
	demux.dmx.add_frontend(&demux.dmx, &tuner_input);
	demux.dmx.add_frontend(&demux.dmx, &memory_input);
	demux.dmx.connect_frontend(&demux.dmx, &tuner_input);

	dmxdev.filternum = filters;
	dmxdev.demux = &demux.dmx;
	err = dvb_dmxdev_init(&dmxdev, &adapter);
	if (err < 0) {
		dvb_dmx_release(&demux);
		return err;
	}
	core_operations = dmxdev.dvbdev->fops;
	if (vendor) {
		vendor_operations = *core_operations;
		vendor_operations.unlocked_ioctl = vendor_ioctl;
		dmxdev.dvbdev->fops = &vendor_operations;
	}
	return 0;
}

static int register_sibling(void)
{
	adapter.mfe_shared = 1;
	dummy_frontend_init(&sibling_frontend);
	sibling_frontend.id = 1;
	return dvb_register_frontend(&adapter, &sibling_frontend);
}

static void unregister_frontend(void)
{
	if (sibling_frontend.frontend_priv) {
		dvb_unregister_frontend(&sibling_frontend);
		dvb_frontend_detach(&sibling_frontend);
	}
	dvb_unregister_frontend(&frontend);
	dvb_frontend_detach(&frontend);
}

static int __init dummy_init(void)
{
	int err;

	if (filters < 1 || filters > 256)
		return -EINVAL;
	err = dummy_record_init();
	if (err)
		return err;
	device = platform_device_register_simple("dvb_dummy", PLATFORM_DEVID_NONE, NULL, 0);
	err = PTR_ERR_OR_ZERO(device);
	if (err)
		goto undo_record;
	err = dvb_register_adapter(&adapter, "dvb_dummy", THIS_MODULE, &device->dev, adapter_nr);
	if (err < 0)
		goto undo_device;
	dummy_frontend_init(&frontend);
	err = dvb_register_frontend(&adapter, &frontend);
	if (err < 0)
		goto undo_adapter;
	err = sibling ? register_sibling() : 0;
	if (!err)
		err = register_demux();
	if (err < 0)
		goto undo_frontend;
	return 0;

undo_frontend:
	unregister_frontend();
undo_adapter:
	dvb_unregister_adapter(&adapter);
undo_device:
	platform_device_unregister(device);
undo_record:
	dummy_record_exit();
	return err;
}

static void __exit dummy_exit(void)
{
	dmxdev.dvbdev->fops = core_operations;
	dvb_dmxdev_release(&dmxdev);
	dvb_dmx_release(&demux);
	unregister_frontend();
	dvb_unregister_adapter(&adapter);
	platform_device_unregister(device);
	dummy_record_exit();
}

module_init(dummy_init);
module_exit(dummy_exit);
MODULE_DESCRIPTION("A DVB adapter for tests, fed through dvr0");
MODULE_LICENSE("GPL v2");
