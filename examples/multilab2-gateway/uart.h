/* An 8250, 16450 or 16550 UART at 8N1, which receives by interrupt. */
#ifndef UART_H
#define UART_H

#include "binding.h"

#define UART_TOP_RATE 115200ul /* the baud rate with a divisor of 1 */

enum uart_opening { UART_WITH_FIFO, UART_WITHOUT_FIFO, UART_MISSING, UART_WRONG_IRQ };

struct uart_counts {
    u32 received;
    u32 overruns; /* each stands for one lost byte or more */
    u32 damaged;  /* framing errors and breaks */
};

/* irq is 3 to 7. After a failure, the PC is as it was. */
int uart_open(u16 base, int irq, u16 divisor);
void uart_close(struct uart_counts *counts);

/* The next byte. If there is none, it waits for any interrupt and returns -1. */
int uart_get(void);
void uart_put(const u8 *bytes, u16 size);

#endif
