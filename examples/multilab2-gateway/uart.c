#include "uart.h"
#include "pc.h"

/* The registers, from the UART's base address on. */
enum { DATA, ENABLE, CAUSE, FORMAT, MODEM, STATE };
#define FIFO CAUSE /* when written */

#define ON_RECEIVED 0x01 /* ENABLE */
#define ON_SENT 0x02
#define NO_CAUSE 0x01 /* CAUSE */
#define FIFO_WORKS 0xC0
#define FIFO_FROM_4 0x47 /* on and emptied; interrupts at 4 bytes, which leaves 12 in reserve */
#define EIGHT_N_1 0x03   /* FORMAT */
#define DIVISOR_ACCESS 0x80
#define DTR_RTS_IRQ 0x0B /* MODEM */
#define RECEIVED 0x01    /* STATE */
#define OVERRUN 0x02
#define DAMAGED 0x18
#define CAN_SEND 0x20
#define ALL_SENT 0x40

#define PIC_COMMAND 0x20
#define PIC_MASK 0x21
#define END_OF_INTERRUPT 0x20
#define FIRST_IRQ_VECTOR 8

#define FIFO_SIZE 16
#define RING_SIZE 4096 /* a power of two, with room for all that a client sends to a busy gateway */
#define TICKS_FOR_IRQ 4

static u16 base, irq_bit, burst;
static u16 old_mask, old_enable, old_format, old_modem, old_divisor;
static volatile u8 ring[RING_SIZE];
static volatile u16 head, tail;
static volatile int interrupted;
static struct uart_counts seen;

/* Moves what has come into the ring, and returns STATE. Call it with interrupts off.
 * Nothing else may read STATE, since reading clears its error bits. */
static u16 receive(void)
{
    u16 state, byte, next;

    while ((state = pc_in(base + STATE)) & (RECEIVED | OVERRUN)) {
        if (state & OVERRUN)
            seen.overruns++;
        if (!(state & RECEIVED))
            break;
        byte = pc_in(base + DATA);
        if (state & DAMAGED) {
            seen.damaged++;
            byte = 0xFF; /* a break reads as 0, which would end a frame */
        }
        next = (head + 1) & (RING_SIZE - 1);
        if (next == tail) {
            seen.overruns++;
        } else {
            ring[head] = (u8)byte;
            head = next;
        }
    }
    return state;
}

static void on_interrupt(void)
{
    interrupted = 1;
    /* The PC sees edges only: while a cause is left standing, no interrupt would follow. */
    do
        receive();
    while (!(pc_in(base + CAUSE) & NO_CAUSE));
    pc_out(PIC_COMMAND, END_OF_INTERRUPT);
}

static void await_state(u16 wanted)
{
    u16 state;

    do {
        pc_interrupts_off();
        state = receive();
        pc_interrupts_on();
    } while (!(state & wanted));
}

/* Returns the divisor that was set before. */
static u16 set_line(u16 divisor, u16 format)
{
    u16 before;

    pc_out(base + FORMAT, DIVISOR_ACCESS | format);
    before = pc_in(base) | pc_in(base + 1) << 8;
    pc_out(base, divisor & 0xFF);
    pc_out(base + 1, divisor >> 8);
    pc_out(base + FORMAT, format);
    return before;
}

static void restore(void)
{
    pc_interrupts_off();
    pc_out(base + ENABLE, 0);
    pc_out(PIC_MASK, (pc_in(PIC_MASK) & ~irq_bit) | (old_mask & irq_bit));
    pc_interrupts_on();
    pc_unhook();
    pc_out(base + FIFO, 0);
    set_line(old_divisor, old_format);
    pc_out(base + MODEM, old_modem);
    pc_out(base + ENABLE, old_enable);
}

/* An idle transmitter interrupts as soon as it may, so this sends nothing. */
static int irq_arrives(void)
{
    u16 start = pc_ticks();

    interrupted = 0;
    pc_out(base + ENABLE, ON_SENT);
    while (!interrupted && pc_ticks() - start < TICKS_FOR_IRQ)
        pc_await_interrupt();
    pc_out(base + ENABLE, ON_RECEIVED);
    return interrupted;
}

int uart_open(u16 address, int irq, u16 divisor)
{
    base = address;
    irq_bit = 1 << irq;
    /* These bits are 0 in every UART, and 1 where nothing answers. */
    if (pc_in(base + MODEM) & 0xC0 || pc_in(base + CAUSE) & 0x10)
        return UART_MISSING;
    old_mask = pc_in(PIC_MASK);
    old_format = pc_in(base + FORMAT) & ~DIVISOR_ACCESS;
    pc_out(base + FORMAT, old_format);
    old_enable = pc_in(base + ENABLE);
    old_modem = pc_in(base + MODEM);
    pc_out(base + ENABLE, 0);
    old_divisor = set_line(divisor, EIGHT_N_1);
    pc_out(base + FIFO, FIFO_FROM_4);
    burst = (pc_in(base + CAUSE) & FIFO_WORKS) == FIFO_WORKS ? FIFO_SIZE : 1;
    if (burst == 1) /* the first 16550 has a FIFO that does not work */
        pc_out(base + FIFO, 0);
    pc_hook(FIRST_IRQ_VECTOR + irq, on_interrupt);
    pc_out(base + MODEM, DTR_RTS_IRQ);
    pc_out(PIC_MASK, old_mask & ~irq_bit);
    if (!irq_arrives()) {
        restore();
        return UART_WRONG_IRQ;
    }
    return burst == 1 ? UART_WITHOUT_FIFO : UART_WITH_FIFO;
}

void uart_close(struct uart_counts *counts)
{
    await_state(ALL_SENT);
    restore();
    *counts = seen;
}

int uart_get(void)
{
    int byte;

    if (tail == head) {
        pc_interrupts_off();
        if (tail == head)
            pc_await_interrupt();
        pc_interrupts_on();
        return -1;
    }
    byte = ring[tail];
    tail = (tail + 1) & (RING_SIZE - 1);
    seen.received++;
    return byte;
}

void uart_put(const u8 *bytes, u16 size)
{
    u16 room = 0;

    for (; size > 0; size--, room--) {
        if (room == 0) {
            await_state(CAN_SEND);
            room = burst;
        }
        pc_out(base + DATA, *bytes++);
    }
}
