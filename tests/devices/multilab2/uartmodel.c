/* Runs uart.c on a model of what DOSBox lacks: a UART without a working FIFO, and line errors.
 *
 * The first argument is the FIFO's two bits in hex. Each further one is a character that arrives:
 * the line state and then the byte, such as 0141. It prints what uart.c makes of them.
 */
#include <stdio.h>
#include <stdlib.h>

#include "pc.h"
#include "uart.h"

#define BASE 0x3F8

static void (*handler)(void);
static u16 registers[8], fifo_bits, fifo_on, state, byte, ticks, sending, overwritten, sent;

u16 pc_in(u16 port)
{
    u16 now = state;

    switch (port - BASE) {
    case 0:
        state &= ~1u;
        return byte;
    case 2:
        return (fifo_on ? fifo_bits : 0) | (state & 1 ? 4 : 1);
    case 5:
        state &= 1; /* reading clears the errors */
        if (sending)
            sending--;
        return now | (sending ? 0 : 0x60);
    default:
        return port < BASE ? 0 : registers[port - BASE];
    }
}

void pc_out(u16 port, u16 value)
{
    if (port == BASE + 2) {
        fifo_on = value & 1;
    } else if (port == BASE && !(registers[3] & 0x80)) {
        overwritten += sending > 0;
        sending = 3;
        sent++;
    } else if (port > BASE) {
        registers[port - BASE] = value;
    }
}

void pc_interrupts_off(void) {}
void pc_interrupts_on(void) {}
void pc_await_interrupt(void) { handler(); }
void pc_hook(int vector, void (*given)(void)) { handler = given; }
void pc_unhook(void) {}
u16 pc_ticks(void) { return ticks++; }

int main(int argc, char **argv)
{
    static const u8 reply[40];
    struct uart_counts counts;
    int i, got;

    fifo_bits = strtol(argv[1], NULL, 16);
    got = uart_open(BASE, 4, 1);
    printf("%s FIFO:", got == UART_WITHOUT_FIFO && !fifo_on ? "without" : "with");
    for (i = 2; i < argc; i++) {
        state = strtol(argv[i], NULL, 16) >> 8;
        byte = strtol(argv[i], NULL, 16) & 0xFF;
        handler();
    }
    while ((got = uart_get()) >= 0)
        printf(" %02X", got);
    uart_put(reply, sizeof reply);
    uart_close(&counts);
    printf("\n%lu overruns, %lu damaged, %u sent whole\n",
           counts.overruns, counts.damaged, sent - overwritten);
    return 0;
}
