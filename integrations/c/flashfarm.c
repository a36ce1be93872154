#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include "flashfarm.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#ifdef __GNUC__
#define PER_THREAD __thread
#define AFTER_EXIT_HANDLERS __attribute__((destructor))
#else
#define PER_THREAD
#endif

#ifndef FLASHFARM_INSTALLED_LIBRARY
#define FLASHFARM_INSTALLED_LIBRARY NULL
#endif

enum { VERSION = 1, HEADER_BYTES = 8, REPLY_FIELD_BYTES = 12, MESSAGE_BYTES = 512, MAX_REPLY_BYTES = 64 << 20 };
enum { REQUEST_BATCH = 1, REQUEST_GEOMETRY = 3, REQUEST_LAB, REQUEST_NOTE };
enum { COMMAND = 1, ADDRESS, WRITE, READ, SPI, WAIT, DELAY, READY, WRITE_PROTECT, POWER, SELECT, TRANSFER };

/* A long run of steps that need no answer goes out in several frames, each within the farm's limits. */
enum { MAX_PAYLOAD_BYTES = 1 << 20, MAX_STEPS = 1024, MAX_FIELD_BYTES = 9, MAX_TEXT_BYTES = 4096 };

struct ff_chip {
    int socket;    /* -1 with the library. */
    void *library; /* The library's handle; NULL with a socket. */
    const uint8_t *(*library_answer)(void *library, const uint8_t *request);
    int (*library_close)(void *library, char *message, size_t size);
    volatile bool sending; /* Keeps the exit away from a chip that another thread still drives. */
    pid_t owner;
    ff_chip *next;
    ff_status failure; /* Of steps already sent or dropped, not yet returned to the caller. */
    uint64_t elapsed_ns;
    unsigned long violations;
    char message[MESSAGE_BYTES];
    uint8_t *reply; /* From the socket. */
    size_t reply_room, length;
    size_t unwanted; /* The bytes that gathered transfers will give. */
    unsigned steps;
    uint8_t frame[HEADER_BYTES + MAX_PAYLOAD_BYTES];
};

static pthread_mutex_t open_chips_lock = PTHREAD_MUTEX_INITIALIZER;
static ff_chip *open_chips;
static PER_THREAD char last_error[MESSAGE_BYTES];

static uint32_t get_u32(const uint8_t *b) { return b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24; }

static void set_number(uint8_t *at, uint64_t value, unsigned bytes)
{
    for (unsigned i = 0; i < bytes; i++)
        at[i] = (uint8_t)(value >> 8 * i);
}

static void put_number(ff_chip *chip, uint64_t value, unsigned bytes)
{
    chip->length += bytes;
    set_number(chip->frame + chip->length - bytes, value, bytes);
}

static void put_bytes(ff_chip *chip, const void *bytes, size_t count)
{
    put_number(chip, count, 4);
    if (bytes)
        memcpy(chip->frame + chip->length, bytes, count);
    else
        memset(chip->frame + chip->length, 0xFF, count);
    chip->length += count;
}

static ff_status fail(ff_chip *chip, ff_status status, const char *message)
{
    snprintf(chip->message, sizeof chip->message, "%s", message);
    return status;
}

static const uint8_t *hang_up(ff_chip *chip, const char *message)
{
    shutdown(chip->socket, SHUT_RDWR);
    fail(chip, FF_UNREACHABLE, message);
    return NULL;
}

/* Sends the frame and gives the whole reply, or NULL. */
static const uint8_t *socket_answer(ff_chip *chip, size_t length)
{
    for (size_t sent = 0; sent < length;) {
        ssize_t count = send(chip->socket, chip->frame + sent, length - sent, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            break; /* The reason may be waiting in a reply. */
        sent += count > 0 ? (size_t)count : 0;
    }
    for (size_t received = 0, wanted = HEADER_BYTES; received < wanted;) {
        if (chip->reply_room < wanted) {
            uint8_t *larger = realloc(chip->reply, wanted + 8192);
            if (!larger)
                return hang_up(chip, "there is no memory for the reply");
            chip->reply = larger;
            chip->reply_room = wanted + 8192;
        }
        const uint8_t *reply = chip->reply;
        ssize_t count = recv(chip->socket, chip->reply + received, chip->reply_room - received, 0);
        if (count == 0 || (count < 0 && errno != EINTR))
            return hang_up(chip, "the connection to `flashfarm attach` was lost");
        if ((received += count > 0 ? (size_t)count : 0) < HEADER_BYTES)
            continue;
        uint32_t payload = get_u32(reply + 4);
        wanted = HEADER_BYTES + (size_t)payload;
        if (memcmp(reply, chip->frame, 3) != 0 || reply[3] > FF_UNREACHABLE || payload < REPLY_FIELD_BYTES ||
            payload > MAX_REPLY_BYTES || (received >= wanted && get_u32(reply + 16) > payload - REPLY_FIELD_BYTES))
            return hang_up(chip, "the socket does not speak version 1 of FlashFarm's framing");
    }
    return chip->reply;
}

/* Keeps the text's last line as the message. */
static void take_text(ff_chip *chip, const uint8_t *text, const uint8_t *end, bool are_violations)
{
    for (const uint8_t *stop; text < end && (stop = memchr(text, '\n', (size_t)(end - text))) != NULL; text = stop + 1) {
        snprintf(chip->message, sizeof chip->message, "%.*s", (int)(stop - text), (const char *)text);
        chip->violations += are_violations;
    }
}

/* Sends the frame. Of `count` bytes, those that the reply does not give are FF. */
static ff_status exchange(ff_chip *chip, unsigned type, void *data, size_t count)
{
    size_t length = chip->length, given = 0;
    set_number(chip->frame, 'F' | 'F' << 8 | VERSION << 16 | (uint32_t)type << 24, 4);
    set_number(chip->frame + 4, length - HEADER_BYTES, 4);
    void *library = chip->library;
    chip->sending = true;
    const uint8_t *reply = library ? chip->library_answer(library, chip->frame) : socket_answer(chip, length);
    ff_status status = reply ? (ff_status)reply[3] : FF_UNREACHABLE;
    if (reply) {
        const uint8_t *bytes = reply + HEADER_BYTES + REPLY_FIELD_BYTES, *end = reply + HEADER_BYTES + get_u32(reply + 4);
        size_t total = get_u32(reply + 16);
        chip->elapsed_ns += get_u32(reply + 8) | (uint64_t)get_u32(reply + 12) << 32;
        if (total > chip->unwanted && count > 0)
            memcpy(data, bytes + chip->unwanted, given = total - chip->unwanted < count ? total - chip->unwanted : count);
        if (status == FF_TIMED_OUT || status == FF_POWER_CUT)
            fail(chip, status, status == FF_POWER_CUT ? "the power was cut" : "a wait timed out with the chip still busy");
        take_text(chip, bytes + total, end, type == REQUEST_BATCH && status < FF_REFUSED);
    }
    chip->sending = false;
    if (given < count)
        memset((uint8_t *)data + given, 0xFF, count - given);
    chip->length = HEADER_BYTES;
    chip->unwanted = chip->steps = 0;
    return status;
}

/* Makes room for a step and writes its kind. False if the step must not run. */
static inline bool begin_step(ff_chip *chip, unsigned kind, size_t out_count, size_t in_count)
{
    if (chip->failure != FF_OK)
        return false;
    if (out_count > MAX_PAYLOAD_BYTES - MAX_FIELD_BYTES || in_count > MAX_PAYLOAD_BYTES)
        chip->failure = fail(chip, FF_REFUSED, "one transfer must be under 1 MiB; split it");
    else if (chip->steps == MAX_STEPS || chip->length + MAX_FIELD_BYTES + out_count > sizeof chip->frame)
        chip->failure = exchange(chip, REQUEST_BATCH, NULL, 0);
    if (chip->failure != FF_OK)
        return false;

    chip->steps++;
    put_number(chip, kind, 1);
    return true;
}

static inline void number_step(ff_chip *chip, unsigned kind, uint64_t value, unsigned bytes)
{
    if (begin_step(chip, kind, 0, 0))
        put_number(chip, value, bytes);
}

static void bytes_step(ff_chip *chip, unsigned kind, const void *bytes, size_t count)
{
    if (count > 0 && begin_step(chip, kind, count, 0))
        put_bytes(chip, bytes, count);
}

static ff_status answer(ff_chip *chip, void *data, size_t count)
{
    ff_status status = chip->failure;
    if (status == FF_OK && chip->steps > 0)
        return exchange(chip, REQUEST_BATCH, data, count);
    if (count > 0)
        memset(data, 0xFF, count);
    chip->failure = FF_OK;
    chip->length = HEADER_BYTES;
    chip->unwanted = chip->steps = 0;
    return status;
}

static ff_status send_text(ff_chip *chip, unsigned type, const char *format, va_list values)
{
    ff_status status = ff_flush(chip);
    if (status != FF_OK)
        return status;
    int length = vsnprintf((char *)chip->frame + HEADER_BYTES, MAX_TEXT_BYTES + 1, format, values);
    if (length < 0 || length > MAX_TEXT_BYTES)
        return fail(chip, FF_REFUSED, "a lab step or a note holds at most 4096 bytes");
    chip->length += (size_t)length;
    return exchange(chip, type, NULL, 0);
}

static ff_status finish(ff_chip *chip)
{
    ff_status status = ff_flush(chip);
    void *library = chip->library;
    chip->library = NULL;
    if (library && chip->library_close(library, chip->message, sizeof chip->message) != 0)
        status = FF_UNREACHABLE;
    return status;
}

/* A forked child has copies of its parent's gathered steps, and must not send them too. */
#ifdef AFTER_EXIT_HANDLERS
AFTER_EXIT_HANDLERS
#endif
static void finish_all(void)
{
    if (pthread_mutex_trylock(&open_chips_lock) != 0)
        return;
    for (ff_chip *chip = open_chips; chip; chip = chip->next) {
        if (chip->owner == getpid() && !chip->sending && finish(chip) == FF_UNREACHABLE)
            fprintf(stderr, "flashfarm: at exit: %s\n", chip->message);
    }
    pthread_mutex_unlock(&open_chips_lock);
}

static ff_chip *not_opened(ff_chip *chip, const char *what, const char *why)
{
    int cause = errno;
    snprintf(last_error, sizeof last_error, "%s%s", what, why);
    if (chip && chip->socket >= 0)
        close(chip->socket);
    free(chip);
    errno = cause;
    return NULL;
}

static ff_chip *opened(ff_chip *chip)
{
    chip->length = HEADER_BYTES;
    chip->owner = getpid();
    pthread_mutex_lock(&open_chips_lock);
#ifndef AFTER_EXIT_HANDLERS
    static bool registered;
    registered = registered || atexit(finish_all) == 0;
#endif
    chip->next = open_chips;
    open_chips = chip;
    pthread_mutex_unlock(&open_chips_lock);
    return chip;
}

static void print_line(const char *line) { fprintf(stderr, "%s\n", line); }

/* Such a program has no table of symbols to look in. Its dlopen would succeed, and the library would crash. */
static bool is_linked_statically(void)
{
    void *self = dlopen(NULL, RTLD_NOW);
    return !self || !dlsym(self, "fopen");
}

/* A program that is run by this one, or in its place, must not keep the chip's one connection. */
static int new_socket(void)
{
#ifdef SOCK_CLOEXEC
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
#else
    int file = socket(AF_UNIX, SOCK_STREAM, 0);
    if (file >= 0)
        fcntl(file, F_SETFD, FD_CLOEXEC);
    return file;
#endif
}

ff_chip *ff_create(const char *spec)
{
    if (is_linked_statically())
        return not_opened(NULL, "", "a -static program cannot load libflashfarm; link it dynamically, or use ff_open");

    const char *named = getenv("FLASHFARM_LIBRARY"), *installed = FLASHFARM_INSTALLED_LIBRARY;
    void *(*create)(const char *spec, void (*report)(const char *), char *message, size_t size);
    void *module = dlopen(named && *named ? named : "libflashfarm.so", RTLD_NOW);
    if (!module && !(named && *named) && installed)
        module = dlopen(installed, RTLD_NOW);
    if (!module)
        return not_opened(NULL, "cannot load libflashfarm; install it, or set FLASHFARM_LIBRARY to its path: ", dlerror());

    ff_chip *chip = calloc(1, sizeof *chip);
    if (!chip)
        return not_opened(NULL, "", strerror(errno));
    chip->socket = -1;
    *(void **)&create = dlsym(module, "flashfarm1_create");
    *(void **)&chip->library_answer = dlsym(module, "flashfarm1_answer");
    *(void **)&chip->library_close = dlsym(module, "flashfarm1_close");
    if (!create || !chip->library_answer || !chip->library_close)
        return not_opened(chip, "this is not version 1 of libflashfarm: ", named && *named ? named : "libflashfarm.so");
    chip->library = create(spec ? spec : "", print_line, chip->message, sizeof chip->message);
    return chip->library ? opened(chip) : not_opened(chip, "", chip->message);
}

ff_chip *ff_open(const char *socket_path)
{
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    const char *path = socket_path ? socket_path : getenv("FLASHFARM_SOCKET");
    if (!path || strlen(path) >= sizeof address.sun_path) {
        errno = path ? ENAMETOOLONG : EDESTADDRREQ;
        return not_opened(NULL, "", path ? "the socket's path is too long" : "no FLASHFARM_SOCKET; run under `flashfarm attach`");
    }
    strcpy(address.sun_path, path);

    ff_chip *chip = calloc(1, sizeof *chip);
    if (chip && (chip->socket = new_socket()) >= 0 &&
        connect(chip->socket, (struct sockaddr *)&address, sizeof address) == 0)
        return opened(chip);
    return not_opened(chip, "cannot connect to the socket: ", strerror(errno));
}

ff_status ff_close(ff_chip *chip)
{
    ff_chip **link = &open_chips;
    pthread_mutex_lock(&open_chips_lock);
    while (*link && *link != chip)
        link = &(*link)->next;
    bool is_open = *link != NULL;
    if (is_open)
        *link = chip->next;
    pthread_mutex_unlock(&open_chips_lock);
    if (!is_open) {
        /* After an ff_create or ff_open that failed, its reason says more. */
        if (chip || !last_error[0])
            not_opened(NULL, "", "ff_close was given no open chip");
        return FF_REFUSED;
    }

    ff_status status = finish(chip);
    free(chip->reply);
    not_opened(chip, "", status == FF_OK ? "" : chip->message);
    return status;
}

ff_status ff_describe(ff_chip *chip, ff_info *info)
{
    uint8_t fields[14 * 4];
    char message[MESSAGE_BYTES];
    ff_status status = ff_flush(chip);
    memset(info, 0, sizeof *info);
    strcpy(message, chip->message);
    if (status != FF_OK || (status = exchange(chip, REQUEST_GEOMETRY, fields, sizeof fields)) != FF_OK)
        return status;
#define FIELD(index) get_u32(fields + 4 * index)
    *info = (ff_info){ "", (ff_bus)FIELD(0), FIELD(1), FIELD(2), FIELD(3), FIELD(4), FIELD(5), FIELD(6), FIELD(7), FIELD(8),
                       FIELD(9) != 0, FIELD(10) != 0, FIELD(11), FIELD(12), FIELD(13) };
    snprintf(info->name, sizeof info->name, "%.71s", chip->message);
    return fail(chip, FF_OK, message);
}

ff_status ff_read(ff_chip *chip, void *data, size_t count)
{
    if (count > 0 && begin_step(chip, READ, 0, count))
        put_number(chip, count, 4);
    return answer(chip, data, count);
}

ff_status ff_spi(ff_chip *chip, const void *out, size_t out_count, void *in, size_t in_count)
{
    if (begin_step(chip, SPI, out_count, in_count)) {
        put_bytes(chip, out, out_count);
        put_number(chip, in_count, 4);
    }
    return in_count > 0 ? answer(chip, in, in_count) : FF_OK;
}

ff_status ff_transfer(ff_chip *chip, const void *out, void *in, size_t count)
{
    bytes_step(chip, TRANSFER, out, count);
    if (in)
        return answer(chip, in, count);
    chip->unwanted += count;
    return FF_OK;
}

ff_status ff_ready(ff_chip *chip, bool *ready)
{
    uint8_t level;
    begin_step(chip, READY, 0, 0);
    ff_status status = answer(chip, &level, 1);
    *ready = level == 1;
    return status;
}

ff_status ff_lab(ff_chip *chip, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    ff_status status = send_text(chip, REQUEST_LAB, format, values);
    va_end(values);
    return status;
}

void ff_note(ff_chip *chip, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    chip->failure = send_text(chip, REQUEST_NOTE, format, values);
    va_end(values);
}

void ff_command(ff_chip *chip, uint8_t opcode) { number_step(chip, COMMAND, opcode, 1); }
void ff_address(ff_chip *chip, const uint8_t *cycles, size_t count) { bytes_step(chip, ADDRESS, cycles, count); }
void ff_write(ff_chip *chip, const void *data, size_t count) { bytes_step(chip, WRITE, data, count); }
void ff_select(ff_chip *chip) { number_step(chip, SELECT, 1, 1); }
void ff_deselect(ff_chip *chip) { number_step(chip, SELECT, 0, 1); }
void ff_wait(ff_chip *chip, uint64_t timeout_ns) { number_step(chip, WAIT, timeout_ns, 8); }
void ff_delay(ff_chip *chip, uint64_t ns) { number_step(chip, DELAY, ns, 8); }
void ff_write_protect(ff_chip *chip, bool protect) { number_step(chip, WRITE_PROTECT, protect, 1); }
void ff_power(ff_chip *chip, bool on) { number_step(chip, POWER, on, 1); }
ff_status ff_flush(ff_chip *chip) { return answer(chip, NULL, 0); }

uint64_t ff_elapsed_ns(const ff_chip *chip) { return chip->elapsed_ns; }
unsigned long ff_violation_count(const ff_chip *chip) { return chip->violations; }
const char *ff_message(const ff_chip *chip) { return chip ? chip->message : last_error; }
