/* What a user's program does to its own process, beside a chip: `guest_test CASE [SPEC]`. With no SPEC it uses the socket. */
#define _XOPEN_SOURCE 700

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "check.h"
#include "flashfarm_blocks.h"

#ifdef WITH_SQLITE
const char *sqlite3_libversion(void);
const char *(*its_own_sqlite)(void) = sqlite3_libversion;
#endif

static volatile sig_atomic_t ticks;

static void tick(int number) { ticks += number == SIGALRM; }

static void writes_a_page(ff_chip *chip)
{
    static uint8_t page[4096], back[4096];
    ff_blocks *nand = ff_blocks_open(chip);
    CHECK(nand && ff_block_erase(nand, 1) == FF_DONE && ff_page_program(nand, 1, 0, page) == FF_DONE);
    back[0] = 1;
    CHECK(nand && ff_page_read(nand, 1, 0, 0, back, 1) == FF_DONE && back[0] == 0);
    ff_blocks_close(nand);
}

/* An import and a realtime clock start further threads. */
static void masked_signals_wait(ff_chip *chip)
{
    sigset_t alarm, pending;
    struct sigaction action = { .sa_handler = tick };
    writes_a_page(chip);
    CHECK(ff_lab(chip, "export one.bin --block-count 1") == FF_OK && ff_lab(chip, "import one.bin") == FF_OK);
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    sigaction(SIGALRM, &action, NULL);
    sigprocmask(SIG_BLOCK, &alarm, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 1000 }, { 0, 1000 } }, NULL);
    nanosleep(&(struct timespec){ 0, 100000000 }, NULL);
    CHECK(ticks == 0 && sigpending(&pending) == 0 && sigismember(&pending, SIGALRM));
    CHECK(sigaction(SIGPIPE, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
}

int main(int count, char **words)
{
    const char *name = count > 1 ? words[1] : "";
    signal(SIGPIPE, SIG_DFL);
    CHECK(ff_close(NULL) == FF_REFUSED && strstr(ff_message(NULL), "no open chip"));
    ff_chip *chip = count > 2 ? ff_create(words[2]) : ff_open(NULL);
    if (!chip) {
        ff_status status = ff_close(chip);
        puts(ff_message(NULL));
        return status;
    }

    if (strcmp(name, "signals") == 0) {
        masked_signals_wait(chip);
    } else if (strcmp(name, "reboot") == 0) {
        writes_a_page(chip);
        CHECK(execl(words[0], words[0], "write", (char *)NULL) == 0);
    } else if (strcmp(name, "child") == 0) {
        /* The child lives for as long as this program does. */
        writes_a_page(chip);
        CHECK(popen("cat", "w") && ff_close(chip) == FF_OK);
        writes_a_page(chip = ff_open(NULL));
    } else {
        writes_a_page(chip);
    }
    CHECK(ff_close(chip) == FF_OK);
    return failures > 0;
}
