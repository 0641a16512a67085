/* The serial line as standard input and output. Whoever starts the gateway sets the port up. */
#include <stdio.h>

#include "binding.h"

int serial_open(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    return 0;
}

int serial_read(void)
{
    int byte = getchar();

    return byte == EOF ? -1 : byte;
}

void serial_write(const u8 *bytes, u16 size)
{
    fwrite(bytes, 1, size, stdout);
    fflush(stdout);
}
