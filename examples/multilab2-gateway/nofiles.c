/* Files for a card that reads none, as the one in memory: names and bytes are dropped. */
#include "binding.h"

int card_reset(const char *os_file)
{
    (void)os_file;
    return card_reset_from("");
}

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

int card_install(u16 task, u16 program, u16 interrupt_number, u32 data_size, u32 flags)
{
    return card_install_from("", task, program, interrupt_number, data_size, flags);
}
