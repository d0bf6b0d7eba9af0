/* What a .proto file says, in proto3. The generator prints one as text, and reflection serves its descriptor,
 * so the two can't differ. Names of types are in full, with no leading dot. Comments may be NULL. */
#ifndef BASE_SCHEMA_H
#define BASE_SCHEMA_H

#include "base/array.h"
#include "base/buffer.h"

/* The numbers are those of FieldDescriptorProto.Type. */
enum schema_type {
    SCHEMA_DOUBLE = 1,
    SCHEMA_FLOAT = 2,
    SCHEMA_UINT64 = 4,
    SCHEMA_INT32 = 5,
    SCHEMA_BOOL = 8,
    SCHEMA_STRING = 9,
    SCHEMA_MESSAGE = 11,
    SCHEMA_BYTES = 12,
    SCHEMA_UINT32 = 13,
    SCHEMA_ENUM = 14,
    SCHEMA_SINT32 = 17,
    SCHEMA_SINT64 = 18
};

struct schema_field {
    const char *name;
    uint32_t number;
    enum schema_type type;
    const char *type_name; /* of a message or an enum */
    bool is_repeated;
    const char *presence;          /* if it is `optional`: the name of the oneof that stands for that */
    struct schema_message *nested; /* its type, if that is defined just for it */
    const char *comment;
};

struct schema_message {
    const char *name;
    ARRAY(struct schema_field) fields;
    bool is_map_entry;
    const char *comment;
};

struct schema_value {
    const char *name;
    int32_t number;
    const char *comment;
};

struct schema_enum {
    const char *name;
    ARRAY(struct schema_value) values;
    const char *comment;
};

struct schema_method {
    const char *name, *input, *output;
    bool streams_output;
    const char *comment;
    bool streams_input;
};

struct schema_service {
    const char *name;
    ARRAY(struct schema_method) methods;
    const char *comment;
};

struct schema {
    const char *name;    /* "bank.proto" */
    const char *package; /* maybe "" */
    ARRAY(const char *) imports;
    ARRAY(struct schema_enum) enums;
    ARRAY(const struct schema_message *) messages;
    ARRAY(struct schema_service) services;
};

/* The fields of a FileDescriptorProto. */
enum {
    DESCRIBED_NAME = 1,
    DESCRIBED_PACKAGE,
    DESCRIBED_IMPORT,
    DESCRIBED_MESSAGE,
    DESCRIBED_ENUM,
    DESCRIBED_SERVICE
};

/* Appends its FileDescriptorProto. */
void schema_describe(const struct schema *schema, struct buffer *out);

/* Whether Python's stubs break if a service or a method has this name. In a .proto file, such a name takes
 * underscores at its end. */
bool schema_is_reserved(const char *name);

/* Whether a method's name is the reserved name of an operation with underscores at its end, as `await_` is
 * for `await`. */
bool schema_is_escape_of(const char *method, const char *operation);

/* ---- standard_schemas.c */

/* netobj.proto, which generated files import, and gRPC's health service. */
extern const struct schema schema_of_netobj, schema_of_health;

/* The fields of a netobj.Reference, after the slot. */
enum { REFERENCE_ID = 2, REFERENCE_TYPE, REFERENCE_LEASE_MS };

/* The field of a streaming reply that counts the items which were dropped so far. */
enum { SCHEMA_DROPPED_ID = 536870910 };

/* The fields of a netobj.LongDouble. */
enum { LONG_DOUBLE_VALUE = 1, LONG_DOUBLE_HIGH, LONG_DOUBLE_LOW, LONG_DOUBLE_EXPONENT };

#endif
