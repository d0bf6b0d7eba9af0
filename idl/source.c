/* All of the library's dealings with the file system and with encodings. */
#include "idl/source.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* Returns 0 or an errno value. */
static int read_bytes(const char *path, struct buffer *bytes) {
    FILE *file = fopen(path, "rb");
    if (!file)
        return errno;
    int error = 0;
    while (!error && !feof(file)) {
        char chunk[16384];
        buffer_append(bytes, chunk, fread(chunk, 1, sizeof chunk, file));
        if (ferror(file))
            error = errno;
        else if (bytes->failed)
            error = ENOMEM;
        else if (bytes->size > (size_t)IDL_MAX_FILE_MIB << 20)
            error = EFBIG;
    }
    fclose(file);
    return error;
}

static bool starts_with(struct span bytes, const char *mark) {
    return bytes.size >= strlen(mark) && memcmp(bytes.bytes, mark, strlen(mark)) == 0;
}

static const char *decode(struct idl_arena *arena, const char *path, struct span bytes) {
    struct idl_place place = {path, 1, 1};
    if (starts_with(bytes, "\xff\xfe") || starts_with(bytes, "\xfe\xff"))
        idl_fail(arena, place, "the file is in UTF-16; save it as UTF-8");
    if (starts_with(bytes, "\xef\xbb\xbf"))
        bytes = span_after(bytes, 3);

    char *text = idl_allocate(arena, bytes.size + 1);
    char *end = text;
    for (size_t i = 0; i < bytes.size; i++, place.column++) {
        char c = (char)bytes.bytes[i];
        if (c == '\0')
            idl_fail(arena, place, "the file holds a NUL byte; save it as UTF-8 text");
        if (c == '\r' && starts_with(span_after(bytes, i + 1), "\n"))
            continue;
        if (c == '\r' || c == '\n') {
            c = '\n';
            place = (struct idl_place){path, place.line + 1, 0};
        }
        *end++ = c;
    }
    return text;
}

const char *idl_source_load(struct idl_arena *arena, const char *path, struct idl_place wanted_at) {
    struct buffer *bytes = idl_buffer_new(arena);
    int error = read_bytes(path, bytes);
    if (error)
        idl_fail(arena, wanted_at, "cannot read '%s': %s", path, strerror(error));
    const char *text = decode(arena, path, buffer_span(bytes));
    buffer_free(bytes);
    return text;
}

const char *idl_source_identity(struct idl_arena *arena, const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || S_ISDIR(status.st_mode))
        return NULL;
    return idl_format(arena, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
}

static const char *if_present(struct idl_arena *arena, const char *path) {
    return idl_source_identity(arena, path) ? path : NULL;
}

const char *idl_source_find(struct idl_arena *arena, const struct idl_options *options, const char *name,
                            const char *neighbour) {
    if (name[0] == '/')
        return if_present(arena, name);
    const char *path = NULL;
    if (neighbour) {
        const char *slash = strrchr(neighbour, '/');
        int folder_length = slash ? (int)(slash + 1 - neighbour) : 0;
        path = if_present(arena, idl_format(arena, "%.*s%s", folder_length, neighbour, name));
    }
    for (size_t i = 0; !path && i < options->include_dirs.count; i++)
        path = if_present(arena, idl_format(arena, "%s/%s", options->include_dirs.items[i], name));
    return path;
}
