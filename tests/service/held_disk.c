/* Preloaded into netobjd. While the FIFO that HELD_DISK names is there, each flush waits for its end. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int flush(int file) {
    const char *path = getenv("HELD_DISK");
    int fifo = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fifo >= 0) {
        while (read(fifo, &(char){0}, 1) > 0)
            continue;
        close(fifo);
    }
    return (int)syscall(SYS_fsync, file);
}

__attribute__((visibility("default"), alias("flush"))) int fsync(int fd);
__attribute__((visibility("default"), alias("flush"))) int fdatasync(int fildes);
