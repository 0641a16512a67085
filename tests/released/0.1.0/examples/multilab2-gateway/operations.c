/* The operations. All bounds are checked here, so that a binding needs no checks of its own. */
#include <string.h>

#include "operations.h"
#include "wire.h"

#define MAX_OS_NAME 127
#define RUN_HEAD_SIZE 4
#define POSITIONS_SIZE 12

u32 card_detail;

/* The request in hand: its fixed arguments, the bytes after them, and its task if it has one. */
static const u8 *arguments, *tail;
static u16 tail_size, task;
static u8 tdt[TDT_SIZE];
static u8 *out;
static u16 out_size;

static u32 file_size, file_received;
static u16 file_crc;

static int refuse(int status, u32 detail)
{
    card_detail = detail;
    return status;
}

/* How many of `most` bytes from `offset` on lie in an area of `size` bytes. */
static u16 clip(u32 offset, u16 most, u32 size)
{
    if (offset >= size)
        return 0;
    return size - offset < most ? (u16)(size - offset) : most;
}

static u32 position_in_data(int field)
{
    return (get32(tdt + field) - get32(tdt + TDT_DATA_START)) & 0xFFFFFFFFul;
}

static int check_move(int pointer, int backwards, u32 distance)
{
    u32 size = position_in_data(TDT_DATA_END), position = position_in_data(TDT_POINTER(pointer));

    if (position > size || distance > (backwards ? position : size - position))
        return refuse(OUTSIDE_DATA, size);
    return OK;
}

static int check_procedure(void)
{
    u16 count = get16(tdt + TDT_PROCEDURES);

    return get16(arguments + 2) < count ? OK : refuse(UNKNOWN_PROCEDURE, count);
}

void forget_file(void)
{
    file_size = file_received = 0;
    file_crc = CRC_START;
}

static int select_card(void)
{
    return card_select(get16(arguments), get16(arguments + 2), get16(arguments + 4));
}

static int reset(void)
{
    static char name[MAX_OS_NAME + 1];
    u16 i;

    if (tail_size > MAX_OS_NAME)
        return MALFORMED;
    for (i = 0; i < tail_size; i++)
        if (tail[i] < 32)
            return MALFORMED;
    memcpy(name, tail, tail_size);
    name[tail_size] = '\0';
    return card_reset(name);
}

static int file_begin(void)
{
    u32 size = get32(arguments);
    int status = size == 0 ? MALFORMED : card_file_begin(size);

    if (status == OK) {
        forget_file();
        file_size = size;
    }
    return status;
}

static int file_data(void)
{
    int status;

    if (file_size == 0 || get32(arguments) != file_received
        || tail_size > file_size - file_received)
        return BAD_FILE;
    status = card_file_append(tail, tail_size);
    if (status == OK) {
        file_received += tail_size;
        file_crc = crc16(file_crc, tail, tail_size);
    } else {
        forget_file();
    }
    return status;
}

static int install(void)
{
    int whole = file_size > 0 && file_received == file_size && file_crc == get16(arguments + 14);

    forget_file();
    if (!whole)
        return BAD_FILE;
    return card_install(get16(arguments), get16(arguments + 2), get16(arguments + 4),
                        get32(arguments + 6), get32(arguments + 10));
}

static int list_tasks(void)
{
    u16 next = get16(arguments);

    while (out_size < MAX_DATA) {
        int status = card_next_task(next, &next);
        if (status != OK)
            return status == UNKNOWN_TASK ? OK : status;
        put16(out + out_size, next);
        out_size += 2;
        if (next++ == 0xFFFFu)
            break;
    }
    return OK;
}

static int read_tdt(void)
{
    memcpy(out, tdt, TDT_SIZE);
    out_size = TDT_SIZE;
    return OK;
}

static int read_pdt(void)
{
    u32 offset = get32(arguments + 2);
    u16 most = get16(arguments + 6);

    if (most > MAX_DATA)
        return MALFORMED;
    out_size = clip(offset, most, PDT_HEAD_SIZE + 4 * (u32)get16(tdt + TDT_PROCEDURES));
    return out_size == 0 ? OK : card_read_pdt(task, offset, out, out_size);
}

static int read_parameters(void)
{
    u16 offset = get16(arguments + 2), most = get16(arguments + 4);
    u16 area = get16(tdt + TDT_PARAMETER_SIZE), size = clip(offset, most, area);

    if (most > MAX_DATA)
        return MALFORMED;
    put16(out, area);
    out_size = 2 + size;
    return size == 0 ? OK : card_read_parameters(task, offset, out + 2, size);
}

static int each_run(int writing)
{
    u16 area = get16(tdt + TDT_PARAMETER_SIZE), at = 0, offset, size;

    while (at < tail_size) {
        if (tail_size - at < RUN_HEAD_SIZE)
            return MALFORMED;
        offset = get16(tail + at);
        size = get16(tail + at + 2);
        at += RUN_HEAD_SIZE;
        if (size == 0 || size > tail_size - at)
            return MALFORMED;
        if (clip(offset, size, area) != size)
            return refuse(OUTSIDE_PARAMETERS, area);
        if (writing) {
            int status = card_write_parameters(task, offset, tail + at, size);
            if (status != OK)
                return status;
        }
        at += size;
    }
    return OK;
}

static int write_parameters(void)
{
    int status = each_run(0);

    return status == OK ? each_run(1) : status;
}

static int read_data(void)
{
    u32 read = position_in_data(TDT_POINTER(READ_POINTER));
    u32 written = position_in_data(TDT_POINTER(WRITE_POINTER));
    u16 size = get16(arguments + 6), unit = get16(arguments + 8);
    int status;

    if (size > MAX_DATA)
        return MALFORMED;
    if (read != get32(arguments + 2))
        size = 0;
    else if (unit != 0)
        size = clip(read, size, written) / unit * unit;
    put32(out, read);
    put32(out + 4, written);
    put32(out + 8, position_in_data(TDT_DATA_END));
    out_size = POSITIONS_SIZE + size;
    status = check_move(READ_POINTER, 0, size);
    return status != OK || size == 0 ? status : card_read_data(task, out + POSITIONS_SIZE, size);
}

static int write_data(void)
{
    int status = check_move(WRITE_POINTER, 0, tail_size);

    return status != OK || tail_size == 0 ? status : card_write_data(task, tail, tail_size);
}

static int reset_pointer(void)
{
    return arguments[2] > WRITE_POINTER ? MALFORMED : card_reset_pointer(task, arguments[2]);
}

static int move_pointer(void)
{
    u32 bits = get32(arguments + 3);
    int backwards = bits > 0x7FFFFFFFul, status;
    u32 distance = backwards ? 0xFFFFFFFFul - bits + 1 : bits;

    if (arguments[2] > WRITE_POINTER)
        return MALFORMED;
    status = check_move(arguments[2], backwards, distance);
    if (status != OK)
        return status;
    return card_move_pointer(task, arguments[2],
                             backwards ? -(long)(distance - 1) - 1 : (long)distance);
}

static int call_procedure(void)
{
    int status = check_procedure();

    return status == OK ? card_call_procedure(task, get16(arguments + 2)) : status;
}

static int call_function(void)
{
    u16 number = get16(arguments + 2), most = get16(arguments + 4);
    int status = most > MAX_DATA ? MALFORMED : check_procedure();

    if (status != OK)
        return status;
    if (number < 2)
        return WRONG_CALL;
    out_size = most;
    status = card_call_function(task, number, tail, tail_size, out, &out_size);
    if (out_size > most)
        out_size = most;
    return status;
}

static int wake_task(void)
{
    return card_set_awake(task, 1);
}

static int sleep_task(void)
{
    return card_set_awake(task, 0);
}

#define FIRST_TASK_OPERATION 0x10

static const struct operation {
    u8 code, argument_size, has_tail;
    int (*run)(void);
} operations[] = {
    {0x02, 6, 0, select_card},
    {0x03, 0, 1, reset},
    {0x04, 4, 0, file_begin},
    {0x05, 4, 1, file_data},
    {0x06, 16, 0, install},
    {0x07, 2, 0, list_tasks},
    {0x10, 2, 0, read_tdt},
    {0x11, 8, 0, read_pdt},
    {0x12, 6, 0, read_parameters},
    {0x13, 2, 1, write_parameters},
    {0x14, 10, 0, read_data},
    {0x15, 2, 1, write_data},
    {0x16, 3, 0, reset_pointer},
    {0x17, 7, 0, move_pointer},
    {0x18, 4, 0, call_procedure},
    {0x19, 6, 1, call_function},
    {0x1A, 2, 0, wake_task},
    {0x1B, 2, 0, sleep_task},
    {0, 0, 0, 0}
};

int carry_out(int code, const u8 *payload, u16 payload_size, u8 *result, u16 *result_size)
{
    const struct operation *operation = operations;
    int status = OK;

    while (operation->run && operation->code != code)
        operation++;
    if (!operation->run)
        return UNKNOWN_OPERATION;
    if (payload_size < operation->argument_size
        || (payload_size > operation->argument_size && !operation->has_tail))
        return MALFORMED;
    arguments = payload;
    tail = payload + operation->argument_size;
    tail_size = payload_size - operation->argument_size;
    out = result;
    out_size = 0;
    if (code >= FIRST_TASK_OPERATION) {
        task = get16(arguments);
        status = card_read_tdt(task, tdt);
    }
    if (status == OK)
        status = operation->run();
    *result_size = out_size;
    return status;
}
