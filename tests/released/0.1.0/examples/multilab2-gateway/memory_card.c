/* A card that exists in memory only, so that the gateway can be tried and tested without one.
 *
 * C89 has no fine clock. So time passes when the gateway looks at a task: 10 ms for each look.
 */
#include <string.h>

#include "memory_card.h"

#ifndef DATA_MEMORY /* make it smaller for a 16-bit compiler */
#define DATA_MEMORY 0x300000ul
#endif
#define BASE_ADDRESS 0x380
#define MAX_TASKS 32
#define MAX_FILE_SIZE 0x100000ul
#define ROUNDS_PER_LOOK (ROUNDS_PER_SECOND / 100)
#define LOCAL_PARAMETERS 0x0400

/* The addresses that the tables show: a page for each program, and the data above 1 MiB. */
#define PAGE_OF(task) (0x10000ul + 0x100ul * (u32)((task) - tasks))
#define PDT_IN_PAGE 0x10
#define PARAMETERS_IN_PAGE 0xC0
#define DATA_ADDRESS 0x100000ul

static struct task tasks[MAX_TASKS];
static int task_count;
static u8 data[DATA_MEMORY];
static u32 data_used;

static struct task *find(u16 number)
{
    int i;

    for (i = 0; i < task_count; i++)
        if (get16(tasks[i].tdt + TDT_TASK) == number)
            return &tasks[i];
    return NULL;
}

/* Moves a pointer, and returns the byte that it pointed to. */
static u8 *advance(struct task *task, int pointer, long distance)
{
    u32 address = get32(task->tdt + TDT_POINTER(pointer));

    put32(task->tdt + TDT_POINTER(pointer), address + (u32)distance);
    return data + (size_t)(address - DATA_ADDRESS);
}

void task_set_running(struct task *task, int running)
{
    task->running = running;
    if (!(task->program->flags & DI_TASK))
        put16(task->tdt + TDT_INTERRUPT, (u16)running);
}

u32 task_room(const struct task *task)
{
    return get32(task->tdt + TDT_DATA_END) - get32(task->tdt + TDT_POINTER(WRITE_POINTER));
}

void task_write_data(struct task *task, const u8 *bytes, u16 size)
{
    memcpy(advance(task, WRITE_POINTER, (long)size), bytes, size);
}

void task_reset_pointer(struct task *task, int pointer)
{
    put32(task->tdt + TDT_POINTER(pointer), get32(task->tdt + TDT_DATA_START));
}

int card_open(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    return OK;
}

int card_select(u16 card, u16 base, u16 timeout)
{
    (void)timeout;
    card_detail = BASE_ADDRESS;
    return base == BASE_ADDRESS && (card == 0 || card == ANY_CARD) ? OK : NO_CARD;
}

int card_reset(const char *os_file)
{
    (void)os_file;
    memset(data, 0, (size_t)data_used);
    data_used = 0;
    task_count = 0;
    return OK;
}

/* Programs are found by their number, so a file's bytes are not kept. */
int card_file_begin(u32 size)
{
    return size > MAX_FILE_SIZE ? NO_MEMORY : OK;
}

int card_file_append(const u8 *bytes, u16 size)
{
    (void)bytes;
    (void)size;
    return OK;
}

static void add_task(u16 number, const struct program *program, u32 data_size)
{
    struct task *task = &tasks[task_count++];
    u8 *tdt = task->tdt;

    memset(task, 0, sizeof *task);
    task->program = program;
    tdt[0] = 1;
    tdt[1] = TDT_SIZE;
    put16(tdt + TDT_TASK, number);
    put16(tdt + TDT_FLAGS, program->flags);
    put16(tdt + TDT_INTERRUPT, program->interrupt_number);
    put16(tdt + TDT_PARAMETER_SIZE, program->parameter_size);
    put16(tdt + TDT_PROCEDURES, program->procedure_count);
    put32(tdt + TDT_PDT, PAGE_OF(task) + PDT_IN_PAGE);
    put32(tdt + TDT_DATA_START, DATA_ADDRESS + data_used);
    data_used += data_size;
    put32(tdt + TDT_DATA_END, DATA_ADDRESS + data_used);
    task_reset_pointer(task, READ_POINTER);
    task_reset_pointer(task, WRITE_POINTER);
    program->procedures[1](task);
}

int card_install(u16 task, u16 program_number, u16 interrupt_number, u32 data_size, u32 flags)
{
    const struct program *program = find_program(program_number);
    int i;

    (void)interrupt_number; /* each of these programs names its own */
    (void)flags;
    if (find(task))
        return TASK_TAKEN;
    if (!program)
        return UNKNOWN_PROGRAM;
    for (i = 0; i < task_count; i++)
        if (program->flags & tasks[i].program->flags & DI_TASK) {
            card_detail = get16(tasks[i].tdt + TDT_TASK);
            return INTERRUPT_TAKEN;
        }
    if (data_size == 0 || program->flags & FIXED_DATA_SIZE)
        data_size = program->data_size;
    if (task_count == MAX_TASKS || data_size > DATA_MEMORY - data_used)
        return NO_MEMORY;
    add_task(task, program, data_size);
    return OK;
}

int card_next_task(u16 first, u16 *task)
{
    int status = UNKNOWN_TASK, i;

    for (i = 0; i < task_count; i++) {
        u16 number = get16(tasks[i].tdt + TDT_TASK);
        if (number >= first && (status != OK || number < *task)) {
            *task = number;
            status = OK;
        }
    }
    return status;
}

int card_read_tdt(u16 task, u8 *tdt)
{
    int round, i;

    if (!find(task))
        return UNKNOWN_TASK;
    for (round = 0; round < ROUNDS_PER_LOOK; round++)
        for (i = 0; i < task_count; i++)
            if (tasks[i].running)
                tasks[i].program->each_round(&tasks[i]);
    memcpy(tdt, find(task)->tdt, TDT_SIZE);
    return OK;
}

int card_read_pdt(u16 number, u32 offset, u8 *bytes, u16 size)
{
    static u8 pdt[PDT_HEAD_SIZE + 4 * 5];
    struct task *task = find(number);
    const struct program *program = task->program;
    u16 i;

    memset(pdt, 0, sizeof pdt);
    pdt[0] = 1;
    pdt[1] = PDT_HEAD_SIZE;
    put16(pdt + 2, program->procedure_count);
    put16(pdt + 4, program->number);
    pdt[6] = '1';
    pdt[7] = 'A';
    pdt[8] = 1; /* 80186 */
    put16(pdt + 12, program->flags);
    put16(pdt + 14, program->interrupt_number);
    put32(pdt + 20, program->data_size);
    put32(pdt + 24, program->data_minimum);
    put32(pdt + 28, program->data_maximum);
    if (program->flags & LOCAL_PARAMETERS)
        put32(pdt + 32, PAGE_OF(task) + PARAMETERS_IN_PAGE);
    put16(pdt + 36, program->parameter_size);
    for (i = 0; i < program->procedure_count; i++) {
        put16(pdt + PDT_HEAD_SIZE + 4 * i, i);
        put16(pdt + PDT_HEAD_SIZE + 4 * i + 2, (u16)(PAGE_OF(task) >> 4));
    }
    memcpy(bytes, pdt + (size_t)offset, size);
    return OK;
}

int card_read_parameters(u16 task, u16 offset, u8 *bytes, u16 size)
{
    memcpy(bytes, find(task)->parameters + offset, size);
    return OK;
}

int card_write_parameters(u16 task, u16 offset, const u8 *bytes, u16 size)
{
    memcpy(find(task)->parameters + offset, bytes, size);
    return OK;
}

int card_read_data(u16 task, u8 *bytes, u16 size)
{
    memcpy(bytes, advance(find(task), READ_POINTER, (long)size), size);
    return OK;
}

int card_write_data(u16 task, const u8 *bytes, u16 size)
{
    task_write_data(find(task), bytes, size);
    return OK;
}

int card_reset_pointer(u16 task, int pointer)
{
    task_reset_pointer(find(task), pointer);
    return OK;
}

int card_move_pointer(u16 task, int pointer, long distance)
{
    advance(find(task), pointer, distance);
    return OK;
}

int card_call_procedure(u16 task, u16 number)
{
    if (number == 4)
        return WRONG_CALL;
    find(task)->program->procedures[number](find(task));
    return OK;
}

int card_call_function(u16 task, u16 number, const u8 *argument, u16 argument_size,
                       u8 *result, u16 *result_size)
{
    if (number != 4)
        return WRONG_CALL;
    return find(task)->program->function(find(task), argument, argument_size, result, result_size);
}

int card_set_awake(u16 task, int awake)
{
    if (find(task)->program->flags & DI_TASK)
        return NOT_NI_TASK;
    task_set_running(find(task), awake);
    return OK;
}
