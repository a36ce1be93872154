/* Linked into libflashfarm: what a guest in a C program must do and C# cannot. */
#define _GNU_SOURCE

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

/* LeakSanitizer cannot see pointers in the collected heap, and would blame the program for the runtime's memory. */
void __lsan_ignore_object(const void *memory) __attribute__((weak));
void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size), *__real_realloc(void *memory, size_t size);

static void *ours(void *memory)
{
    if (memory && __lsan_ignore_object)
        __lsan_ignore_object(memory);
    return memory;
}

void *__wrap_malloc(size_t size) { return ours(__real_malloc(size)); }
void *__wrap_calloc(size_t count, size_t size) { return ours(__real_calloc(count, size)); }
void *__wrap_realloc(void *memory, size_t size) { return ours(__real_realloc(memory, size)); }

int __real_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument);
sighandler_t __real_signal(int number, sighandler_t handler);

/* The program's signals are for its own threads. Ours take only their own faults, and the collector's signal. */
int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument)
{
    const int needed[] = { SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGRTMIN };
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof needed / sizeof *needed; i++)
        sigdelset(&blocked, needed[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    int error = __real_pthread_create(thread, attributes, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error;
}

/* The runtime would ignore SIGPIPE for the whole process. */
sighandler_t __wrap_signal(int number, sighandler_t handler) { return number == SIGPIPE ? SIG_DFL : __real_signal(number, handler); }

/*
 * Our SQLite would call into a copy that the program has, unless it binds to itself first. AddressSanitizer's dlopen refuses that,
 * since memory could then pass between two allocators. SQLite frees only what it has allocated, so the system's own is called.
 */
static void open_apart(const char *path)
{
    void *(*system_dlopen)(const char *, int) = NULL, *libdl = dlopen("libdl.so.2", RTLD_NOW);
    if (libdl)
        *(void **)&system_dlopen = dlsym(libdl, "dlopen");
#ifdef RTLD_DEEPBIND
    (system_dlopen ? system_dlopen : dlopen)(path, RTLD_NOW | RTLD_DEEPBIND);
#else
    dlopen(path, RTLD_NOW);
#endif
}

/* Chip files need SQLite, which the runtime would look for beside the program. It uses libm and does not say so. */
__attribute__((constructor)) static void load_sqlite(void)
{
    char path[4096];
    Dl_info self;
    const char *slash = dladdr((void *)load_sqlite, &self) ? strrchr(self.dli_fname, '/') : NULL;
    if (!slash)
        return;
    snprintf(path, sizeof path, "%.*s/flashfarm/libe_sqlite3.so", (int)(slash - self.dli_fname), self.dli_fname);
    dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL);
    if (dlsym(RTLD_DEFAULT, "sqlite3_libversion"))
        open_apart(path);
    else
        dlopen(path, RTLD_NOW);
}
