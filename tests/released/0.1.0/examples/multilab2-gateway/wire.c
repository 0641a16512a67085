#include "wire.h"

#define LONGEST_RUN 254

u16 get16(const u8 *at)
{
    return (u16)at[0] | (u16)at[1] << 8;
}

u32 get32(const u8 *at)
{
    return (u32)get16(at) | (u32)get16(at + 2) << 16;
}

void put16(u8 *at, u16 value)
{
    at[0] = (u8)(value & 0xFF);
    at[1] = (u8)(value >> 8 & 0xFF);
}

void put32(u8 *at, u32 value)
{
    put16(at, (u16)(value & 0xFFFFu));
    put16(at + 2, (u16)(value >> 16 & 0xFFFFu));
}

/* Polynomial 1021h, a byte at a time and without a table. */
u16 crc16(u16 crc, const u8 *bytes, u16 size)
{
    while (size-- > 0) {
        u16 top = (crc >> 8 ^ *bytes++) & 0xFF;
        top ^= top >> 4;
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFFu;
    }
    return crc;
}

static int is_sound(const u8 *body, u16 size)
{
    return size >= AT_PAYLOAD + 2 && get16(body + AT_LENGTH) == size - AT_PAYLOAD - 2
        && crc16(CRC_START, body, size) == 0;
}

u16 frame_receive(u8 *body)
{
    u16 size = 0; /* stops at MAX_BODY + 1, which marks an overlong frame */
    int left_in_run = 0, zero_follows = 0, byte;

    while ((byte = serial_read()) >= 0) {
        if (byte == 0) {
            if (left_in_run == 0 && size <= MAX_BODY && is_sound(body, size))
                return size;
            size = 0;
            left_in_run = zero_follows = 0;
            continue;
        }
        if (left_in_run > 0) {
            left_in_run--;
        } else {
            int zero_due = zero_follows;
            left_in_run = byte - 1;
            zero_follows = left_in_run < LONGEST_RUN;
            if (!zero_due)
                continue;
            byte = 0;
        }
        if (size < MAX_BODY)
            body[size] = (u8)byte;
        if (size <= MAX_BODY)
            size++;
    }
    return 0;
}

void frame_send(u8 *body)
{
    static u8 line[MAX_BODY + MAX_BODY / LONGEST_RUN + 3];
    u16 size = AT_PAYLOAD + get16(body + AT_LENGTH);
    u16 crc = crc16(CRC_START, body, size);
    u16 code_at = 1, end = 2, i;

    body[size++] = (u8)(crc >> 8);
    body[size++] = (u8)(crc & 0xFF);
    line[0] = 0;
    for (i = 0; i < size; i++) {
        if (body[i] != 0)
            line[end++] = body[i];
        if (body[i] == 0 || end - code_at > LONGEST_RUN) {
            line[code_at] = (u8)(end - code_at);
            code_at = end++;
        }
    }
    line[code_at] = (u8)(end - code_at);
    line[end++] = 0;
    serial_write(line, end);
}
