/* Writes the structs that sequences, maps and arrays become, and the helpers of those without a name. */
#include "stubgen/generator.h"

#include <string.h>

/* In C++, a member hides a type of its name throughout the struct, so such a type is used by an alias. */
static const char *member_of(struct generator *generator, const struct idl_type *type,
                             const char *declarator) {
    static const char *const members[] = {"items", "count", "key", "value"};
    const struct idl_type *base = type;
    while (base->kind == IDL_ARRAY)
        base = base->element;
    const char *code = c_declaration(generator->names, type, declarator);
    for (size_t i = 0; base->kind == IDL_NAMED && i < LENGTH_OF(members); i++) {
        if (strcmp(c_type_name(generator->names, base), members[i]) == 0) {
            write_line(generator->header, "typedef %s netobj_alias_%s;", members[i], members[i]);
            return idl_format(generator->arena, "netobj_alias_%s", code);
        }
    }
    return code;
}

static void write_entry(struct generator *generator, const struct idl_type *map, const char *entry) {
    const char *key = member_of(generator, map->key, "key");
    const char *value = member_of(generator, map->element, "value");
    write_opening(generator->header, "typedef struct %s {", entry);
    write_line(generator->header, "%s;", key);
    write_line(generator->header, "%s;", value);
    write_closing(generator->header, "} %s;", entry);
}

void write_container(struct generator *generator, const struct idl_type *type, const char *name,
                     const char *entry) {
    const char *items;
    if (type->kind == IDL_ARRAY) {
        items = member_of(generator, type, "items");
    } else if (type->kind == IDL_SEQUENCE) {
        items = member_of(generator, type->element, "*items");
    } else {
        items = idl_format(generator->arena, "%s *items", entry);
        if (type->is_recursive)
            write_line(generator->header, "typedef struct %s %s;", entry, entry);
        else
            write_entry(generator, type, entry);
    }
    if (type->is_recursive)
        IDL_PUSH(generator->arena, &generator->late_entries,
                 ((struct sequence_names){.type = type, .entry = entry}));

    write_opening(generator->header, "typedef struct %s {", name);
    write_line(generator->header, "%s;", items);
    if (type->kind != IDL_ARRAY)
        write_line(generator->header, "size_t count;");
    write_closing(generator->header, "} %s;", name);
}

void write_sequences(struct generator *generator, const struct idl_decl *user) {
    const struct decl_names *names = names_of(generator->names, user);
    for (size_t i = 0; i < names->sequences.count; i++) {
        const struct sequence_names *sequence = names->sequences.items[i];
        if (!idl_index_add(generator->defined, NULL, sequence->name))
            continue;
        IDL_PUSH(generator->arena, &generator->sequences, sequence);
        begin_shared(generator->header, sequence->name);
        if (sequence->stream)
            write_stream_types(generator, sequence);
        else
            write_container(generator, sequence->type, sequence->name, sequence->entry);
        end_shared(generator->header);
    }
}

/* ---- T_seq_clear and T_map_clear */

static bool holds_map(const struct idl_type *type) {
    return type && (type->key || holds_map(type->element));
}

static void write_clearing(struct generator *generator, const struct idl_type *type, const char *address,
                           unsigned level) {
    if (type->element)
        write_line(generator->header, "%s(%s);", names_of_sequence(generator->names, type)->clear, address);
    else
        write_line(generator->header, "netobj_stub_clear(%s, %s);", write_local_table(generator, type, level),
                   address);
}

/* An entry's table can't be written in C++, so this clears each item, and then frees them as mere bytes. */
static void write_clearing_loop(struct generator *generator, const struct sequence_names *sequence,
                                const char *value) {
    struct writer *header = generator->header;
    const struct idl_type *type = sequence->type;
    const char *i = local(generator, "i"), *bytes = local(generator, "bytes");
    const char *item = idl_format(generator->arena, "&%s->items[%s]", value, i);
    write_opening(header, "for (size_t %s = 0; %s && %s < %s->count; %s++) {", i, value, i, value, i);
    if (type->key)
        write_clearing(generator, type->key, idl_format(generator->arena, "%s.key", item), 1);
    write_clearing(generator, type->element,
                   idl_format(generator->arena, "%s%s", item, type->key ? ".value" : ""), 2);
    write_closing(header, "}");
    write_line(header,
               "static const netobj_type %s = NETOBJ_TYPE_INIT(NETOBJ_KIND_SEQUENCE, \"sequence\", "
               "sizeof(%s), &netobj_uint8_type, 0);",
               bytes, sequence->name);
    write_line(header, "netobj_stub_clear(&%s, %s);", bytes, value);
}

static void write_clear(struct generator *generator, const struct sequence_names *sequence) {
    struct writer *header = generator->header;
    const char *value = local(generator, "value");
    begin_shared(header, sequence->clear);
    write_opening(header, "static inline void %s(%s *%s) {", sequence->clear, sequence->name, value);
    if (holds_map(sequence->type))
        write_clearing_loop(generator, sequence, value);
    else
        write_line(header, "netobj_stub_clear(%s, %s);", write_local_table(generator, sequence->type, 0),
                   value);
    write_closing(header, "}");
    end_shared(header);
}

void finish_containers(struct generator *generator) {
    for (size_t i = 0; i < generator->late_entries.count; i++) {
        const struct sequence_names *map = &generator->late_entries.items[i];
        begin_shared(generator->header, map->entry);
        write_entry(generator, map->type, map->entry);
        end_shared(generator->header);
    }
    for (size_t i = 0; !generator->is_plain && i < generator->sequences.count; i++) {
        const struct sequence_names *sequence = generator->sequences.items[i];
        (sequence->stream ? write_stream_functions : write_clear)(generator, sequence);
    }
}
