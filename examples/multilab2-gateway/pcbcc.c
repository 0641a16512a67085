/* pc.h for bcc. A function that is all assembler finds its arguments from [sp+2] on. */
#include <dos.h>
#include <string.h>

#include "pc.h"

#define DOS 0x21
#define ATTRIBUTES_AT 21
#define NAME_AT 30
#define DEVICE 0x40

static void (*hooked_handler)(void);
static int hooked_vector;
static long old_entry;
static char search[43]; /* where DOS keeps a search, and puts what it has found */

u16 pc_in(u16 port)
{
#asm
    mov bx,sp
    mov dx,[bx+2]
    in al,dx
    xor ah,ah
#endasm
}

void pc_out(u16 port, u16 byte)
{
#asm
    mov bx,sp
    mov dx,[bx+2]
    mov ax,[bx+4]
    out dx,al
#endasm
}

void pc_interrupts_off(void)
{
#asm
    cli
#endasm
}

void pc_interrupts_on(void)
{
#asm
    sti
#endasm
}

void pc_await_interrupt(void)
{
#asm
    sti
    hlt
#endasm
}

static void install_entry(int vector)
{
#asm
    mov bx,sp
    mov ax,[bx+2]
    seg cs
    mov [our_data_segment],ds
    push ds
    push cs
    pop ds
    mov dx,#interrupt_entry
    mov ah,#$25
    int $21
    pop ds
    ret

our_data_segment:
    .word 0

interrupt_entry:
    push ax
    push bx
    push cx
    push dx
    push ds
    push es
    seg cs
    mov ds,[our_data_segment]
    push ds
    pop es
    cld
    mov bx,[_hooked_handler]
    call bx
    pop es
    pop ds
    pop dx
    pop cx
    pop bx
    pop ax
    iret
#endasm
}

void pc_hook(int vector, void (*handler)(void))
{
    hooked_vector = vector;
    hooked_handler = handler;
    old_entry = __getvect(vector);
    install_entry(vector);
}

void pc_unhook(void)
{
#asm
    mov ax,[_hooked_vector]
    push ds
    lds dx,[_old_entry]
    mov ah,#$25
    int $21
    pop ds
#endasm
}

/* DOS puts both vectors back when the program ends. */
void pc_forbid_abort(void)
{
#asm
    push ds
    push cs
    pop ds
    mov dx,#on_ctrl_c
    mov ax,#$2523
    int $21
    mov dx,#on_disk_error
    mov ax,#$2524
    int $21
    pop ds
    ret

on_disk_error:
    mov al,#3
on_ctrl_c:
    iret
#endasm
}

int pc_key(void)
{
#asm
    mov ah,#1
    int $16
    mov ax,#-1
    jz no_key
    xor ah,ah
    int $16
    xor ah,ah
no_key:
#endasm
}

/* Read from memory: asking the BIOS would take away its note that midnight has passed. */
u16 pc_ticks(void)
{
#asm
    push ds
    xor ax,ax
    mov ds,ax
    mov ax,[$46C]
    pop ds
#endasm
}

/* Whether DOS succeeded. */
static int call_dos(int function, const char *argument)
{
    union REGS registers;

    registers.h.ah = function;
    registers.x.cx = 0; /* ordinary files only */
    registers.x.dx = (u16)argument;
    int86(DOS, &registers, &registers);
    return !registers.x.cflag;
}

static int take_name(int found, char *name)
{
    strcpy(name, search + NAME_AT);
    return found && !(search[ATTRIBUTES_AT] & DEVICE);
}

int pc_find_first(const char *pattern, char *name)
{
    call_dos(0x1A, search);
    return take_name(call_dos(0x4E, pattern), name);
}

int pc_find_next(char *name)
{
    return take_name(call_dos(0x4F, search), name);
}
