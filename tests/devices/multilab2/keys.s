! A resident program that types whatever arrives on COM4, since a DOSBox without a window has no
! keyboard. It looks at the port on each tick of the clock. It also sends a byte there on each tick
! that finds the gateway listening on COM1 or COM2.
    org $100
    mov dx,#$2EB        ! 8N1
    mov al,#3
    out dx,al
    mov dx,#on_tick
    mov ax,#$251C
    int $21
    mov dx,#$20         ! paragraphs to keep
    mov ax,#$3100
    int $21

on_tick:
    push ax
    push cx
    push dx
    mov dx,#$3F9        ! which interrupts are enabled
    in al,dx
    cmp al,#1
    je listening
    mov dx,#$2F9
    in al,dx
    cmp al,#1
    jne type
listening:
    mov dx,#$2E8
    out dx,al
type:
    mov dx,#$2ED
    in al,dx
    test al,#1
    jz done
    mov dx,#$2E8
    in al,dx
    mov cl,al
    mov ch,#1
    mov ah,#5           ! into the BIOS's keyboard buffer
    int $16
done:
    pop dx
    pop cx
    pop ax
    iret
