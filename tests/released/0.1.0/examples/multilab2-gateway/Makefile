CFLAGS = -std=c89 -pedantic -Wall -Wextra -Werror -O2
# Name your own files here to serve a real card: make BINDING="my_card.c my_serial.c"
BINDING = memory_card.c memory_programs.c serial_stdio.c
SOURCES = gateway.c operations.c wire.c $(BINDING)

gateway: $(SOURCES) $(wildcard *.h)
	$(CC) $(CFLAGS) -o $@ $(SOURCES) $(LDLIBS)
