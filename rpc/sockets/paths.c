/* Binds and connects Unix sockets, which have an abstract name or a file. */
#include "base/clock.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { LOCK_TRIES = 1000, LOCK_PAUSE_US = 1000 };

/* A name as bind and connect take it. */
struct name {
    struct sockaddr_un address;
    socklen_t size;
    int folder; /* This is the descriptor of the folder that the name goes through, or -1. */
};

static const char *last_part(const char *path) {
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

static int open_folder(const char *path, int flags) {
    char folder[HOST_SIZE + 1];
    snprintf(folder, sizeof folder, "%.*s.", (int)(last_part(path) - path), path);
    return open(folder, flags | O_DIRECTORY | O_CLOEXEC);
}

/* Makes the name for a path, or sets errno and fails. A path that is too long for a socket's address goes
 * through its open folder. The caller closes `folder` even after a failure. */
static bool name_open(struct name *name, const char *path) {
    char *text = name->address.sun_path;
    size_t room = sizeof name->address.sun_path;
    *name = (struct name){.address.sun_family = AF_UNIX, .folder = -1};
    size_t length = (size_t)snprintf(text, room, "%s", path);
    if (length >= room && *path != '@') {
        name->folder = open_folder(path, O_PATH);
        if (name->folder < 0)
            return false;
        length = (size_t)snprintf(text, room, "/proc/self/fd/%d/%s", name->folder, last_part(path));
    }
    if (*path == '@')
        *text = '\0';
    bool is_unnamed = strcmp(path, "@") == 0;
    name->size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + (is_unnamed ? 0 : length));
    errno = ENAMETOOLONG;
    return length < room;
}

/* Binds or connects the socket. Returns an errno, or 0. */
static int bind_or_connect(int fd, const char *path, bool binds) {
    struct name name;
    const struct sockaddr *address = (const struct sockaddr *)&name.address;
    bool ok = name_open(&name, path) &&
              (binds ? bind(fd, address, name.size) : connect(fd, address, name.size)) == 0;
    int error = ok ? 0 : errno;
    if (name.folder >= 0)
        close(name.folder);
    return error;
}

int path_connect(int fd, const char *path) {
    return bind_or_connect(fd, path, false);
}

/* ---- Listening */

static const char *listen_abstract(int fd, struct address *address) {
    struct sockaddr_un bound = {0};
    int error = bind_or_connect(fd, address->host, true);
    if (error || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0)
        return strerror(error ? error : errno);
    snprintf(address->host, sizeof address->host, "@%.106s", bound.sun_path + 1);
    return NULL;
}

const char *path_make_absolute(struct address *address) {
    char folder[HOST_SIZE], text[2 * HOST_SIZE + 8];
    struct address absolute;
    if (address->host[0] == '/' || address->host[0] == '@')
        return NULL;
    if (!getcwd(folder, sizeof folder))
        return errno == ERANGE ? "the whole path is over 255 bytes" : strerror(errno);
    int length = snprintf(text, sizeof text, "unix:%s/%s", folder + (folder[1] == '\0'), address->host);
    if (!address_parse(text, (size_t)length, &absolute, &(struct fault){0}))
        return "the whole path is over 255 bytes, or has a comma or a control character";
    *address = absolute;
    return NULL;
}

/* Between its bind and its listen, a live socket looks stale. So listeners in one folder take turns. Returns
 * a descriptor to close, or -1. */
static int lock_folder(const char *path) {
    int folder = open_folder(path, O_RDONLY);
    for (int tries = 1; folder >= 0 && flock(folder, LOCK_EX | LOCK_NB) != 0; tries++) {
        if (errno != EWOULDBLOCK || tries == LOCK_TRIES) {
            close(folder);
            return -1;
        }
        sleep_us(LOCK_PAUSE_US);
    }
    return folder;
}

static const char *remove_if_stale(const char *path, bool is_locked) {
    struct stat file;
    if (lstat(path, &file) != 0)
        return NULL;
    if (!S_ISSOCK(file.st_mode))
        return "a file that is no socket is there";
    int probe = socket(AF_UNIX, SOCKET_FLAGS, 0);
    int error = probe < 0 ? errno : path_connect(probe, path);
    if (probe >= 0)
        close(probe);
    if (error != ECONNREFUSED)
        return strerror(error && error != EAGAIN ? error : EADDRINUSE);
    if (!is_locked)
        return "a stale socket is there, and its folder can't be locked to replace it";
    return unlink(path) == 0 ? NULL : strerror(errno);
}

static const char *bind_file(int fd, const char *path, bool is_public, struct socket_file *file) {
    struct stat made;
    int error = bind_or_connect(fd, path, true);
    if (error || lstat(path, &made) != 0)
        return strerror(error ? error : errno);
    snprintf(file->path, sizeof file->path, "%s", path);
    file->device = made.st_dev;
    file->inode = made.st_ino;
    if (is_public && fchmodat(AT_FDCWD, path, DEFFILEMODE, AT_SYMLINK_NOFOLLOW) != 0)
        return strerror(errno);
    return listen(fd, SOMAXCONN) == 0 ? NULL : strerror(errno);
}

const char *path_listen(int fd, struct address *address, bool is_public, struct socket_file *file) {
    if (address->host[0] == '@')
        return listen_abstract(fd, address);
    int lock = lock_folder(address->host);
    const char *problem = remove_if_stale(address->host, lock >= 0);
    if (!problem)
        problem = bind_file(fd, address->host, is_public, file);
    if (lock >= 0) {
        flock(lock, LOCK_UN); /* Closing would not unlock it if a forked child has a copy. */
        close(lock);
    }
    return problem;
}

/* The socket is still listening during this call, so no other space replaces the file meanwhile. */
void socket_file_remove(const struct socket_file *file) {
    struct stat found;
    if (*file->path && lstat(file->path, &found) == 0 && found.st_dev == file->device &&
        found.st_ino == file->inode)
        unlink(file->path);
}
