/* All that the gateway needs from the PC: a serial line and one Multi-LAB/2.
 *
 * These are our own names, not ML2BIB's. To serve a real card, fill in ml2card.c.
 *
 * bcc does not convert an argument to the type in the prototype. So cast every argument for a
 * u32 or a long that is not one already.
 *
 * Before any call that names a task, the gateway has read that task's TDT and has checked all
 * offsets, sizes, distances and procedure numbers against it.
 */
#ifndef BINDING_H
#define BINDING_H

#ifdef __BCC__ /* which knows neither word, and does not optimise so as to need them */
#define const
#define volatile
#endif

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

/* card_detail with BAD_FILE. It is 0 for a program file that did not arrive whole. */
enum file_problem { NO_OS_FILE = 1, SEVERAL_OS_FILES, CANNOT_SPOOL };

#define TDT_SIZE 36
#define PDT_HEAD_SIZE 48
#define MAX_OS_NAME 127
#define MAX_FILE_SIZE 0x100000ul /* a real-mode program has to fit below 1 MiB */
#define ANY_CARD 0xFFFFu
#define READ_POINTER 0
#define WRITE_POINTER 1

/* The line: dosline.c on DOS, stdline.c elsewhere. */
int serial_open(int argc, char **argv); /* 0 on success */
int serial_read(void);                  /* waits for a byte; -1 ends the gateway */
void serial_write(const u8 *bytes, u16 size);

/* The files: dosfiles.c on DOS, nofiles.c elsewhere. Both end in the card's two _from functions. */
int card_reset(const char *os_file);                 /* "" if none is named; may hold '?' */
int card_file_begin(u32 size);                       /* a program file comes */
int card_file_append(const u8 *bytes, u16 size);
int card_install(u16 task, u16 program, u16 interrupt_number, u32 data_size, u32 flags);

/* The card: ml2card.c, which says what each function must do, or memcard.c. */
int card_open(int argc, char **argv);
int card_select(u16 card, u16 base, u16 timeout);
int card_reset_from(const char *os_path);
int card_install_from(const char *path, u16 task, u16 program, u16 interrupt_number,
                      u32 data_size, u32 flags);
int card_next_task(u16 first, u16 *task);
int card_read_tdt(u16 task, u8 *tdt);
int card_read_pdt(u16 task, u32 offset, u8 *bytes, u16 size);
int card_read_parameters(u16 task, u16 offset, u8 *bytes, u16 size);
int card_write_parameters(u16 task, u16 offset, const u8 *bytes, u16 size);
int card_read_data(u16 task, u8 *bytes, u16 size);
int card_write_data(u16 task, const u8 *bytes, u16 size);
int card_reset_pointer(u16 task, int pointer);
int card_move_pointer(u16 task, int pointer, long distance);
int card_call_procedure(u16 task, u16 number);
int card_call_function(u16 task, u16 number, const u8 *argument, u16 argument_size,
                       u8 *result, u16 *result_size);
int card_set_awake(u16 task, int awake);

#endif
