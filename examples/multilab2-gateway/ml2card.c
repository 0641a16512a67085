/* The real card. This is the one file that its owner fills in, on top of the vendor's ML2BIB.
 *
 * We have only chapter 7 of the manual. It names three of that library's calls, and gives the
 * arguments of none. The sections below are that chapter's. Names that start with ml2rt_ belong
 * to the library on the card, not to the PC's: they say what to look for in ML2BIB's reference.
 *
 * Replace each NOT_FILLED_IN. Nothing defines it, so the file builds only once all are gone.
 *
 * Return OK when the card has done it. When the library fails, put its error code in card_detail
 * and return CARD_FAULT. Return another status of binding.h only if the card is as it was.
 * Offsets, sizes and procedure numbers have been checked against the task's TDT already.
 */
#include "binding.h"

#error Fill in the functions of ml2card.c, then delete this line.

/* Runs once, at the start. Get the library ready, and do not reset the card: its tasks run on.
 * Print why if it fails. Sections 7.6.5.2 and 7.6.5.4 have the card at 0380h. */
int card_open(int argc, char **argv)
{
    return NOT_FILLED_IN;
}

/* Section 7.6.5.2, M2DEVICE. card may be ANY_CARD, and timeout is 0 if none was given.
 * For another card than yours, put your base address in card_detail and return NO_CARD. */
int card_select(u16 card, u16 base, u16 timeout)
{
    return NOT_FILLED_IN;
}

/* Section 7.6.5.4, M2DEVICE with RESET. Reset the card and load the operating system.
 * os_path is a file that exists, without wildcards, or "" if none was named. */
int card_reset_from(const char *os_path)
{
    return NOT_FILLED_IN;
}

/* Sections 7.3.3 and 7.6.5.2, M2INST. ML2BIB: ml2_transfer_and_install.
 * path is the whole program file, closed. Pass the numbers on unchanged. */
int card_install_from(const char *path, u16 task, u16 program, u16 interrupt_number,
                      u32 data_size, u32 flags)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.5: every installed task has a TDT.
 * Store the lowest installed task number from first on, or return UNKNOWN_TASK if there is none. */
int card_next_task(u16 first, u16 *task)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.5. Copy the TDT's 36 bytes, or return UNKNOWN_TASK if the task is not installed.
 * Fetch each of the two pointers in one access, since the task may be moving them. */
int card_read_tdt(u16 task, u8 *tdt)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.1. Copy size bytes of the PDT, from offset on. Its address is at 12 in the TDT. */
int card_read_pdt(u16 task, u32 offset, u8 *bytes, u16 size)
{
    return NOT_FILLED_IN;
}

/* Sections 7.3.2 and 7.8.2; on the card, ml2rt_read_par_xxxx.
 * For 1, 2 or 4 bytes use the call for that size, so that a value is never seen half changed. */
int card_read_parameters(u16 task, u16 offset, u8 *bytes, u16 size)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.2, and M2PAR in 7.6.5.2; on the card, ml2rt_write_par_xxxx. Sizes as above. */
int card_write_parameters(u16 task, u16 offset, const u8 *bytes, u16 size)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.3; on the card, ml2rt_read_data_xxxx. The read pointer must move on by size. */
int card_read_data(u16 task, u8 *bytes, u16 size)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.3; on the card, ml2rt_write_data_xxxx. The write pointer must move on by size. */
int card_write_data(u16 task, const u8 *bytes, u16 size)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.3; on the card, ml2rt_reset_x_pointer. pointer is READ_POINTER or WRITE_POINTER. */
int card_reset_pointer(u16 task, int pointer)
{
    return NOT_FILLED_IN;
}

/* Section 7.3.3; on the card, ml2rt_move_x_pointer. A negative distance goes back. */
int card_move_pointer(u16 task, int pointer, long distance)
{
    return NOT_FILLED_IN;
}

/* Sections 7.3.4 and 7.8.6.1, and M2PROC in 7.6.5.2. ML2BIB: ml2_call_proc.
 * Our scan garbles the start of that name; it stands beside ml2_call_func. */
int card_call_procedure(u16 task, u16 number)
{
    return NOT_FILLED_IN;
}

/* Sections 7.3.4 and 7.8.6.1. ML2BIB: ml2_call_func.
 * *result_size is the room in result. Set it to the number of bytes that the function returned. */
int card_call_function(u16 task, u16 number, const u8 *argument, u16 argument_size,
                       u8 *result, u16 *result_size)
{
    return NOT_FILLED_IN;
}

/* Sections 7.6.5.1 and 7.8.6.1; on the card, ml2rt_wakeup_task and ml2rt_sleep_task.
 * Wake the task if awake is 1, and put it to sleep if it is 0. */
int card_set_awake(u16 task, int awake)
{
    return NOT_FILLED_IN;
}
