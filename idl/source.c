/* All of the library's dealings with the file system and with encodings. */
#include "idl/source.h"

#include "idl/standard.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* Returns 0 or an errno value. */
static int read_bytes(const char *text, const char *path, struct buffer *bytes) {
    const char *given = text ? text : idl_standard_text(path);
    if (given) {
        buffer_append(bytes, given, strlen(given));
        return bytes->failed ? ENOMEM : 0;
    }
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

/* The name that iconv has for the file's encoding, or NULL for UTF-8. IDL starts with a byte-order mark or
 * with ASCII, and either one gives UTF-32 and UTF-16 away. */
static const char *wide_encoding_of(struct span bytes) {
    const uint8_t *first = bytes.bytes;
    if (bytes.size >= 4 && !first[0] && !first[1])
        return "UTF-32BE";
    if (bytes.size >= 4 && !first[2] && !first[3])
        return "UTF-32LE";
    if (bytes.size >= 2 && (!first[0] || (first[0] == 0xfe && first[1] == 0xff)))
        return "UTF-16BE";
    if (bytes.size >= 2 && (!first[1] || (first[0] == 0xff && first[1] == 0xfe)))
        return "UTF-16LE";
    return NULL;
}

/* Converts as much as is valid, and says whether that was all. */
static bool convert_to_utf8(struct idl_arena *arena, struct idl_place place, const char *encoding,
                            struct span bytes, struct buffer *text) {
    size_t room = 2 * bytes.size;
    char *in = (char *)bytes.bytes, *out = (char *)buffer_reserve(text, room);
    if (!out)
        idl_fail_no_memory(arena);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        idl_fail(arena, place, "cannot convert the file from %s: %s", encoding, strerror(errno));
    iconv(converter, &in, &bytes.size, &out, &room);
    iconv_close(converter);
    text->size = (size_t)(out - (char *)text->bytes);
    return !bytes.size;
}

/* Advances `place` to the end. Drops the byte-order mark, and the Ctrl-Z with which DOS ended a file. */
static const char *normalize(struct idl_arena *arena, struct span bytes, struct idl_place *place) {
    if (bytes.size >= 3 && memcmp(bytes.bytes, "\xef\xbb\xbf", 3) == 0)
        bytes = span_after(bytes, 3);
    if (bytes.size && bytes.bytes[bytes.size - 1] == 0x1a)
        bytes.size--;

    char *text = idl_allocate(arena, bytes.size + 1);
    char *end = text;
    for (size_t i = 0; i < bytes.size; i++, place->column++) {
        char c = (char)bytes.bytes[i];
        if (c == '\0')
            idl_fail(arena, *place, "the file holds a NUL byte; save it as UTF-8 text");
        if (c == '\r' && i + 1 < bytes.size && bytes.bytes[i + 1] == '\n')
            continue;
        if (c == '\r' || c == '\n') {
            c = '\n';
            place->line++;
            place->column = 0;
        }
        *end++ = c;
    }
    return text;
}

const char *idl_source_load(struct idl_arena *arena, const struct idl_options *options,
                            struct idl_place start, struct idl_place wanted_at) {
    struct buffer *bytes = idl_buffer_new(arena), *converted = idl_buffer_new(arena);
    int error = read_bytes(start.included_at ? NULL : options->text, start.path, bytes);
    if (error == EFBIG)
        idl_fail(arena, wanted_at, "'%s' is larger than %d MiB", start.path, IDL_MAX_FILE_MIB);
    if (error)
        idl_fail(arena, wanted_at, "cannot read '%s': %s", start.path, strerror(error));

    const char *encoding = wide_encoding_of(buffer_span(bytes));
    bool is_valid = !encoding || convert_to_utf8(arena, start, encoding, buffer_span(bytes), converted);
    const char *text = normalize(arena, buffer_span(encoding ? converted : bytes), &start);
    if (!is_valid)
        idl_fail(arena, start, "the file starts as %.6s, but is cut off or damaged here", encoding);
    buffer_free(bytes);
    buffer_free(converted);
    return text;
}

const char *idl_source_identity(struct idl_arena *arena, const char *path) {
    if (idl_standard_name(path))
        return path;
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
    const char *path = idl_standard_path(name);
    if (!path && neighbour) {
        const char *slash = strrchr(neighbour, '/');
        int folder_length = slash ? (int)(slash + 1 - neighbour) : 0;
        path = if_present(arena, idl_format(arena, "%.*s%s", folder_length, neighbour, name));
    }
    for (size_t i = 0; !path && i < options->include_dirs.count; i++)
        path = if_present(arena, idl_format(arena, "%s/%s", options->include_dirs.items[i], name));
    return path;
}
