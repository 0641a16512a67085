/* Files on the DOS PC: finds the OS file by its wildcards, and spools an upload to disk. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pc.h"

#define SPOOL_PATH "ML2SPOOL.EXE" /* in the current folder */

static int spool = -1;

static int refuse(int problem)
{
    card_detail = problem;
    return BAD_FILE;
}

static char *last_part(char *path)
{
    char *part = path;

    for (; *path; path++)
        if (strchr(":\\/", *path))
            part = path + 1;
    return part;
}

/* DOS would cut a longer name short, and so find another file than the one that was meant. */
static int is_8_3(const char *name)
{
    const char *dot = strchr(name, '.');

    return dot ? dot - name <= 8 && strlen(dot + 1) <= 3 : strlen(name) <= 8;
}

int card_reset(const char *os_file)
{
    static char path[MAX_OS_NAME + DOS_NAME_SIZE];
    char first[DOS_NAME_SIZE], other[DOS_NAME_SIZE];

    if (*os_file == '\0')
        return card_reset_from("");
    strcpy(path, os_file);
    if (!is_8_3(last_part(path)) || !pc_find_first(path, first)) {
        printf("No file matches %s.\n", os_file);
#ifdef OS_FILE_OPTIONAL /* the card in memory loads none */
        return card_reset_from("");
#else
        return refuse(NO_OS_FILE);
#endif
    }
    if (pc_find_next(other)) { /* the manual does not say which one the vendor's MLC takes */
        printf("Several files match %s: %s", os_file, first);
        do
            printf(", %s", other);
        while (pc_find_next(other));
        printf(".\n");
        return refuse(SEVERAL_OS_FILES);
    }
    strcpy(last_part(path), first);
    printf("Resetting the card with %s.\n", path);
    return card_reset_from(path);
}

/* Whether a file was open, and is now whole on the disk. */
static int close_spool(void)
{
    int whole = spool >= 0 && close(spool) == 0;

    spool = -1;
    return whole;
}

static void remove_spool(void)
{
    close_spool();
    unlink(SPOOL_PATH);
}

static int spool_failed(void)
{
    printf("Cannot write %s.\n", SPOOL_PATH);
    remove_spool();
    return refuse(CANNOT_SPOOL);
}

int card_file_begin(u32 size)
{
    static int removed_at_exit;

    if (size > MAX_FILE_SIZE)
        return NO_MEMORY;
    if (!removed_at_exit)
        removed_at_exit = atexit(remove_spool) == 0;
    close_spool();
    spool = open(SPOOL_PATH, O_WRONLY | O_CREAT | O_TRUNC | O_BINARY, WRITABLE);
    return spool >= 0 ? OK : spool_failed();
}

int card_file_append(const u8 *bytes, u16 size)
{
    /* A full disk is no error to DOS: it only writes less. */
    return spool >= 0 && write(spool, bytes, size) == (int)size ? OK : spool_failed();
}

int card_install(u16 task, u16 program, u16 interrupt_number, u32 data_size, u32 flags)
{
    if (!close_spool())
        return spool_failed();
    return card_install_from(SPOOL_PATH, task, program, interrupt_number, data_size, flags);
}
