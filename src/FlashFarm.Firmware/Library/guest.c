/* Linked into libflashfarm: the two things that a guest in a C program must do and C# cannot. */
#define _GNU_SOURCE

#include <dlfcn.h>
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
    dlopen(path, RTLD_LAZY);
}
