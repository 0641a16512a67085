CFLAGS = -std=c89 -pedantic -Wall -Wextra -Werror -O2
BCC = bcc -ansi -Md -O

CORE = gateway.c requests.c wire.c
MEMORY_CARD = memcard.c memprogs.c
DOS = dosline.c uart.c dosfiles.c pcbcc.c
HEADERS = $(wildcard *.h)
# For another system than DOS, name your own files: make BINDING="my_card.c my_serial.c"
BINDING = $(MEMORY_CARD) nofiles.c stdline.c

# The card in memory, on standard input and output.
gateway: $(CORE) $(BINDING) $(HEADERS)
	$(CC) $(CFLAGS) -o $@ $(CORE) $(BINDING) $(LDLIBS)

# The card in memory, on DOS.
MEMGATE.COM: $(CORE) $(DOS) $(MEMORY_CARD) $(HEADERS)
	$(BCC) -DOS_FILE_OPTIONAL -o $@ $(CORE) $(DOS) $(MEMORY_CARD)

# The real card, on DOS. This fails until ml2card.c has been filled in.
CARD = ml2card.c
ML2GATE.COM: $(CORE) $(DOS) $(CARD) $(HEADERS)
	$(BCC) -o $@ $(CORE) $(DOS) $(CARD) $(LDLIBS)

.DELETE_ON_ERROR:
