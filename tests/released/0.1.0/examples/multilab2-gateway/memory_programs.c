/* The in-memory card's programs. They act like those of the Python simulator. */
#include <string.h>

#include "memory_card.h"

enum { READY = 0, RUNNING = 2, FAILED = 3, STOPPED = 4 };

/* Parameter numbers. */
#define STATUS 0
#define RATE 1
#define LED 3
#define SOFT_COUNT 4
#define SOFT_INIT 6
#define PRODUCED 5

#define CLOCK_HZ 500000ul
#define AIMED_TIMER_COUNT 2000

static u32 timer_a_count;

static void start(struct task *task)
{
    task->parameters[STATUS] = RUNNING;
    task->counter = 0;
    task_set_running(task, 1);
}

static void stop(struct task *task)
{
    task_set_running(task, 0);
    task->parameters[STATUS] = STOPPED;
}

static void toggle_led(struct task *task)
{
    task->parameters[LED] = task->parameters[LED] != 1;
}

static void init_blinker(struct task *task)
{
    task->parameters[STATUS] = READY;
    put16(task->parameters + RATE, task->program->flags & DI_TASK ? 1 : 3000);
    task->parameters[LED] = 0;
}

static void blink_by_rounds(struct task *task)
{
    if (++task->counter >= get16(task->parameters + RATE)) {
        toggle_led(task);
        task->counter = 0;
    }
}

static void blink_by_timer(struct task *task)
{
    u16 left = (get16(task->parameters + SOFT_COUNT) - 1) & 0xFFFFu;

    if (left == 0) {
        toggle_led(task);
        left = get16(task->parameters + SOFT_INIT);
    }
    put16(task->parameters + SOFT_COUNT, left);
}

static void run_timer(struct task *task)
{
    task->counter += CLOCK_HZ / ROUNDS_PER_SECOND;
    for (; task->counter >= timer_a_count; task->counter -= timer_a_count)
        blink_by_timer(task);
}

static void start_timer(struct task *task)
{
    u32 changes = 2 * (u32)get16(task->parameters + RATE), soft_count;

    if (changes == 0) {
        task_set_running(task, 0);
        task->parameters[STATUS] = FAILED;
        return;
    }
    soft_count = CLOCK_HZ / (changes * AIMED_TIMER_COUNT);
    if (soft_count == 0)
        soft_count = 1;
    put16(task->parameters + SOFT_INIT, (u16)soft_count);
    put16(task->parameters + SOFT_COUNT, (u16)soft_count);
    timer_a_count = CLOCK_HZ / (changes * soft_count);
    start(task);
}

static void init_sampler(struct task *task)
{
    task->parameters[STATUS] = READY;
    put32(task->parameters + RATE, 1000);
}

static void sample(struct task *task)
{
    u32 rate = get32(task->parameters + RATE), next = get32(task->parameters + PRODUCED), due;
    u8 word[2];

    task->counter += rate % ROUNDS_PER_SECOND;
    due = rate / ROUNDS_PER_SECOND + task->counter / ROUNDS_PER_SECOND;
    task->counter %= ROUNDS_PER_SECOND;
    if (due == 0)
        return;
    for (; due > 0 && task_room(task) >= 2; due--) {
        put16(word, (u16)(next++ & 0xFFFFu));
        task_write_data(task, word, 2);
    }
    put32(task->parameters + PRODUCED, next);
    if (task_room(task) < 2)
        stop(task);
}

static void start_sampler(struct task *task)
{
    task_reset_pointer(task, READ_POINTER);
    task_reset_pointer(task, WRITE_POINTER);
    put32(task->parameters + PRODUCED, 0);
    start(task);
}

static int append(struct task *task, const u8 *marker, u16 size, u8 *result, u16 *room)
{
    u8 left[4];

    if (size > task_room(task)) {
        card_detail = get32(task->tdt + TDT_DATA_END) - get32(task->tdt + TDT_DATA_START);
        return OUTSIDE_DATA;
    }
    task_write_data(task, marker, size);
    put32(left, task_room(task));
    if (*room > sizeof left)
        *room = sizeof left;
    memcpy(result, left, *room);
    return OK;
}

static const struct program programs[] = {
    {0x300, 0x0708, 0, 4, 4, 0, 0, 0,
     {blink_by_rounds, init_blinker, start, stop}, blink_by_rounds, 0},
    {0x301, 0x040A, 0x83, 8, 4, 0, 0, 0,
     {blink_by_timer, init_blinker, start_timer, stop}, run_timer, 0},
    {0x7000, 0x0008, 0, MAX_PARAMETERS, 5, 4096, 2, 2000000ul,
     {sample, init_sampler, start_sampler, stop}, sample, append}
};

const struct program *find_program(u16 number)
{
    size_t i;

    for (i = 0; i < sizeof programs / sizeof programs[0]; i++)
        if (programs[i].number == number)
            return &programs[i];
    return NULL;
}
