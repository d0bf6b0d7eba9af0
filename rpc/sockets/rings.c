#include "rpc/sockets/rings.h"

#include "base/array.h"
#include "base/sanitizers.h"
#include "base/thread.h"
#include "rpc/memfd.h"

#include <stdalign.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

/* docs/internals/protocol.md gives this layout. Each member has cache lines of its own. */
struct ring_counts {
    alignas(128) _Atomic uint64_t written;
    alignas(128) _Atomic uint64_t taken;
    alignas(128) _Atomic uint32_t reader_sleeps;
    alignas(128) _Atomic uint32_t writer_sleeps;
};

_Static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "a lock would not be shared");

enum {
    COUNTS_SIZE = 64 << 10, /* This is a multiple of any page size. */
    MEMORY_SIZE = COUNTS_SIZE + 2 * RING_SIZE,
    PIECE_SIZE = 8 << 10, /* The reader may start on one piece while the next is written. */
    IDLE_MS = 1000
};

static struct ring ring_at(uint8_t *memory, size_t i) {
    return (struct ring){.counts = (struct ring_counts *)(void *)memory + i,
                         .bytes = memory + COUNTS_SIZE + i * RING_SIZE};
}

/* Two spaces of one process map a ring at two addresses, so ThreadSanitizer can't see that its count orders
 * their threads. It gets a proxy for the count, which both spaces find by the memory's inode. */
static void find_proxies(struct rings *rings, int fd, bool is_creator) {
    static atomic_bool proxies[4096][2];
    struct stat status = {0};
    fstat(fd, &status);
    atomic_bool *pair = proxies[status.st_ino % LENGTH_OF(proxies)];
    rings->in.proxy = &pair[is_creator];
    rings->out.proxy = &pair[!is_creator];
}

static void lay_out(struct rings *rings, int fd, void *memory, bool is_creator) {
    madvise(memory, MEMORY_SIZE, MADV_DONTFORK);
    *rings = (struct rings){memory, .in = ring_at(memory, is_creator), .out = ring_at(memory, !is_creator)};
    if (HAS_TSAN)
        find_proxies(rings, fd, is_creator);
}

int rings_create(struct rings *rings) {
    void *memory;
    int fd = memfd_make(MEMORY_SIZE, true, &memory);
    if (fd >= 0)
        lay_out(rings, fd, memory, true);
    return fd;
}

bool rings_join(struct rings *rings, int fd) {
    void *memory = memfd_map(fd, MEMORY_SIZE, true);
    if (memory)
        lay_out(rings, fd, memory, false);
    return memory != NULL;
}

void rings_free(struct rings *rings) {
    if (rings->memory)
        munmap(rings->memory, MEMORY_SIZE);
    *rings = (struct rings){0};
}

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Returns how much of `size` fits before the ring wraps. */
static size_t contiguous_size(const struct ring *ring, size_t size) {
    return least(size, RING_SIZE - ring->position % RING_SIZE);
}

/* A sleeper raises its flag and then reads the count. We have set the count, so one side sees the other. */
static bool take_flag(_Atomic uint32_t *flag) {
    return atomic_load(flag) && atomic_exchange(flag, 0);
}

/* ---- Writing */

/* Gives the pages of an idle ring back, since pings alone would in time touch every page. */
static void free_pages_if_idle(struct rings *rings) {
    struct ring *out = &rings->out;
    if (!atomic_load_explicit(&out->counts->reader_sleeps, memory_order_relaxed))
        return;
    uint64_t now = monotonic_ms();
    if (now > rings->rang_ms + IDLE_MS && out->position > rings->emptied_at + PIECE_SIZE / 2 &&
        atomic_load(&out->counts->taken) == out->position) {
        madvise(out->bytes, RING_SIZE, MADV_REMOVE);
        rings->emptied_at = out->position;
    }
    rings->rang_ms = now;
}

static ssize_t find_room(struct rings *rings) {
    struct ring *out = &rings->out;
    if (out->position - rings->known_taken == RING_SIZE)
        rings->known_taken = atomic_load(&out->counts->taken);
    if (out->position - rings->known_taken == RING_SIZE) {
        atomic_store(&out->counts->writer_sleeps, 1);
        rings->known_taken = atomic_load(&out->counts->taken);
    }
    uint64_t used = out->position - rings->known_taken;
    return used > RING_SIZE ? -1 : (ssize_t)(RING_SIZE - used);
}

bool rings_have_room(struct rings *rings) {
    return find_room(rings) != 0;
}

ssize_t rings_write(struct rings *rings, const struct span parts[2], bool *must_ring) {
    struct ring *out = &rings->out;
    uint64_t start = out->position;
    ssize_t room = 1;
    if (HAS_TSAN)
        atomic_store_explicit(out->proxy, true, memory_order_release);
    free_pages_if_idle(rings);
    for (size_t i = 0; i < 2 && room > 0; i++) {
        for (struct span rest = parts[i]; rest.size && (room = find_room(rings)) > 0;) {
            size_t size = contiguous_size(out, least(least(rest.size, PIECE_SIZE), (size_t)room));
            bytes_copy(out->bytes + out->position % RING_SIZE, rest.bytes, size);
            out->position += size;
            rest = span_after(rest, size);
            if (rest.size)
                atomic_store_explicit(&out->counts->written, out->position, memory_order_release);
        }
    }
    atomic_store(&out->counts->written, out->position);
    *must_ring = take_flag(&out->counts->reader_sleeps);
    return room < 0 ? -1 : (ssize_t)(out->position - start);
}

/* ---- Reading */

ssize_t rings_read(struct rings *rings, uint8_t *bytes, size_t size, bool *must_ring) {
    struct ring *in = &rings->in;
    uint64_t waiting = atomic_load(&in->counts->written) - in->position;
    *must_ring = false;
    if (!waiting || waiting > RING_SIZE)
        return waiting ? -1 : 0;
    if (HAS_TSAN)
        (void)atomic_load_explicit(in->proxy, memory_order_acquire);
    size = least(size, (size_t)waiting);
    size_t first = contiguous_size(in, size);
    bytes_copy(bytes, in->bytes + in->position % RING_SIZE, first);
    bytes_copy(bytes + first, in->bytes, size - first);
    in->position += size;
    atomic_store(&in->counts->taken, in->position);
    *must_ring = take_flag(&in->counts->writer_sleeps);
    return (ssize_t)size;
}

bool rings_have_input(const struct rings *rings) {
    return atomic_load(&rings->in.counts->written) != rings->in.position;
}

void rings_ask_for_bell(struct rings *rings, bool wants_it) {
    atomic_store(&rings->in.counts->reader_sleeps, wants_it);
}
