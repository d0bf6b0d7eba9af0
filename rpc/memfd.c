#include "rpc/memfd.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { SEALS = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL };

static void *map(int fd, size_t size, bool is_for_writing) {
    void *memory = mmap(NULL, size, PROT_READ | (is_for_writing ? PROT_WRITE : 0), MAP_SHARED, fd, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

/* The limit on a file's size is checked first, since going over it would raise SIGXFSZ. */
int memfd_make(size_t size, bool others_may_write, void **memory) {
    struct rlimit limit;
    if (size > PTRDIFF_MAX || getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur < size) {
        errno = EFBIG;
        return -1;
    }
    int fd = memfd_create(others_may_write ? "netobj" : "netobj-buffer", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0)
        return -1;
    *memory = ftruncate(fd, (off_t)size) == 0 ? map(fd, size, true) : NULL;
    if (*memory && fcntl(fd, F_ADD_SEALS, SEALS | (others_may_write ? 0 : F_SEAL_FUTURE_WRITE)) == 0)
        return fd;
    int error = errno;
    if (*memory)
        munmap(*memory, size);
    close(fd);
    errno = error;
    return -1;
}

void *memfd_map(int fd, size_t size, bool is_for_writing) {
    struct stat file;
    struct statfs system;
    int seals = fcntl(fd, F_GET_SEALS);
    bool is_safe = seals >= 0 && (seals & SEALS) == SEALS && fstat(fd, &file) == 0 &&
                   (uint64_t)file.st_size == size && fstatfs(fd, &system) == 0 &&
                   system.f_type == TMPFS_MAGIC;
    return is_safe ? map(fd, size, is_for_writing) : NULL;
}
