/* libFuzzer's entries, and the making of seeds: `PROGRAM --seeds FOLDER` writes them and ends. */
#include "fuzz.h"

#include "rpc/encoding.h"

#include <ctype.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>

static const char *seed_folder;

void fuzz_fail(const char *file, int line, const char *claim) {
    fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, claim);
    abort();
}

char *text_of(struct span bytes) {
    char *text = calloc(bytes.size + 1, 1);
    REQUIRE(text);
    return bytes.size ? memcpy(text, bytes.bytes, bytes.size) : text;
}

struct buffer read_file(const char *path) {
    struct buffer bytes = {0};
    FILE *file = fopen(path, "rb");
    REQUIRE(file);
    char chunk[4096];
    for (size_t size; (size = fread(chunk, 1, sizeof chunk, file));)
        buffer_append(&bytes, chunk, size);
    REQUIRE(!ferror(file) && !bytes.failed);
    fclose(file);
    return bytes;
}

void *slot_as_reference(size_t slot) {
    return (void *)(2 * slot); // NOLINT(performance-no-int-to-ptr): nothing follows it
}

void put_slot(struct encoder *encoder, void *reference) {
    wire_put_varint(encoder->out, 1, (uintptr_t)reference / 2);
}

void put_message(struct buffer *out, uint32_t id, const netobj_type *type, const void *value) {
    size_t start = wire_begin(out, id);
    encode_members(&(struct encoder){.out = out, .put_reference = put_slot}, type, value);
    wire_end(out, start);
}

void seed_bytes(struct span bytes) {
    static unsigned count;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%04u", seed_folder, count++);
    FILE *file = fopen(path, "wb");
    REQUIRE(file && (!bytes.size || fwrite(bytes.bytes, bytes.size, 1, file) == 1) && fclose(file) == 0);
}

void seed(struct buffer *input) {
    REQUIRE(!input->failed);
    seed_bytes(buffer_span(input));
    buffer_free(input);
}

static glob_t find(const char *pattern) {
    glob_t found;
    char whole[PATH_MAX];
    snprintf(whole, sizeof whole, "%s/%s", SOURCE_DIR, pattern);
    REQUIRE(glob(whole, GLOB_BRACE, NULL, &found) == 0);
    return found;
}

void seed_files(const char *pattern) {
    glob_t found = find(pattern);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct buffer bytes = read_file(found.gl_pathv[i]);
        seed(&bytes);
    }
    globfree(&found);
}

/* Starts after the opening quote, and returns what follows the closing one. */
static char *take_literal(char *at, struct buffer *literal) {
    for (char c; *at && (c = *at++) != '"' && c != '\n'; buffer_append(literal, &c, 1)) {
        if (c != '\\' || !*at)
            continue;
        c = *at++;
        if (c == 'x' && isxdigit((unsigned char)*at))
            c = (char)strtoul(at, &at, 16);
        else if (strchr("nrt0", c))
            c = "\n\r\t"[strcspn("nrt", (char[]){c, '\0'})];
    }
    return at;
}

void seed_literals(const char *pattern, const char *part, void (*take)(struct span literal)) {
    glob_t found = find(pattern);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct buffer source = read_file(found.gl_pathv[i]);
        char *text = buffer_take_text(&source);
        for (char *at = text; (at = strchr(at, '"'));) {
            struct buffer literal = {0};
            for (; *at == '"'; at += strspn(at, " \n"))
                at = take_literal(at + 1, &literal);
            if (literal.size && memmem(literal.bytes, literal.size, part, strlen(part)))
                take(buffer_span(&literal));
            buffer_free(&literal);
        }
        free(text);
    }
    globfree(&found);
}

int LLVMFuzzerInitialize(const int *argc, char ***argv) {
    if (*argc != 3 || strcmp((*argv)[1], "--seeds") != 0)
        return 0;
    seed_folder = (*argv)[2];
    fuzz_make_seeds();
    exit(EXIT_SUCCESS);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    fuzz_one((struct span){bytes, size});
    return 0;
}
