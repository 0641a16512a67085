/* What each DOS compiler does in its own way. pcbcc.c is for bcc, pcborl.c for Borland C++. */
#ifndef PC_H
#define PC_H

#include <fcntl.h>
#ifdef __TURBOC__
#include <io.h>
#include <sys/stat.h>
#define WRITABLE (S_IREAD | S_IWRITE)
#else
#include <unistd.h>
#define WRITABLE 0666
#endif

#include "binding.h"

#define DOS_NAME_SIZE 13 /* 8.3, and the closing zero */

u16 pc_in(u16 port);
void pc_out(u16 port, u16 byte);

void pc_interrupts_off(void);
void pc_interrupts_on(void);
void pc_await_interrupt(void); /* turns them on and halts, with no gap in between */

/* One vector at a time. The handler runs on a foreign stack: it must not point to its locals. */
void pc_hook(int vector, void (*handler)(void));
void pc_unhook(void);

/* Ctrl-C is ignored and a disk error fails the call, so that DOS never ends the program itself. */
void pc_forbid_abort(void);

int pc_key(void);   /* the next key's character, or -1 if none waits */
u16 pc_ticks(void); /* 18.2 a second */

/* Each stores a file's name without its folder, or returns 0 if there is none. */
int pc_find_first(const char *pattern, char *name);
int pc_find_next(char *name);

#endif
