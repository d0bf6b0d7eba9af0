/* bench-memory: the floor under any call between processes. Both ends spin on a file that they have mapped,
 * whose path is the address. */
#include "contestant.h"

#include <fcntl.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct mailbox {
    alignas(128) atomic_uint serial; /* written last */
    uint32_t size;
    uint8_t bytes[BULK_SIZE];
};

static struct mailbox *request, *reply;
static unsigned serial;

static void map(const char *path, int flags) {
    int file = open(path, O_RDWR | flags, 0600);
    require(file >= 0 && ftruncate(file, 2 * sizeof *request) == 0, "cannot open the shared file");
    request = mmap(NULL, 2 * sizeof *request, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    require(request != MAP_FAILED, "cannot map the shared file");
    reply = request + 1;
    close(file);
}

static void post(struct mailbox *mailbox, const uint8_t *bytes, uint32_t size) {
    memcpy(mailbox->bytes, bytes, size);
    mailbox->size = size;
    atomic_store_explicit(&mailbox->serial, serial, memory_order_release);
}

static void await(struct mailbox *mailbox) {
    while (atomic_load_explicit(&mailbox->serial, memory_order_acquire) != serial)
        continue;
}

static void serve(const char *path) {
    map(path, O_CREAT | O_EXCL);
    announce(path);
    for (serial = 1;; serial++) {
        await(request);
        post(reply, request->bytes, request->size);
    }
}

static void start(const char *path) {
    map(path, 0);
}

/* The answer is copied out, or most of it would never reach this core. */
static const uint8_t *exchange(uint32_t size) {
    static uint8_t answer[BULK_SIZE];
    serial++;
    post(request, bulk_bytes(), size);
    await(reply);
    require(reply->size == size, "a wrong answer");
    return memcpy(answer, reply->bytes, size);
}

static size_t step_null(void) {
    exchange(sizeof(int32_t));
    return 1;
}

static size_t step_bulk(void) {
    check_echo(exchange(BULK_SIZE), BULK_SIZE);
    return 1;
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"null", start, step_null, NULL},
                                                {"bulk", start, step_bulk, NULL}};
    return contestant_main(argc, argv, (struct contestant){serve, WORKLOADS(workloads)});
}
