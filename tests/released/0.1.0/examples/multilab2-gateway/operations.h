#ifndef OPERATIONS_H
#define OPERATIONS_H

#include "binding.h"

/* Checks one request and carries it out. result has room for MAX_PAYLOAD bytes. */
int carry_out(int operation, const u8 *payload, u16 payload_size, u8 *result, u16 *result_size);

/* Drops a program file that has not been installed. */
void forget_file(void);

#endif
