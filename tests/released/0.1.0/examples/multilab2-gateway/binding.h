/* All that the gateway needs from the PC: a serial line and one Multi-LAB/2.
 *
 * These are our own names, not ML2BIB's. To serve a real card, write these functions on top of
 * that library and link them in place of memory_card.c (and of serial_stdio.c, if need be).
 *
 * Before any call that names a task, the gateway has read that task's TDT and has checked all
 * offsets, sizes, distances and procedure numbers against it.
 */
#ifndef BINDING_H
#define BINDING_H

typedef unsigned char u8;
typedef unsigned int u16;  /* at least 16 bits; never holds more than 0xFFFF */
typedef unsigned long u32; /* at least 32 bits; never holds more than 0xFFFFFFFF */

/* Every card_ function returns one of these. A refusal must leave the card as it was. */
enum status {
    OK = 0,
    WRONG_VERSION, WRONG_SESSION, UNKNOWN_OPERATION, MALFORMED,
    NO_CARD,    /* set card_detail to the base address of the card that is served */
    CARD_FAULT, /* any failure of the library: set card_detail to its error code */
    UNKNOWN_TASK, UNKNOWN_PROCEDURE, WRONG_CALL, OUTSIDE_PARAMETERS, OUTSIDE_DATA,
    BAD_FILE, UNKNOWN_PROGRAM, TASK_TAKEN,
    INTERRUPT_TAKEN, /* set card_detail to the task that has it */
    NO_MEMORY, NOT_NI_TASK
};
extern u32 card_detail;

#define TDT_SIZE 36
#define PDT_HEAD_SIZE 48
#define ANY_CARD 0xFFFFu
#define READ_POINTER 0
#define WRITE_POINTER 1

int serial_open(int argc, char **argv); /* 0 on success */
int serial_read(void);                  /* waits for a byte; -1 ends the gateway */
void serial_write(const u8 *bytes, u16 size);

int card_open(int argc, char **argv);                /* once, at the start: changes nothing */
int card_select(u16 card, u16 base, u16 timeout);    /* NO_CARD unless it is the one served */
int card_reset(const char *os_file);                 /* "" if none is named; may hold '?' */
int card_file_begin(u32 size);                       /* a program file comes: spool it to disk */
int card_file_append(const u8 *bytes, u16 size);
int card_install(u16 task, u16 program, u16 interrupt_number, u32 data_size, u32 flags);
int card_next_task(u16 first, u16 *task);            /* the lowest from first on, or UNKNOWN_TASK */
int card_read_tdt(u16 task, u8 *tdt);                /* or UNKNOWN_TASK */
int card_read_pdt(u16 task, u32 offset, u8 *bytes, u16 size);
int card_read_parameters(u16 task, u16 offset, u8 *bytes, u16 size);
int card_write_parameters(u16 task, u16 offset, const u8 *bytes, u16 size);
int card_read_data(u16 task, u8 *bytes, u16 size);   /* both move their pointer by size */
int card_write_data(u16 task, const u8 *bytes, u16 size);
int card_reset_pointer(u16 task, int pointer);
int card_move_pointer(u16 task, int pointer, long distance);
int card_call_procedure(u16 task, u16 number);
/* *result_size is the room in result on the way in, and the bytes returned on the way out. */
int card_call_function(u16 task, u16 number, const u8 *argument, u16 argument_size,
                       u8 *result, u16 *result_size);
int card_set_awake(u16 task, int awake);

#endif
