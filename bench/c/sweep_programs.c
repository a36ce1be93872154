/*
 * The programs of a sweep on an F59L1G81A, with as little work of their own as can be.
 *   write N    N programs and erases, and a note after each
 *   check      reads one page; with no socket it ends at once
 *   want N     prints 4 KiB and fails, unless there are N notes
 *   start N    starts `check` N times with no socket, one after another
 */
#define _POSIX_C_SOURCE 200809L

#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#include "flashfarm.h"

extern char **environ;

static uint8_t page[2112];

static void send_row(ff_chip *chip, uint8_t opcode, size_t column_cycles, int row)
{
    ff_command(chip, opcode);
    ff_address(chip, (const uint8_t[]){ 0, 0, (uint8_t)row, (uint8_t)(row >> 8) } + 2 - column_cycles, column_cycles + 2);
}

static void write_pages(ff_chip *chip, int count)
{
    for (int done = 0; done < count; done++) {
        int step = done % 65, row = done / 65 % 16 * 64;
        send_row(chip, step ? 0x80 : 0x60, step ? 2 : 0, step ? row + step - 1 : row);
        ff_write(chip, page, step ? sizeof page : 0);
        ff_command(chip, step ? 0x10 : 0xD0);
        ff_wait(chip, 0);
        ff_note(chip, "stored %d", done);
    }
}

static int want_notes(int count)
{
    FILE *notes = fopen(getenv("FLASHFARM_NOTES"), "r");
    for (int letter; notes && (letter = getc(notes)) != EOF;)
        count -= letter == '\n';
    if (count != 0)
        printf("%4096d notes are missing\n", count);
    return count != 0;
}

int main(int count, char **words)
{
    int number = count > 2 ? atoi(words[2]) : 0, status = 0;
    if (strcmp(words[1], "start") == 0) {
        for (pid_t child; number-- > 0 && status == 0; waitpid(child, &status, 0)) {
            if (posix_spawn(&child, words[0], NULL, NULL, (char *[]){ words[0], "check", NULL }, environ) != 0)
                return 1;
        }
        return status != 0;
    }

    if (strcmp(words[1], "want") == 0)
        return want_notes(number);
    if (!getenv("FLASHFARM_SOCKET"))
        return 0;
    ff_chip *chip = ff_open(NULL);
    if (!chip)
        return 1;
    write_pages(chip, number);
    send_row(chip, 0x00, 2, 0);
    ff_command(chip, 0x30);
    ff_wait(chip, 0);
    return ff_read(chip, page, sizeof page) != FF_OK || ff_close(chip) != FF_OK;
}
