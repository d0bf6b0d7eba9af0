#include "depot.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MOST_KEPT = 400, MOST_DESCRIPTORS = 1024 };

struct depot {
    pthread_mutex_t lock;
    netobj_pool *pool;
    depot_Parcel kept[MOST_KEPT];
    uint32_t count;
};

uint64_t digest_of(const netobj_buffer *buffer) {
    uint64_t digest = 0;
    for (size_t i = 0; i < buffer->size; i++)
        digest = digest * 31 + buffer->bytes[i];
    return digest;
}

/* ---- Values */

static netobj_error *look(void *self, const netobj_buffer *bytes, depot_Sight *result, netobj_call *call) {
    (void)self, (void)call;
    *result = (depot_Sight){bytes->size, digest_of(bytes), netobj_buffer_is_shared(bytes)};
    return NULL;
}

static netobj_error *echo(void *self, const depot_Crate *goods, depot_Crate *result, netobj_call *call) {
    (void)self, (void)call;
    return depot_Crate_copy(goods, result);
}

static netobj_error *swap(void *self, depot_Parcel *one, depot_Parcel *other, netobj_call *call) {
    (void)self, (void)call;
    depot_Parcel first = *one;
    *one = *other;
    *other = first;
    return NULL;
}

static netobj_error *refuse(void *self, const depot_Parcel *goods, netobj_call *call) {
    (void)self, (void)call;
    return depot_Returned_raise(&(depot_Returned){*goods});
}

static netobj_error *make(void *self, uint8_t fill, netobj_buffer *result, netobj_call *call) {
    (void)call;
    void *bytes;
    netobj_error *error = netobj_pool_take(((struct depot *)self)->pool, 5000, result, &bytes);
    if (!error)
        memset(bytes, fill, result->size);
    return error;
}

static netobj_error *make_boxed(void *self, uint8_t fill, uint32_t levels, netobj_any *result,
                                netobj_call *call) {
    depot_Parcel parcel = {.label = "boxed"};
    netobj_error *error = make(self, fill, &parcel.bytes, call);
    if (!error)
        error = netobj_any_pack(&depot_Parcel_type, &parcel, result);
    netobj_buffer_clear(&parcel.bytes);
    for (; !error && levels > 1; levels--) {
        netobj_any inner = *result;
        error = netobj_any_pack(&netobj_any_type, &inner, result);
        netobj_any_clear(&inner);
    }
    return error;
}

static netobj_error *open_null(void *self, depot_Parcel *result, netobj_call *call) {
    (void)self, (void)call;
    int null = open("/dev/null", O_RDONLY | O_CLOEXEC);
    netobj_error *error = netobj_fd_dup(null, &result->fd);
    close(null);
    return error;
}

/* ---- Keeping */

static netobj_error *keep(void *self, const depot_Parcel *goods, netobj_call *call) {
    (void)call;
    struct depot *depot = self;
    pthread_mutex_lock(&depot->lock);
    netobj_error *error = depot->count < MOST_KEPT ? depot_Parcel_copy(goods, &depot->kept[depot->count])
                                                   : netobj_error_new(NETOBJ_LIMIT, "the depot is full");
    depot->count += !error;
    pthread_mutex_unlock(&depot->lock);
    return error;
}

static netobj_error *fetch(struct depot *depot, uint32_t position, depot_Parcel *copy) {
    pthread_mutex_lock(&depot->lock);
    netobj_error *error = position < depot->count ? depot_Parcel_copy(&depot->kept[position], copy)
                                                  : netobj_error_new(NETOBJ_NOT_FOUND, "no such parcel");
    pthread_mutex_unlock(&depot->lock);
    return error;
}

static netobj_error *look_at(void *self, uint32_t position, depot_Sight *result, netobj_call *call) {
    depot_Parcel parcel = {0};
    netobj_error *error = fetch(self, position, &parcel);
    if (!error)
        error = look(self, &parcel.bytes, result, call);
    depot_Parcel_clear(&parcel);
    return error;
}

static netobj_error *pass_on(void *self, uint32_t position, depot_Depot *to, netobj_call *call) {
    depot_Parcel parcel = {0};
    netobj_error *error = fetch(self, position, &parcel);
    if (!error)
        error = depot_Depot_keep(to, &parcel, call);
    depot_Parcel_clear(&parcel);
    return error;
}

static netobj_error *clear(void *self, netobj_call *call) {
    (void)call;
    struct depot *depot = self;
    pthread_mutex_lock(&depot->lock);
    while (depot->count)
        depot_Parcel_clear(&depot->kept[--depot->count]);
    pthread_mutex_unlock(&depot->lock);
    return NULL;
}

static netobj_error *get_count(void *self, uint32_t *result, netobj_call *call) {
    (void)call;
    struct depot *depot = self;
    pthread_mutex_lock(&depot->lock);
    *result = depot->count;
    pthread_mutex_unlock(&depot->lock);
    return NULL;
}

static netobj_error *get_available(void *self, uint32_t *result, netobj_call *call) {
    (void)call;
    *result = (uint32_t)netobj_pool_available(((struct depot *)self)->pool);
    return NULL;
}

/* ---- Descriptors and tampering */

static netobj_error *write_to(void *self, const netobj_fd *fd, const char *text, netobj_call *call) {
    (void)self, (void)call;
    if (fcntl(netobj_fd_get(fd), F_GETFD) != FD_CLOEXEC)
        return netobj_error_new(NETOBJ_FAILED, "the descriptor is missing, or would survive an exec");
    return write(netobj_fd_get(fd), text, strlen(text)) == (ssize_t)strlen(text)
               ? NULL
               : netobj_error_new(NETOBJ_FAILED, "cannot write");
}

static const char *tamper_with_file(int fd, size_t size) {
    return pwrite(fd, "x", 1, 0) == 1                                                  ? "write"
           : ftruncate(fd, 0) == 0                                                     ? "shrink"
           : ftruncate(fd, (off_t)size * 2) == 0                                       ? "grow"
           : fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 4096) == 0   ? "punch"
           : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) != MAP_FAILED ? "map"
                                                                                       : NULL;
}

/* The buffer is a whole one, and the only memory that the depot has of any other process. */
static netobj_error *tamper(void *self, const netobj_buffer *bytes, char **result, netobj_call *call) {
    (void)self, (void)call;
    const char *way = mprotect((void *)bytes->bytes, bytes->size, PROT_READ | PROT_WRITE) == 0 ? "mprotect"
                      : madvise((void *)bytes->bytes, bytes->size, MADV_REMOVE) == 0           ? "madvise"
                                                                                               : NULL;
    int files = 0;
    for (int fd = 0; !way && fd < MOST_DESCRIPTORS; fd++) {
        if (fcntl(fd, F_GET_SEALS) < 0 || lseek(fd, 0, SEEK_END) != (off_t)bytes->size)
            continue;
        files++;
        way = tamper_with_file(fd, bytes->size);
    }
    return asprintf(result, "%s, with %d of its files in reach", way ? way : "none", files) < 0
               ? netobj_error_new(NETOBJ_NO_MEMORY, "out of memory")
               : NULL;
}

/* ---- A depot's life */

static void finalize(void *self) {
    clear(self, NULL);
    netobj_pool_free(((struct depot *)self)->pool);
    free(self);
}

depot_Depot *depot_new(netobj_space *space) {
    static const depot_Depot_methods methods = {.look = look,
                                                .echo = echo,
                                                .swap = swap,
                                                .refuse = refuse,
                                                .make = make,
                                                .make_boxed = make_boxed,
                                                .open_null = open_null,
                                                .keep = keep,
                                                .drop_off = keep,
                                                .look_at = look_at,
                                                .pass_on = pass_on,
                                                .clear = clear,
                                                .get_count = get_count,
                                                .get_available = get_available,
                                                .write_to = write_to,
                                                .post_to = write_to,
                                                .tamper = tamper,
                                                .finalize = finalize};
    struct depot *depot = calloc(1, sizeof *depot);
    if (!depot)
        return NULL;
    pthread_mutex_init(&depot->lock, NULL);
    netobj_error_free(netobj_pool_new(DEPOT_BUFFER_SIZE, DEPOT_BUFFERS, &depot->pool));
    depot_Depot *object = depot->pool ? depot_Depot_new(space, &methods, depot) : NULL;
    if (!object)
        finalize(depot);
    return object;
}
