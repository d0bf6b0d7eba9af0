/* Writes descriptors, and knows which names they must avoid. The field numbers are those of
 * google/protobuf/descriptor.proto. */
#include "base/schema.h"

#include "base/wire.h"

#include <string.h>

enum { LABEL_OPTIONAL = 1, LABEL_REPEATED = 3 };

static void put_type_name(struct buffer *out, uint32_t id, const char *name) {
    size_t start = wire_begin(out, id);
    buffer_printf(out, ".%s", name);
    wire_end(out, start);
}

/* Opens a field that holds a descriptor, each kind of which starts with its name. */
static size_t begin_named(struct buffer *out, uint32_t id, const char *name) {
    size_t start = wire_begin(out, id);
    wire_put_text(out, DESCRIBED_NAME, name);
    return start;
}

static void describe_field(const struct schema_field *field, size_t *oneofs, struct buffer *out) {
    size_t start = begin_named(out, 2, field->name);
    wire_put_varint(out, 3, field->number);
    wire_put_varint(out, 4, field->is_repeated ? LABEL_REPEATED : LABEL_OPTIONAL);
    wire_put_varint(out, 5, field->type);
    if (field->type_name)
        put_type_name(out, 6, field->type_name);
    if (field->presence) {
        wire_put_varint(out, 9, (*oneofs)++);
        wire_put_varint(out, 17, true);
    }
    wire_end(out, start);
}

static void describe_message(const struct schema_message *message, uint32_t id, struct buffer *out) {
    size_t start = begin_named(out, id, message->name), oneofs = 0;
    for (size_t i = 0; i < message->fields.count; i++)
        describe_field(&message->fields.items[i], &oneofs, out);
    for (size_t i = 0; i < message->fields.count; i++)
        if (message->fields.items[i].nested)
            describe_message(message->fields.items[i].nested, 3, out);
    if (message->is_map_entry) {
        size_t options = wire_begin(out, 7);
        wire_put_varint(out, 7, true);
        wire_end(out, options);
    }
    for (size_t i = 0; i < message->fields.count; i++)
        if (message->fields.items[i].presence)
            wire_end(out, begin_named(out, 8, message->fields.items[i].presence));
    wire_end(out, start);
}

static void describe_enum(const struct schema_enum *described, struct buffer *out) {
    size_t start = begin_named(out, DESCRIBED_ENUM, described->name);
    for (size_t i = 0; i < described->values.count; i++) {
        size_t value = begin_named(out, 2, described->values.items[i].name);
        wire_put_varint(out, 2, (uint64_t)(int64_t)described->values.items[i].number);
        wire_end(out, value);
    }
    wire_end(out, start);
}

static void describe_service(const struct schema_service *service, struct buffer *out) {
    size_t start = begin_named(out, DESCRIBED_SERVICE, service->name);
    for (size_t i = 0; i < service->methods.count; i++) {
        const struct schema_method *method = &service->methods.items[i];
        size_t method_start = begin_named(out, 2, method->name);
        put_type_name(out, 2, method->input);
        put_type_name(out, 3, method->output);
        if (method->streams_input)
            wire_put_varint(out, 5, true);
        if (method->streams_output)
            wire_put_varint(out, 6, true);
        wire_end(out, method_start);
    }
    wire_end(out, start);
}

void schema_describe(const struct schema *schema, struct buffer *out) {
    wire_put_text(out, DESCRIBED_NAME, schema->name);
    if (*schema->package)
        wire_put_text(out, DESCRIBED_PACKAGE, schema->package);
    for (size_t i = 0; i < schema->imports.count; i++)
        wire_put_text(out, DESCRIBED_IMPORT, schema->imports.items[i]);
    for (size_t i = 0; i < schema->messages.count; i++)
        describe_message(schema->messages.items[i], DESCRIBED_MESSAGE, out);
    for (size_t i = 0; i < schema->enums.count; i++)
        describe_enum(&schema->enums.items[i], out);
    for (size_t i = 0; i < schema->services.count; i++)
        describe_service(&schema->services.items[i], out);
    wire_put_text(out, 12, "proto3");
}

bool schema_is_reserved(const char *name) {
    /* Python's keywords, and two names that the stubs use themselves. */
    static const char *const reserved[] = {
        "False",   "None",     "True",     "and",    "as",          "assert", "async",  "await",
        "break",   "class",    "continue", "def",    "del",         "elif",   "else",   "except",
        "finally", "for",      "from",     "global", "if",          "import", "in",     "is",
        "lambda",  "nonlocal", "not",      "or",     "pass",        "raise",  "return", "try",
        "while",   "with",     "yield",    "grpc",   "staticmethod"};
    for (size_t i = 0; i < LENGTH_OF(reserved); i++)
        if (*name == *reserved[i] && strcmp(name, reserved[i]) == 0)
            return true;
    return false;
}

bool schema_is_escape_of(const char *method, const char *operation) {
    size_t length = strlen(operation);
    return strncmp(method, operation, length) == 0 && method[length] == '_' &&
           !method[length + strspn(method + length, "_")] && schema_is_reserved(operation);
}
