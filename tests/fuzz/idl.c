/* IDL, from its bytes to the generated C and .proto. Form feeds split an input into the files a.idl, b.idl
 * and so on, and no others exist. */
#include "fuzz.h"

#include "idl/read.h"
#include "idl/report.h"
#include "stubgen/compat.h"
#include "stubgen/file_names.h"
#include "stubgen/generate.h"
#include "stubgen/proto_text.h"

#include <errno.h>
#include <sys/stat.h>

static struct span files[4];
static size_t file_count; /* 0 between inputs, when libFuzzer has the file system */

static const struct span *find_file(const char *path) {
    const char *name = base_name(path);
    size_t i = (size_t)(name[0] - 'a');
    errno = ENOENT;
    return i < file_count && strcmp(name + 1, ".idl") == 0 ? &files[i] : NULL;
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
FILE *__real_fopen(const char *path, const char *mode);
int __real_stat(const char *path, struct stat *status);

FILE *__wrap_fopen(const char *path, const char *mode) {
    if (!file_count || mode[0] == 'w') /* libFuzzer is saving an input */
        return __real_fopen(path, mode);
    const struct span *file = find_file(path);
    return file ? fmemopen((void *)file->bytes, file->size, mode) : NULL;
}

int __wrap_stat(const char *path, struct stat *status) {
    if (!file_count)
        return __real_stat(path, status);
    const struct span *file = find_file(path);
    *status = (struct stat){.st_mode = S_IFREG, .st_ino = file ? (ino_t)(file - files) : 0};
    return file ? 0 : -1;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* ---- The IDL's comments and strings must stay comments and strings */

/* Joins the lines that a C compiler would, which allows a trigraph and blanks before the line's end. */
static const char *join_lines(struct idl_arena *arena, const char *text) {
    char *joined = idl_allocate_text(arena, strlen(text));
    for (char *end = joined; *text;) {
        size_t length = text[0] == '?' && text[1] == '?' && text[2] == '/' ? 3 : 1;
        char c = (char)(length == 3 ? '\\' : *text);
        text += length;
        if (c == '\\' && text[strspn(text, " \t")] == '\n')
            text = strchr(text, '\n') + 1;
        else
            *end++ = c;
    }
    return joined;
}

static const char *skip_literal(const char *at) {
    char quote = *at++;
    for (; *at != quote; at += *at == '\\' && at[1] ? 2 : 1)
        REQUIRE(*at && *at != '\n' && *at != '\r');
    return at + 1;
}

/* Text that got out would sooner or later bring a character that no code has, or a stray bracket. */
static void check_code(const char *at) {
    long depth = 0;
    while (*at) {
        if (at[0] == '/' && at[1] == '*') {
            REQUIRE((at = strstr(at + 2, "*/")));
            at += 2;
        } else if (at[0] == '/' && at[1] == '/') {
            at += strcspn(at, "\r\n");
        } else if (*at == '"' || *at == '\'') {
            at = skip_literal(at);
        } else {
            char c = *at++;
            REQUIRE(c == '\n' || (c >= ' ' && c <= '~' && c != '`' && c != '@' && c != '$' && c != '\\'));
            depth += (c == '(' || c == '[' || c == '{') - (c == ')' || c == ']' || c == '}');
            REQUIRE(depth >= 0);
        }
    }
    REQUIRE(depth == 0);
}

static void translate(struct idl_arena *arena, void *is_plain) {
    const struct idl_unit *unit = idl_read(arena, "a.idl", &(struct idl_options){0});
    name_files(arena, unit, &(folders){0});
    struct generated generated = generate(arena, unit, *(bool *)is_plain);
    if (arena->error_count)
        return;
    check_code(join_lines(arena, generated.header));
    check_code(join_lines(arena, generated.source));
    if (generated.proto)
        check_code(proto_text(arena, &generated.proto->schema));
    REQUIRE(!*compat_breaks(arena, unit, unit));
    if (file_count > 1)
        compat_breaks(arena, unit, idl_read(arena, "b.idl", &(struct idl_options){0}));
}

void fuzz_one(struct span input) {
    static FILE *nowhere;
    REQUIRE(nowhere || (nowhere = fopencookie(NULL, "w", (cookie_io_functions_t){0})));
    bool is_plain = input.size % 4 == 0;
    for (const uint8_t *end;
         file_count + 1 < LENGTH_OF(files) && (end = memchr(input.bytes, '\f', input.size));) {
        files[file_count++] = (struct span){input.bytes, (size_t)(end - input.bytes)};
        input = span_after(input, (size_t)(end + 1 - input.bytes));
    }
    files[file_count++] = input;
    struct idl_arena arena = {0};
    REQUIRE(idl_arena_run(&arena, translate, &is_plain) || arena.error_count);
    idl_report(&arena, nowhere);
    idl_arena_free(&arena);
    file_count = 0;
}

void fuzz_make_seeds(void) {
    seed_files("{gc,rpc,runtime,bench,examples/*,idl/standard/*,tests/*,tests/stubgen/mistakes}/*.idl");
    seed_literals("tests/stubgen/*.c", ";", seed_bytes);
    seed_literals("tests/stubgen/{errors,macros}.c", "#", seed_bytes);

    struct buffer older = read_file(SOURCE_DIR "/tests/evolution/older/post.idl");
    struct buffer newer = read_file(SOURCE_DIR "/tests/evolution/newer/post.idl");
    buffer_printf(&older, "\f%.*s", (int)newer.size, newer.bytes);
    seed(&older);
    buffer_free(&newer);
    buffer_printf(
        &newer,
        "#include \"b.idl\"\n// */ `*\\\n// /` ?\?/\ninterface I : J { const string S = \"`\\\"\"; };\f"
        "#pragma once\n#include \"a.idl\"\n/* `@$ */ interface J {};");
    seed(&newer);
}
