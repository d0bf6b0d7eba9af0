/* This file serves gRPC's reflection from the descriptors in the generated tables. Versions v1 and v1alpha
 * differ only in name. The field numbers are those of grpc/reflection/v1/reflection.proto. */
#include "base/layout.h"
#include "base/schema.h"
#include "base/wire.h"
#include "runtime/gateway/gateway.h"

#include <stdlib.h>
#include <string.h>

enum { BY_FILENAME = 3, BY_SYMBOL, BY_EXTENSION, EXTENSIONS_OF_TYPE, LIST_SERVICES };
enum { ORIGINAL_REQUEST = 2, FILES = 4, SERVICES = 6, ERROR = 7 };

struct described {
    struct buffer bytes;
    struct span name, package;
    bool is_written;
};

typedef ARRAY(struct described) file_list;

static struct described *file_named(file_list *all, struct span name) {
    for (struct described *file = all->items; file < all->items + all->count; file++)
        if (file->name.size == name.size && memcmp(file->name.bytes, name.bytes, name.size) == 0)
            return file;
    return NULL;
}

/* Adds a file and takes over its bytes. A file whose name is there already is dropped. */
static bool add(file_list *all, struct buffer bytes) {
    struct described file = {.bytes = bytes};
    bool ok = !bytes.failed && wire_find_bytes(buffer_span(&bytes), DESCRIBED_NAME, &file.name) &&
              wire_find_bytes(buffer_span(&bytes), DESCRIBED_PACKAGE, &file.package) && ARRAY_RESERVE(all, 1);
    if (ok && !file_named(all, file.name))
        all->items[all->count++] = file;
    else
        buffer_free(&bytes);
    return ok;
}

static bool add_standard(file_list *all, const struct schema *schema) {
    struct buffer bytes = {0};
    schema_describe(schema, &bytes);
    return add(all, bytes);
}

static bool add_generated(file_list *all, const netobj_file *file) {
    struct buffer bytes = {0};
    pieces_join(file->descriptor, file->descriptor_size, &bytes);
    return add(all, bytes);
}

static bool gather(netobj_space *space, file_list *all) {
    struct set files = {0};
    bool ok = add_standard(all, &schema_of_netobj) && add_standard(all, &schema_of_health) &&
              catalogue_list(space, &files);
    for (uint32_t i = 0; ok && i < files.count; i++)
        ok = add_generated(all, set_at(&files, i)->key);
    set_free(&files);
    return ok;
}

/* Takes the start of a dotted name if that is `part`, which may be empty. */
static bool take_part(struct span *name, struct span part) {
    if (!part.size)
        return true;
    if (name->size < part.size || memcmp(name->bytes, part.bytes, part.size) != 0)
        return false;
    bool goes_on = name->size > part.size;
    if (goes_on && name->bytes[part.size] != '.')
        return false;
    *name = span_after(*name, part.size + goes_on);
    return true;
}

/* A member or a method counts as defined if what it belongs to is. */
static bool defines(const struct described *file, struct span symbol) {
    if (!take_part(&symbol, file->package))
        return false;
    struct wire_field field;
    for (struct span in = buffer_span(&file->bytes), name; in.size && wire_take_field(&in, &field);)
        if (field.id >= DESCRIBED_MESSAGE && field.id <= DESCRIBED_SERVICE &&
            wire_find_bytes(field.bytes, DESCRIBED_NAME, &name) && take_part(&symbol, name))
            return true;
    return false;
}

static struct described *file_defining(file_list *all, struct span symbol) {
    for (struct described *file = all->items; file < all->items + all->count; file++)
        if (defines(file, symbol))
            return file;
    return NULL;
}

static void write_with_imports(file_list *all, struct described *file, struct buffer *out) {
    if (!file || file->is_written)
        return;
    file->is_written = true;
    wire_put_bytes(out, 1, file->bytes.bytes, file->bytes.size);
    struct wire_field field;
    for (struct span in = buffer_span(&file->bytes); in.size && wire_take_field(&in, &field);)
        if (field.id == DESCRIBED_IMPORT)
            write_with_imports(all, file_named(all, field.bytes), out);
}

static void write_services(const struct described *file, struct buffer *out) {
    struct wire_field field;
    for (struct span in = buffer_span(&file->bytes), name; in.size && wire_take_field(&in, &field);) {
        if (field.id != DESCRIBED_SERVICE || !wire_find_bytes(field.bytes, DESCRIBED_NAME, &name))
            continue;
        size_t service = wire_begin(out, 1), text = wire_begin(out, 1);
        buffer_printf(out, "%.*s%s%.*s", (int)file->package.size, file->package.bytes,
                      file->package.size ? "." : "", (int)name.size, name.bytes);
        wire_end(out, text);
        wire_end(out, service);
    }
}

static void write_answer(file_list *all, const struct wire_field *question, struct buffer *out) {
    struct described *file = question->id == BY_FILENAME ? file_named(all, question->bytes)
                             : question->id == BY_SYMBOL ? file_defining(all, question->bytes)
                                                         : NULL;
    size_t start = wire_begin(out, file ? FILES : question->id == LIST_SERVICES ? SERVICES : ERROR);
    if (file) {
        write_with_imports(all, file, out);
    } else if (question->id == LIST_SERVICES) {
        for (size_t i = 0; i < all->count; i++)
            write_services(&all->items[i], out);
    } else {
        wire_put_varint(out, 1, question->id ? STATUS_NOT_FOUND : STATUS_INVALID_ARGUMENT);
        wire_put_text(out, 2,
                      question->id ? "the space knows no such file, symbol or extension"
                                   : "the request asks nothing");
    }
    wire_end(out, start);
}

void reflection_on_request(netobj_space *space, struct plain_call *plain_call, struct span request) {
    struct wire_field field, question = {0};
    for (struct span in = request; in.size;) {
        if (!wire_take_field(&in, &field)) {
            plain_call_fail(plain_call, STATUS_INTERNAL,
                            "malformed message: it is not a ServerReflectionRequest", NULL);
            return;
        }
        if (field.id >= BY_FILENAME && field.id <= LIST_SERVICES && field.type == WIRE_BYTES)
            question = field;
    }
    file_list all = {0};
    struct buffer answer = {0};
    wire_put_bytes(&answer, ORIGINAL_REQUEST, request.bytes, request.size);
    if (gather(space, &all))
        write_answer(&all, &question, &answer);
    else
        answer.failed = true;
    while (all.count)
        buffer_free(&all.items[--all.count].bytes);
    free(all.items);
    plain_call_answer(plain_call, &answer, THEN_READ_ON);
}
