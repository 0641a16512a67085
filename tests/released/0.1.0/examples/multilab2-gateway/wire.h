/* Frames, the CRC and little-endian numbers. See docs/multilab2-gateway.md. */
#ifndef WIRE_H
#define WIRE_H

#include "binding.h"

#define PROTOCOL_VERSION 1
#define MAX_DATA 1024
#define MAX_PAYLOAD 1040
#define CRC_START 0xFFFFu

/* Offsets in a frame's body. */
#define AT_VERSION 0
#define AT_OPERATION 1
#define AT_SESSION 2
#define AT_SEQUENCE 4
#define AT_STATUS 6
#define AT_LENGTH 7
#define AT_PAYLOAD 9
#define MAX_BODY (AT_PAYLOAD + MAX_PAYLOAD + 2)

/* Offsets in a TDT. */
#define TDT_TASK 2
#define TDT_FLAGS 4
#define TDT_INTERRUPT 6
#define TDT_PARAMETER_SIZE 8
#define TDT_PROCEDURES 10
#define TDT_PDT 12
#define TDT_DATA_START 20
#define TDT_DATA_END 24
#define TDT_POINTER(pointer) (28 + 4 * (pointer))

u16 get16(const u8 *at);
u32 get32(const u8 *at);
void put16(u8 *at, u16 value);
void put32(u8 *at, u32 value);
u16 crc16(u16 crc, const u8 *bytes, u16 size);

/* Waits for a sound frame, and returns the size of its body; 0 when the line has ended. */
u16 frame_receive(u8 *body);
/* Sends a body whose header and payload are filled in. Appends the CRC to it. */
void frame_send(u8 *body);

#endif
