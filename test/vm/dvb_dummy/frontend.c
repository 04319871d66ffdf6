// SPDX-License-Identifier: GPL-2.0
/* A frontend that records what it is asked, and locks when the test lets it. */

#include <linux/module.h>
#include "dvb_dummy.h"

bool dummy_signal = true;
module_param_named(signal, dummy_signal, bool, 0644);
MODULE_PARM_DESC(signal, "0 pulls the aerial out: no lock, and what is written to dvr0 is lost");

static uint frequencies[16];
static int frequency_count;
module_param_array(frequencies, uint, &frequency_count, 0644);
MODULE_PARM_DESC(frequencies, "the frequencies that lock, as given in DTV_FREQUENCY; none or 0 for all");

static int stats = 5;
module_param(stats, int, 0444);
MODULE_PARM_DESC(stats, "the only API version that gives statistics: 5, 3, or 0 for neither");

static u8 systems[MAX_DELSYS] = {
	SYS_DVBT, SYS_DVBT2, SYS_DVBC_ANNEX_A, SYS_DVBS, SYS_DVBS2, SYS_ATSC, SYS_ISDBT, SYS_DTMB,
};
static int system_count = MAX_DELSYS;
module_param_array(systems, byte, &system_count, 0444);
MODULE_PARM_DESC(systems, "up to 8 values of enum fe_delivery_system");

static bool needs_lock;
module_param(needs_lock, bool, 0444);
MODULE_PARM_DESC(needs_lock, "fail to read the parameters without lock, as zl10353 does");

static u32 tuned_frequency;

static bool locked(void)
{
	int i;

	if (!dummy_signal || !tuned_frequency)
		return false;
	for (i = 0; i < frequency_count; i++)
		if (!frequencies[i] || frequencies[i] == tuned_frequency)
			return true;
	return !frequency_count;
}

static void set_stat(struct dtv_fe_stats *s, u8 scale, s64 value)
{
	s->len = 1;
	s->stat[0].scale = locked() ? scale : FE_SCALE_NOT_AVAILABLE;
	s->stat[0].svalue = value;
}

static int read_status(struct dvb_frontend *fe, enum fe_status *status)
{
	struct dtv_frontend_properties *c = &fe->dtv_property_cache;

	*status = locked() ? FE_HAS_SIGNAL | FE_HAS_CARRIER | FE_HAS_VITERBI | FE_HAS_SYNC | FE_HAS_LOCK : 0;
	if (stats == 5) {
		set_stat(&c->strength, FE_SCALE_DECIBEL, -45500);
		set_stat(&c->cnr, FE_SCALE_DECIBEL, 28250);
		set_stat(&c->post_bit_error, FE_SCALE_COUNTER, 12);
		set_stat(&c->post_bit_count, FE_SCALE_COUNTER, 8000000);
		set_stat(&c->block_error, FE_SCALE_COUNTER, 3);
		set_stat(&c->block_count, FE_SCALE_COUNTER, 5000);
	}
	return 0;
}

static void record_tuning(const struct dtv_frontend_properties *c)
{
	dummy_record("tune delivery_system=%u frequency=%u modulation=%u inversion=%u symbol_rate=%u "
		     "inner_fec=%u bandwidth_hz=%u code_rate_hp=%u code_rate_lp=%u guard_interval=%u "
		     "transmission_mode=%u hierarchy=%u interleaving=%u pilot=%u rolloff=%u stream_id=%u "
		     "voltage=%u tone=%u isdbt_layer_enabled=%u isdbt_partial_reception=%u "
		     "isdbt_sound_broadcasting=%u\n",
		     c->delivery_system, c->frequency, c->modulation, c->inversion, c->symbol_rate,
		     c->fec_inner, c->bandwidth_hz, c->code_rate_HP, c->code_rate_LP, c->guard_interval,
		     c->transmission_mode, c->hierarchy, c->interleaving, c->pilot, c->rolloff, c->stream_id,
		     c->voltage, c->sectone, c->isdbt_layer_enabled, c->isdbt_partial_reception,
		     c->isdbt_sb_mode);
}

static int tune(struct dvb_frontend *fe, bool retune, unsigned int flags, unsigned int *delay,
		enum fe_status *status)
{
	if (retune) {
		tuned_frequency = fe->dtv_property_cache.frequency;
		record_tuning(&fe->dtv_property_cache);
	}
	*delay = HZ / 20;
	return read_status(fe, status);
}

/* With a software algorithm, the core would sweep the frequency and inversion. */
static enum dvbfe_algo algorithm(struct dvb_frontend *fe)
{
	return DVBFE_ALGO_HW;
}

static int get_frontend(struct dvb_frontend *fe, struct dtv_frontend_properties *c)
{
	return needs_lock && !locked() ? -EINVAL : 0;
}

static int set_voltage(struct dvb_frontend *fe, enum fe_sec_voltage voltage)
{
	dummy_record("voltage value=%u\n", voltage);
	return 0;
}

static int set_tone(struct dvb_frontend *fe, enum fe_sec_tone_mode tone)
{
	dummy_record("tone value=%u\n", tone);
	return 0;
}

static int send_burst(struct dvb_frontend *fe, enum fe_sec_mini_cmd burst)
{
	dummy_record("burst value=%u\n", burst);
	return 0;
}

static int send_diseqc(struct dvb_frontend *fe, struct dvb_diseqc_master_cmd *command)
{
	dummy_record("diseqc length=%u message=0x%*phN\n", command->msg_len, command->msg_len, command->msg);
	return 0;
}

static int read_strength(struct dvb_frontend *fe, u16 *value)
{
	*value = locked() ? 0xc000 : 0;
	return 0;
}

static int read_snr(struct dvb_frontend *fe, u16 *value)
{
	*value = locked() ? 0x8000 : 0;
	return 0;
}

static int read_ber(struct dvb_frontend *fe, u32 *value)
{
	*value = 12;
	return 0;
}

static int read_uncorrected(struct dvb_frontend *fe, u32 *value)
{
	*value = 3;
	return 0;
}

static const struct dvb_frontend_ops ops = {
	.info = {
		.name = "dvb_dummy",
		.frequency_min_hz = 40 * MHz,
		.frequency_max_hz = 2150 * MHz,
		.frequency_stepsize_hz = 1 * kHz,
		.symbol_rate_min = 1000000,
		.symbol_rate_max = 45000000,
		.caps = FE_CAN_INVERSION_AUTO | FE_CAN_FEC_AUTO | FE_CAN_QPSK | FE_CAN_QAM_AUTO | FE_CAN_8VSB |
			FE_CAN_TRANSMISSION_MODE_AUTO | FE_CAN_GUARD_INTERVAL_AUTO | FE_CAN_HIERARCHY_AUTO |
			FE_CAN_2G_MODULATION | FE_CAN_MULTISTREAM,
	},
	.tune = tune,
	.get_frontend_algo = algorithm,
	.get_frontend = get_frontend,
	.read_status = read_status,
	.set_voltage = set_voltage,
	.set_tone = set_tone,
	.diseqc_send_burst = send_burst,
	.diseqc_send_master_cmd = send_diseqc,
};

void dummy_frontend_init(struct dvb_frontend *fe)
{
	fe->ops = ops;
	memcpy(fe->ops.delsys, systems, system_count);
	if (stats == 3) {
		fe->ops.read_signal_strength = read_strength;
		fe->ops.read_snr = read_snr;
		fe->ops.read_ber = read_ber;
		fe->ops.read_ucblocks = read_uncorrected;
	}
}
