/* Prints what the gateway has to put back on COM1: its vector, its mask and its registers. */
#include <dos.h>
#include <stdio.h>

#include "pc.h"

int main(void)
{
    __set_es(0);
    printf("State %x:%x %x", __deek_es(0x32), __deek_es(0x30), pc_in(0x21));
    printf(" %x %x %x\n", pc_in(0x3F9), pc_in(0x3FB), pc_in(0x3FC));
    return 0;
}
