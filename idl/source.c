/* All of the library's dealings with the file system and with encodings. */
#include "idl/source.h"

#include "base/utf8.h"
#include "idl/standard.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* Returns 0 or an errno value. */
static int read_bytes(const struct idl_options *options, const char *path, struct buffer *bytes) {
    const char *given = options->text ? options->text : idl_standard_text(path);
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

struct encoding {
    size_t unit_size;
    bool is_big_endian;
};

static uint32_t unit_at(struct span bytes, size_t offset, struct encoding encoding) {
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.unit_size; i++)
        unit = unit << 8 | bytes.bytes[offset + (encoding.is_big_endian ? i : encoding.unit_size - 1 - i)];
    return unit;
}

/* IDL starts with a byte-order mark or with ASCII, and either one gives UTF-32 and UTF-16 away. */
static struct encoding detect_encoding(struct span bytes) {
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < LENGTH_OF(wide); i++) {
        uint32_t first = bytes.size >= wide[i].unit_size ? unit_at(bytes, 0, wide[i]) : 0;
        if (first == 0xfeff || (first >= '\t' && first <= '~'))
            return wide[i];
    }
    return (struct encoding){1, false};
}

/* Converts as much as is valid, and says whether that was all. */
static bool convert_to_utf8(struct span bytes, struct encoding encoding, struct buffer *text) {
    size_t offset = 0;
    for (; offset + encoding.unit_size <= bytes.size; offset += encoding.unit_size) {
        uint32_t code = unit_at(bytes, offset, encoding);
        if (encoding.unit_size == 2 && code >> 10 == 0x36 && offset + 4 <= bytes.size &&
            unit_at(bytes, offset + 2, encoding) >> 10 == 0x37) {
            offset += 2;
            code = 0x10000 + ((code & 0x3ff) << 10 | (unit_at(bytes, offset, encoding) & 0x3ff));
        }
        if (!utf8_is_character(code))
            return false;
        utf8_append(text, code);
    }
    return offset == bytes.size;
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
    int error = read_bytes(options, start.path, bytes);
    if (error == EFBIG)
        idl_fail(arena, wanted_at, "'%s' is larger than %d MiB", start.path, IDL_MAX_FILE_MIB);
    if (error)
        idl_fail(arena, wanted_at, "cannot read '%s': %s", start.path, strerror(error));

    struct encoding encoding = detect_encoding(buffer_span(bytes));
    bool is_valid = encoding.unit_size == 1 || convert_to_utf8(buffer_span(bytes), encoding, converted);
    if (converted->failed)
        idl_fail_no_memory(arena);
    const char *text = normalize(arena, buffer_span(encoding.unit_size == 1 ? bytes : converted), &start);
    if (!is_valid)
        idl_fail(arena, start, "the file starts as UTF-%zu, but is cut off or damaged here",
                 8 * encoding.unit_size);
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
    if (options->text)
        return NULL;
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
