#include "contestant.h"

#include "turn.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FULL_CHECK_EVERY = 64, FREEING_MS = 10000, MOST_SHARED_FRAMES = 8 };

static alignas(64) uint8_t bulk[BULK_SIZE];
static size_t frame_size = 6 << 20;
static char tls_paths[TLS_FILE_COUNT][PATH_MAX];

void announce(const char *address) {
    puts(address);
    fflush(stdout);
}

void await_eof(void) {
    while (getchar() != EOF)
        continue;
}

bool uses_tls(void) {
    return getenv("BENCH_TLS") != NULL;
}

static void find_tls_paths(void) {
    static const char *const names[] = {[TLS_AUTHORITY] = "authority.pem",
                                        [TLS_CERTIFICATE] = "contestant.pem",
                                        [TLS_KEY] = "contestant.key",
                                        [TLS_IDENTITY] = "identity.pem"};
    const char *folder = getenv("BENCH_TLS");
    require(folder, "BENCH_TLS is not set");
    for (int file = 0; file < TLS_FILE_COUNT; file++)
        snprintf(tls_paths[file], sizeof tls_paths[file], "%s/%s", folder, names[file]);
}

const char *tls_path(enum tls_file file) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_tls_paths);
    return tls_paths[file];
}

const char *tls_text(enum tls_file file) {
    char *text = NULL;
    size_t capacity = 0;
    FILE *stream = fopen(tls_path(file), "r");
    require(stream && getdelim(&text, &capacity, '\0', stream) > 0, "cannot read a file in BENCH_TLS");
    fclose(stream);
    return text;
}

const uint8_t *bulk_bytes(void) {
    return bulk;
}

void check_echo(const void *bytes, size_t size) {
    static unsigned echoes;
    size_t part = echoes++ % FULL_CHECK_EVERY ? 8 : BULK_SIZE / 2, last = BULK_SIZE - part;
    require(size == BULK_SIZE && memcmp(bytes, bulk, part) == 0 &&
                memcmp((const uint8_t *)bytes + last, bulk + last, part) == 0,
            "an echo differs from what was sent");
}

size_t camera_frame_size(void) {
    return frame_size;
}

void *camera_frame(void) {
    static uint16_t *frame;
    if (frame)
        return frame;
    require((frame = malloc(frame_size)), "out of memory");
    for (size_t i = 0; i < frame_size / sizeof *frame; i++)
        frame[i] = (uint16_t)lrand48();
    return frame;
}

uint64_t sum_of_pages(const void *bytes, size_t size) {
    uint64_t sum = 0;
    for (size_t at = 0; at < size; at += 4096)
        sum += ((const uint8_t *)bytes)[at];
    return sum;
}

void check_frame_sum(uint64_t sum) {
    static uint64_t expected;
    expected = expected ? expected : sum_of_pages(camera_frame(), frame_size);
    require(sum == expected, "a frame differs from what was sent");
}

const uint8_t *flood_item(void) {
    require(frame_size >= FLOOD_ITEM_SIZE, "the option --size is too small for `flood`");
    return camera_frame();
}

void check_flood_item(const void *bytes, size_t size) {
    static uint64_t expected;
    expected = expected ? expected : sum_of_pages(flood_item(), FLOOD_ITEM_SIZE);
    require(size == FLOOD_ITEM_SIZE && sum_of_pages(bytes, size) == expected,
            "an item differs from what was sent");
}

void check_trickle_item(const void *bytes, size_t size) {
    static uint64_t next;
    require(size == TRICKLE_ITEM_SIZE && memcmp(bytes, &next, sizeof next) == 0, "an item is out of order");
    next++;
}

uint64_t renew_shared_frame(void *bytes) {
    static void *filled[MOST_SHARED_FRAMES];
    static uint64_t sum_after_first;
    static uint8_t serial;
    size_t i = 0;
    while (filled[i] && filled[i] != bytes)
        require(++i < MOST_SHARED_FRAMES, "the pool does not reuse its buffers");
    if (!filled[i]) {
        filled[i] = memcpy(bytes, camera_frame(), frame_size);
        sum_after_first = sum_of_pages(bytes, frame_size) - *(uint8_t *)bytes;
    }
    *(uint8_t *)bytes = ++serial;
    return sum_after_first + serial;
}

void await_none_left(uint64_t (*count_objects)(void)) {
    for (int waited_ms = 0; count_objects(); waited_ms++) {
        require(waited_ms < FREEING_MS, "the server has not freed the objects");
        rest_us(1000);
    }
}

static int usage(struct contestant contestant) {
    const char *name = program_invocation_short_name;
    fprintf(stderr, "usage: %s WORKLOAD [ADDRESS] [--seconds S | --calls N] [--server PID]\n", name);
    fputs("           [--size BYTES] [--threads N [--rate CALLS_A_SECOND] [--until-eof]]\n", stderr);
    if (contestant.serve)
        fprintf(stderr, "       %s serve WHERE\n\nThe server prints its ADDRESS.", name);
    fputs(
        "\nA workload warms up for a third of S, and is then timed for S. With --calls there is no warm-up.\n"
        "--server adds the CPU time of that process. --until-eof prints a line after the warm-up, and times\n"
        "the threads until the input ends. The workloads:",
        stderr);
    for (size_t i = 0; i < contestant.workload_count; i++)
        fprintf(stderr, " %s", contestant.workloads[i].name);
    fputc('\n', stderr);
    return 2;
}

static const struct workload *find_workload(struct contestant contestant, const char *name) {
    for (size_t i = 0; i < contestant.workload_count; i++)
        if (strcmp(name, contestant.workloads[i].name) == 0)
            return &contestant.workloads[i];
    return NULL;
}

/* The other workloads keep their state in variables that all threads share. */
static bool allows_threads(const struct workload *workload) {
    return strncmp(workload->name, "null", strlen("null")) == 0 || strcmp(workload->name, "mixed") == 0;
}

/* Reads the arguments after the workload, and says whether they are valid. */
static bool parse_arguments(int argc, char **argv, struct turn *turn, const char **address) {
    for (int i = 2; i < argc; i++) {
        if (strcmp(argv[i], "--seconds") == 0 && i + 1 < argc)
            turn->seconds = parse_number(argv[++i]);
        else if (strcmp(argv[i], "--calls") == 0 && i + 1 < argc)
            turn->calls = (uint64_t)parse_number(argv[++i]);
        else if (strcmp(argv[i], "--server") == 0 && i + 1 < argc)
            turn->server = (pid_t)parse_number(argv[++i]);
        else if (strcmp(argv[i], "--threads") == 0 && i + 1 < argc)
            turn->threads = (size_t)parse_number(argv[++i]);
        else if (strcmp(argv[i], "--size") == 0 && i + 1 < argc)
            frame_size = (size_t)parse_number(argv[++i]);
        else if (strcmp(argv[i], "--rate") == 0 && i + 1 < argc)
            turn->rate = parse_number(argv[++i]);
        else if (strcmp(argv[i], "--until-eof") == 0)
            turn->is_until_eof = true;
        else if (argv[i][0] != '-' && !**address)
            *address = argv[i];
        else
            return false;
    }
    return turn->threads ? turn->calls == 0 : !(turn->rate > 0 || turn->is_until_eof);
}

int contestant_main(int argc, char **argv, struct contestant contestant) {
    if (contestant.serve && argc == 3 && strcmp(argv[1], "serve") == 0) {
        contestant.serve(argv[2]);
        return 0;
    }
    const struct workload *workload = argc > 1 ? find_workload(contestant, argv[1]) : NULL;
    if (!workload)
        return usage(contestant);
    const char *address = "";
    struct turn turn = {.seconds = 1};
    if (!parse_arguments(argc, argv, &turn, &address))
        return usage(contestant);
    if (turn.threads && !allows_threads(workload)) {
        fprintf(stderr, "%s: the workload %s runs on one thread, so it does not take --threads\n",
                program_invocation_short_name, workload->name);
        return usage(contestant);
    }

    for (size_t i = 0; i < BULK_SIZE; i++)
        bulk[i] = (uint8_t)(i % 251);
    workload->start(address);
    take_turn(workload, &turn);
    if (workload->finish)
        workload->finish();
    return 0;
}
