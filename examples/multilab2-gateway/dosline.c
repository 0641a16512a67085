/* The serial line on DOS: the arguments that choose a UART, the messages, and the exit key. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pc.h"
#include "uart.h"

#define ESC 27

static const u16 com_addresses[] = {0x3F8, 0x2F8, 0x3E8, 0x2E8};

static u16 address = 0x3F8;
static u32 baud_rate = UART_TOP_RATE;
static int irq = 4;

/* 0 unless all of the text is a number of at most 6 digits. */
static u32 number(const char *text, int radix)
{
    char *end;
    u32 value = strtol(text, &end, radix);

    return isxdigit(*text) && *end == '\0' && strlen(text) <= 6 ? value : 0ul;
}

static int take_port(char *text)
{
    u32 given = number(text, 16);
    int i;

    for (i = 0; text[i]; i++)
        text[i] = (char)toupper(text[i]);
    for (i = 0; i < 4; i++)
        if (given == com_addresses[i]
            || (strlen(text) == 4 && strncmp(text, "COM", 3) == 0 && text[3] == '1' + i)) {
            address = com_addresses[i];
            irq = i % 2 ? 3 : 4;
            return 1;
        }
    address = (u16)given;
    irq = 0; /* no custom tells it */
    return given >= 0x100 && given <= 0xFFF8ul && address % 8 == 0;
}

/* What is wrong with the arguments, or NULL. */
static const char *take_arguments(int argc, char **argv)
{
    if (argc > 4)
        return "There are too many arguments.";
    if (argc > 1 && !take_port(argv[1]))
        return "The port must be COM1 to COM4, or a UART's address in hex, such as 3F8.";
    if (argc > 2)
        baud_rate = number(argv[2], 10);
    if (baud_rate < 50 || UART_TOP_RATE % baud_rate != 0)
        return "The baud rate must divide 115200, as 57600, 38400, 19200 and 9600 do.";
    if (argc > 3)
        irq = strlen(argv[3]) == 1 ? argv[3][0] - '0' : 0;
    if (irq < 3 || irq > 7)
        return "Give the port's IRQ, from 3 to 7, after the baud rate.";
    return NULL;
}

static void close_line(void)
{
    struct uart_counts counts;

    uart_close(&counts);
    printf("Received %lu bytes, with %lu overruns and %lu framing errors.\n",
           counts.received, counts.overruns, counts.damaged);
    if (counts.overruns > 0)
        printf("This PC loses bytes at %lu baud. Use a lower rate.\n", baud_rate);
}

int serial_open(int argc, char **argv)
{
    const char *problem = take_arguments(argc, argv);
    int opening;

    if (problem) {
        printf("%s\nArguments: [port [baud [irq]]]. The defaults are COM1 115200 4.\n", problem);
        return 1;
    }
    pc_forbid_abort(); /* or the interrupt would go on calling a program that has gone */
    opening = uart_open(address, irq, (u16)(UART_TOP_RATE / baud_rate));
    if (opening == UART_MISSING) {
        printf("There is no UART at %xh.\n", address);
        return 1;
    }
    if (opening == UART_WRONG_IRQ) {
        printf("The UART at %xh is not on IRQ %d. Give its IRQ after the baud rate.\n",
               address, irq);
        return 1;
    }
    atexit(close_line);
    printf("Multi-LAB/2 gateway at %xh, IRQ %d, %lu baud, %s FIFO. Esc ends it.\n",
           address, irq, baud_rate, opening == UART_WITH_FIFO ? "with" : "without");
    return 0;
}

int serial_read(void)
{
    static u16 looked_at;
    int byte;

    do {
        /* Once a tick, however busy the line: the BIOS is slow, and turns interrupts off. */
        if (looked_at != pc_ticks()) {
            looked_at = pc_ticks();
            if (pc_key() == ESC)
                return -1;
        }
    } while ((byte = uart_get()) < 0);
    return byte;
}

void serial_write(const u8 *bytes, u16 size)
{
    uart_put(bytes, size);
}
