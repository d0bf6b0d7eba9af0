/* A contestant is one program that either serves or runs a workload. They all share this `main`, so all are
 * timed and checked alike. */
#ifndef BENCH_CALLS_CONTESTANT_H
#define BENCH_CALLS_CONTESTANT_H

#include "measure.h"

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { BULK_SIZE = 64 << 10, IN_FLIGHT = 64 };

struct workload {
    const char *name;
    void (*start)(const char *address);
    /* Returns how many operations it has completed. A step that returns 0 is left out of the p99. With
     * --threads, several threads take steps at once, which only the workloads `null` and `mixed` allow. */
    size_t (*step)(void);
    void (*finish)(void); /* may be NULL */
};

struct contestant {
    void (*serve)(const char *where); /* NULL if it has no server */
    const struct workload *workloads;
    size_t workload_count;
};

/* The last two members, from an array. */
#define WORKLOADS(array) (array), sizeof(array) / sizeof(array)[0]

int contestant_main(int argc, char **argv, struct contestant contestant);

/* A server says this once it is ready. */
void announce(const char *address);

void await_eof(void);

/* A contestant uses TLS, with a certificate at both ends, if the variable BENCH_TLS names a folder. */
bool uses_tls(void);

/* The PEM files in that folder. The identity is the key and the certificate in one file. */
enum tls_file { TLS_AUTHORITY, TLS_CERTIFICATE, TLS_KEY, TLS_IDENTITY, TLS_FILE_COUNT };

const char *tls_path(enum tls_file file);

/* Returns the file's contents, which are never freed. */
const char *tls_text(enum tls_file file);

/* What `bulk` sends: BULK_SIZE bytes. */
const uint8_t *bulk_bytes(void);

/* Looks at the size and both ends, and now and then at every byte. */
void check_echo(const void *bytes, size_t size);

/* Returns the option --size, which is 6 MiB by default. */
size_t camera_frame_size(void);

/* Returns what `octets` and `samples` send: camera_frame_size() random bytes, which are never freed. */
void *camera_frame(void);

/* Reads one byte of each page, and returns their sum. */
uint64_t sum_of_pages(const void *bytes, size_t size);

/* Checks a receiver's sum_of_pages for the frame. */
void check_frame_sum(uint64_t sum);

/* A step of `trickle` reads so many small items, and one of `flood` reads one large item. */
enum { TRICKLE_ITEM_SIZE = 64, TRICKLE_STEP = 1024, FLOOD_ITEM_SIZE = 1 << 20 };

/* Returns what `flood` sends, which is never freed. */
const uint8_t *flood_item(void);

/* Reads one byte of each page, and checks those and the size. */
void check_flood_item(const void *bytes, size_t size);

/* A small item starts with its number, which counts from 0. */
void check_trickle_item(const void *bytes, size_t size);

/* Readies a buffer of a pool to be sent as a frame, and returns its sum_of_pages. It fills each buffer once,
 * and after that changes only the first byte, so that the time is that of handing the frame over. */
uint64_t renew_shared_frame(void *bytes);

static inline void check_next(int32_t sent, int32_t received) {
    require(received == sent + 1, "a call gave a wrong result");
}

/* Waits until the server has freed every object that `ref` made. */
void await_none_left(uint64_t (*count_objects)(void));

#ifdef __cplusplus
}
#endif

#endif
