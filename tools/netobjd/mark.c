/* Tells a folder from a copy of it. The store holds the mark, which is the identity of the empty file
 * netobjd.mark: a hash of its inode and its time of birth, which no copy shares. The file is created anew as
 * the store is written, so a copy is noticed even if it is written over the original's files.
 *
 * The new file has a temporary name until the store holds its mark. So after a crash, one of the two files
 * matches the store. */
#include "base/map.h"
#include "tools/netobjd/daemon.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static const char name[] = "netobjd.mark", new_name[] = "netobjd.mark.new";

/* Returns the mark of a file, or 0 if there is no such file. */
static uint64_t identity_of(int folder, const char *file) {
    struct statx status;
    if (statx(folder, file, 0, STATX_INO | STATX_BTIME, &status) != 0)
        return 0;
    struct statx_timestamp birth =
        status.stx_mask & STATX_BTIME ? status.stx_btime : (struct statx_timestamp){0};
    return hash_stir(hash_stir(hash_stir(status.stx_ino) ^ (uint64_t)birth.tv_sec) ^ birth.tv_nsec) | 1;
}

bool mark_is_in(int folder, uint64_t mark) {
    return identity_of(folder, name) == mark || identity_of(folder, new_name) == mark;
}

uint64_t mark_prepare(int folder, uint64_t stored) {
    if (stored && identity_of(folder, new_name) == stored && !mark_commit(folder))
        return 0;
    unlinkat(folder, new_name, 0);
    int file = openat(folder, new_name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    return file >= 0 && close(file) == 0 && fsync(folder) == 0 ? identity_of(folder, new_name) : 0;
}

bool mark_commit(int folder) {
    return renameat(folder, new_name, folder, name) == 0;
}
