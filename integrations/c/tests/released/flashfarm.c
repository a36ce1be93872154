#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include "flashfarm.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { VERSION = 1, REQUEST_BATCH = 1, HEADER_BYTES = 8, REPLY_FIELD_BYTES = 12 };
enum { COMMAND = 1, ADDRESS, WRITE, READ, SPI, WAIT, DELAY, READY, WRITE_PROTECT, POWER };

/* A long run of steps that need no answer goes out in several frames, each within the farm's limits. */
enum { MAX_PAYLOAD_BYTES = 1 << 20, MAX_STEPS = 1024, MAX_FIELD_BYTES = 9 };

struct ff_chip {
    int socket;
    ff_status failure; /* Of steps already sent or dropped, not yet returned to the caller. */
    uint64_t elapsed_ns;
    unsigned long violations;
    char message[512];
    unsigned steps;
    size_t length;
    uint8_t frame[HEADER_BYTES + MAX_PAYLOAD_BYTES];
};

static void put_number(ff_chip *chip, uint64_t value, unsigned bytes)
{
    for (; bytes > 0; bytes--, value >>= 8)
        chip->frame[chip->length++] = (uint8_t)value;
}

static void put_bytes(ff_chip *chip, const void *bytes, size_t count)
{
    put_number(chip, count, 4);
    if (count > 0)
        memcpy(chip->frame + chip->length, bytes, count);
    chip->length += count;
}

static uint64_t get_number(const uint8_t *field, unsigned bytes)
{
    uint64_t value = 0;
    while (bytes-- > 0)
        value = value << 8 | field[bytes];
    return value;
}

static ff_status fail(ff_chip *chip, ff_status status, const char *message)
{
    snprintf(chip->message, sizeof chip->message, "%s", message);
    return status;
}

static void send_all(int socket, const uint8_t *bytes, size_t count)
{
    while (count > 0) {
        ssize_t sent = send(socket, bytes, count, MSG_NOSIGNAL);
        if (sent < 0 && errno == EINTR)
            continue;
        if (sent < 0)
            return; /* The reason may be waiting in a reply. */
        bytes += sent;
        count -= (size_t)sent;
    }
}

static bool receive_all(int socket, uint8_t *bytes, size_t count)
{
    while (count > 0) {
        ssize_t received = recv(socket, bytes, count, 0);
        if (received < 0 && errno == EINTR)
            continue;
        if (received <= 0)
            return false;
        bytes += received;
        count -= (size_t)received;
    }
    return true;
}

/* Keeps the text's last line as the message. The frame, which has been sent, serves as the buffer. */
static bool receive_text(ff_chip *chip, size_t count, bool are_violations)
{
    size_t column = 0;
    while (count > 0) {
        size_t part = count < sizeof chip->frame ? count : sizeof chip->frame;
        if (!receive_all(chip->socket, chip->frame, part))
            return false;
        for (size_t i = 0; i < part; i++) {
            if (chip->frame[i] == '\n') {
                chip->violations += are_violations;
                column = 0;
            } else if (column + 1 < sizeof chip->message) {
                chip->message[column++] = (char)chip->frame[i];
                chip->message[column] = '\0';
            }
        }
        count -= part;
    }
    return true;
}

static ff_status hang_up(ff_chip *chip, const char *message)
{
    shutdown(chip->socket, SHUT_RDWR);
    return fail(chip, FF_UNREACHABLE, message);
}

static ff_status exchange(ff_chip *chip, void *data, size_t count)
{
    static const char lost[] = "the connection to `flashfarm attach` was lost";
    uint8_t reply[HEADER_BYTES + REPLY_FIELD_BYTES];
    size_t frame_bytes = chip->length;

    chip->length = 0;
    put_number(chip, 'F', 1);
    put_number(chip, 'F', 1);
    put_number(chip, VERSION, 1);
    put_number(chip, REQUEST_BATCH, 1);
    put_number(chip, frame_bytes - HEADER_BYTES, 4);
    chip->steps = 0;
    send_all(chip->socket, chip->frame, frame_bytes);

    if (!receive_all(chip->socket, reply, sizeof reply))
        return hang_up(chip, lost);
    uint64_t payload_bytes = get_number(reply + 4, 4);
    uint64_t data_bytes = get_number(reply + 16, 4);
    if (reply[0] != 'F' || reply[1] != 'F' || reply[2] != VERSION || reply[3] > FF_UNREACHABLE || data_bytes > count ||
        payload_bytes < REPLY_FIELD_BYTES + data_bytes)
        return hang_up(chip, "the socket does not speak version 1 of FlashFarm's framing");

    ff_status status = (ff_status)reply[3];
    chip->elapsed_ns += get_number(reply + 8, 8);
    if (status == FF_TIMED_OUT)
        fail(chip, status, "a wait timed out with the chip still busy");
    if (status == FF_POWER_CUT)
        fail(chip, status, "the power was cut");
    if (!receive_all(chip->socket, data, (size_t)data_bytes) ||
        !receive_text(chip, (size_t)(payload_bytes - REPLY_FIELD_BYTES - data_bytes), status < FF_REFUSED))
        return hang_up(chip, lost);
    return status;
}

/* Makes room for a step and writes its kind. False if the step must not run. */
static bool begin_step(ff_chip *chip, unsigned kind, size_t out_count, size_t in_count)
{
    if (chip->failure != FF_OK)
        return false;
    if (out_count > MAX_PAYLOAD_BYTES - MAX_FIELD_BYTES || in_count > MAX_PAYLOAD_BYTES)
        chip->failure = fail(chip, FF_REFUSED, "one transfer must be under 1 MiB; split it");
    else if (chip->steps == MAX_STEPS || chip->length + MAX_FIELD_BYTES + out_count > sizeof chip->frame)
        chip->failure = exchange(chip, NULL, 0);
    if (chip->failure != FF_OK)
        return false;

    chip->steps++;
    put_number(chip, kind, 1);
    return true;
}

static void number_step(ff_chip *chip, unsigned kind, uint64_t value, unsigned bytes)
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
    if (count > 0)
        memset(data, 0xFF, count);
    if (status == FF_OK && chip->steps > 0)
        status = exchange(chip, data, count);
    chip->failure = FF_OK;
    chip->steps = 0;
    chip->length = HEADER_BYTES;
    return status;
}

ff_chip *ff_open(const char *socket_path)
{
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    const char *path = socket_path ? socket_path : getenv("FLASHFARM_SOCKET");
    if (!path || strlen(path) >= sizeof address.sun_path) {
        errno = path ? ENAMETOOLONG : EDESTADDRREQ;
        return NULL;
    }
    strcpy(address.sun_path, path);

    ff_chip *chip = calloc(1, sizeof *chip);
    if (!chip)
        return NULL;
    chip->length = HEADER_BYTES;
    chip->socket = socket(AF_UNIX, SOCK_STREAM, 0);
    if (chip->socket >= 0 && connect(chip->socket, (struct sockaddr *)&address, sizeof address) == 0)
        return chip;

    int cause = errno;
    ff_close(chip);
    errno = cause;
    return NULL;
}

ff_status ff_close(ff_chip *chip)
{
    ff_status status = ff_flush(chip);
    if (chip->socket >= 0)
        close(chip->socket);
    free(chip);
    return status;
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

ff_status ff_ready(ff_chip *chip, bool *ready)
{
    uint8_t level;
    begin_step(chip, READY, 0, 0);
    ff_status status = answer(chip, &level, 1);
    *ready = level == 1;
    return status;
}

void ff_command(ff_chip *chip, uint8_t opcode) { number_step(chip, COMMAND, opcode, 1); }
void ff_address(ff_chip *chip, const uint8_t *cycles, size_t count) { bytes_step(chip, ADDRESS, cycles, count); }
void ff_write(ff_chip *chip, const void *data, size_t count) { bytes_step(chip, WRITE, data, count); }
void ff_wait(ff_chip *chip, uint64_t timeout_ns) { number_step(chip, WAIT, timeout_ns, 8); }
void ff_delay(ff_chip *chip, uint64_t ns) { number_step(chip, DELAY, ns, 8); }
void ff_write_protect(ff_chip *chip, bool protect) { number_step(chip, WRITE_PROTECT, protect, 1); }
void ff_power(ff_chip *chip, bool on) { number_step(chip, POWER, on, 1); }
ff_status ff_flush(ff_chip *chip) { return answer(chip, NULL, 0); }

uint64_t ff_elapsed_ns(const ff_chip *chip) { return chip->elapsed_ns; }
unsigned long ff_violation_count(const ff_chip *chip) { return chip->violations; }
const char *ff_message(const ff_chip *chip) { return chip->message; }
