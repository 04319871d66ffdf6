/* SPDX-License-Identifier: GPL-2.0 */
#ifndef DVB_DUMMY_H
#define DVB_DUMMY_H

#include <media/dvb_frontend.h>

extern bool dummy_signal;

void dummy_frontend_init(struct dvb_frontend *fe);

__printf(1, 2) void dummy_record(const char *format, ...);
int dummy_record_init(void);
void dummy_record_exit(void);

#endif
