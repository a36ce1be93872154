/* libflashfarm as a guest in a C program. It runs in a folder with an F59L1G81A in board.chip and a part in small.yaml. */
#define _POSIX_C_SOURCE 200809L

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"
#include "flashfarm_blocks.h"

static bool is_refused(const char *spec, const char *cause) { return !ff_create(spec) && strstr(ff_message(NULL), cause); }

static void a_bad_spec_or_lab_step_names_its_cause(void)
{
    CHECK(is_refused("F59L1G81", "F59L1G81A") && is_refused("F59L1G81A sead=7", "'seed'") && is_refused(NULL, "a part"));
    CHECK(is_refused("./none.chip", "missing") && is_refused("@none.yaml", "no such file") && is_refused("\xFF\xFE", "part"));
    CHECK(is_refused("from=golden", "farm") && is_refused("F59L1G81A; cmd FF", "no steps"));

    ff_chip *chip = ff_create("small.yaml seed=1");
    ff_info info;
    CHECK(ff_describe(chip, &info) == FF_OK && info.bus == FF_PARALLEL && info.name[0] != '\0' && ff_message(chip)[0] == '\0');
    CHECK(ff_lab(chip, "flip %u 0 0 01", info.blocks) == FF_REFUSED && strstr(ff_message(chip), "a block from 0"));
    CHECK(ff_lab(chip, "restore none") == FF_REFUSED && ff_lab(chip, "%5000s", "") == FF_REFUSED);
    CHECK(ff_lab(chip, "export dump.gz --block-count 1") == FF_OK && ff_lab(chip, "import dump.gz") == FF_OK);
    CHECK(ff_lab(chip, "age 1y at 55C") == FF_OK && ff_violation_count(chip) == 0 && ff_close(chip) == FF_OK);
}

/* Returns its argument if every page came back. It allocates enough to stop the other threads for collections. */
static void *drive(void *number)
{
    uint8_t page[2048], back[2048];
    ff_chip *chip = ff_create("DS35Q2GB");
    ff_blocks *nand = ff_blocks_open(chip);
    bool right = true;
    for (uint32_t row = 0; row < 20000; row++) {
        memset(page, (int)(row % 200 + *(unsigned *)number), sizeof page);
        right &= row % 64 > 0 || ff_block_erase(nand, 0) == FF_DONE;
        right &= ff_page_program(nand, 0, row % 64, page) == FF_DONE;
        right &= ff_page_read(nand, 0, row % 64, 0, back, sizeof back) == FF_DONE && memcmp(page, back, sizeof page) == 0;
    }
    ff_blocks_close(nand);
    return ff_close(chip) == FF_OK && right ? number : NULL;
}

static void chips_on_different_threads_are_independent(void)
{
    pthread_t threads[4];
    unsigned numbers[4] = { 0, 1, 2, 3 };
    void *result;
    for (unsigned i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, drive, &numbers[i]);
    for (unsigned i = 0; i < 4; i++)
        CHECK(pthread_join(threads[i], &result) == 0 && result == &numbers[i]);
}

static ff_chip *board;

static void start(uint8_t opcode, uint8_t page)
{
    ff_command(board, opcode);
    ff_address(board, (const uint8_t[]){ 0, 0, page, 0 }, 4);
}

static void gather_a_program(void)
{
    static uint8_t page;
    start(0x80, page++);
    ff_write(board, "\x5A", 1);
    ff_command(board, 0x10);
    ff_wait(board, 0);
}

/* The child programs one page in main and one in an exit handler, and neither sends nor closes. */
static void gathered_steps_reach_the_file_at_exit(char *self)
{
    int status = -1;
    if (fork() == 0) {
        execl(self, self, "leave", (char *)NULL);
        _exit(127);
    }
    CHECK(wait(&status) > 0 && status == 0);

    board = ff_create("./board.chip");
    CHECK(board && is_refused("./board.chip", "in use"));
    for (uint8_t page = 0, byte; board && page < 2; page++) {
        start(0x00, page);
        ff_command(board, 0x30);
        ff_wait(board, 0);
        CHECK(ff_read(board, &byte, 1) == FF_OK && byte == 0x5A);
    }
    CHECK(board && ff_close(board) == FF_OK);
}

static void the_programs_signals_are_left_alone(void)
{
    const int numbers[] = { SIGINT, SIGTERM, SIGCHLD };
    struct sigaction action;
    for (unsigned i = 0; i < 3; i++)
        CHECK(sigaction(numbers[i], NULL, &action) == 0 && (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN));
}

int main(int count, char **words)
{
    if (count > 1) {
        atexit(gather_a_program);
        board = ff_create("./board.chip");
        gather_a_program();
        return 0;
    }
    a_bad_spec_or_lab_step_names_its_cause();
    chips_on_different_threads_are_independent();
    gathered_steps_reach_the_file_at_exit(words[0]);
    the_programs_signals_are_left_alone();
    return failures > 0;
}
