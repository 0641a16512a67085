/* pc.h for Borland C++, whose linker can take the vendor's library.
 *
 * This file has never been compiled: we do not have that compiler. Build it without stack checks.
 */
#include <bios.h>
#include <dir.h>
#include <dos.h>
#include <string.h>

#include "pc.h"

#define DEVICE 0x40
#define FAIL 3

static void (*hooked_handler)(void);
static int hooked_vector;
static void interrupt (*old_entry)();
static struct ffblk search;

u16 pc_in(u16 port)
{
    return inportb(port);
}

void pc_out(u16 port, u16 byte)
{
    outportb(port, (u8)byte);
}

void pc_interrupts_off(void)
{
    disable();
}

void pc_interrupts_on(void)
{
    enable();
}

void pc_await_interrupt(void)
{
    __emit__(0xFB, 0xF4); /* sti, hlt */
}

static void interrupt interrupt_entry()
{
    hooked_handler();
}

void pc_hook(int vector, void (*handler)(void))
{
    hooked_vector = vector;
    hooked_handler = handler;
    old_entry = getvect(vector);
    setvect(vector, interrupt_entry);
}

void pc_unhook(void)
{
    setvect(hooked_vector, old_entry);
}

static int on_ctrl_c(void)
{
    return 1; /* go on */
}

static int on_disk_error()
{
    return FAIL;
}

void pc_forbid_abort(void)
{
    ctrlbrk(on_ctrl_c);
    harderr(on_disk_error);
}

int pc_key(void)
{
    return bioskey(1) ? bioskey(0) & 0xFF : -1;
}

u16 pc_ticks(void)
{
    return *(volatile u16 far *)MK_FP(0x40, 0x6C);
}

static int take_name(int found, char *name)
{
    strcpy(name, search.ff_name);
    return found && !(search.ff_attrib & DEVICE);
}

int pc_find_first(const char *pattern, char *name)
{
    return take_name(findfirst(pattern, &search, 0) == 0, name);
}

int pc_find_next(char *name)
{
    return take_name(findnext(&search) == 0, name);
}
