/* Shared by the in-memory card and its programs. */
#ifndef MEMORY_CARD_H
#define MEMORY_CARD_H

#include "wire.h"

#define ROUNDS_PER_SECOND 5000
#define MAX_PARAMETERS 64
#define DI_TASK 0x0002
#define FIXED_DATA_SIZE 0x0200

struct task {
    const struct program *program;
    u8 tdt[TDT_SIZE];
    u8 parameters[MAX_PARAMETERS];
    int running; /* awake, or with its interrupt unmasked */
    u32 counter; /* the program's own */
};

struct program {
    u16 number, flags, interrupt_number, parameter_size, procedure_count;
    u32 data_size, data_minimum, data_maximum;
    void (*procedures[4])(struct task *task);
    void (*each_round)(struct task *task);
    /* Entry 4, if there is one. */
    int (*function)(struct task *task, const u8 *argument, u16 size, u8 *result, u16 *room);
};

const struct program *find_program(u16 number);

void task_set_running(struct task *task, int running);
u32 task_room(const struct task *task);
void task_write_data(struct task *task, const u8 *bytes, u16 size);
void task_reset_pointer(struct task *task, int pointer);

#endif
