/* From the tree to a schema whose messages are, byte for byte, what the library's encoder writes. */
#include "idl/proto.h"

#include <ctype.h>
#include <string.h>

/* A message whose fields have their names, and are getting their types. */
struct draft {
    struct schema_message *message;
    const char *name; /* in full */
};

/* What a field is made from. */
struct source {
    const char *name;
    uint32_t id;
    const struct idl_type *type;
    const struct idl_decl *decl; /* may be NULL */
};

typedef ARRAY(struct source) sources;

struct builder {
    struct idl_arena *arena;
    const struct idl_file *file;
    struct proto *proto;
    struct idl_index *taken; /* names within messages and services; imports; the files in `uses` */
    sources in, out;         /* used again for each message */
};

static const struct proto_name *names_of(const struct builder *builder, const struct idl_decl *decl) {
    return &builder->proto->names.decls[decl->serial];
}

static const char *last_part(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot ? dot + 1 : name;
}

static const char *comment_of(const struct idl_decl *decl) {
    return !decl ? NULL : decl->comments.leading ? decl->comments.leading : decl->comments.trailing;
}

static void import(struct builder *builder, const char *name) {
    if (idl_index_add(builder->taken, &builder->proto->schema.imports, name))
        IDL_PUSH(builder->arena, &builder->proto->schema.imports, name);
}

/* A reference needs no import, but the space should know its interface, in order to pass calls on to it. */
static void use(struct builder *builder, const struct idl_decl *decl, bool needs_import) {
    const struct idl_file *file = names_of(builder, decl)->file;
    if (!file || file == builder->file)
        return;
    if (idl_index_add(builder->taken, file, "used"))
        IDL_PUSH(builder->arena, &builder->proto->uses, (struct idl_decl *)decl);
    if (needs_import && idl_index_add(builder->taken, file, "imported"))
        import(builder, idl_format(builder->arena, "%s.proto", file->name));
}

/* ---- Fields */

/* Sees through typedefs, and takes a bitmask as its integer. */
static const struct idl_type *plain(const struct idl_type *type) {
    type = idl_resolve(type);
    return idl_type_is(type, IDL_BITMASK) ? idl_resolve(type->decl->type) : type;
}

static bool is_bytes(const struct idl_type *type) {
    if (type->kind != IDL_SEQUENCE && type->kind != IDL_ARRAY)
        return false;
    const struct idl_type *element = plain(type->element);
    return element->kind == IDL_INTEGER && element->size == 1 && !element->is_signed;
}

static bool is_repeated(const struct idl_type *type) {
    return plain(type)->element && !is_bytes(plain(type));
}

/* The scope in which a message's fields, nested messages and oneofs must all differ. */
static const void *exact_scope(struct draft draft) {
    return draft.message;
}

static void fill(struct builder *builder, struct draft draft, const sources *from);

static void nest(struct builder *builder, struct draft draft, const char *name, const sources *from,
                 struct schema_field *field) {
    struct draft nested = {IDL_NEW(builder->arena, struct schema_message),
                           idl_format(builder->arena, "%s.%s", draft.name, name)};
    nested.message->name = name;
    fill(builder, nested, from);
    field->nested = nested.message;
    field->type = SCHEMA_MESSAGE;
    field->type_name = nested.name;
}

/* As protoc names the entry of a map. */
static const char *camel_case(struct idl_arena *arena, const char *name, const char *suffix) {
    char *camel = idl_format(arena, "%s%s", name, suffix), *end = camel;
    for (const char *at = name; *at; at++)
        if (*at != '_')
            *end++ = (char)(at == name || at[-1] == '_' ? toupper((unsigned char)*at) : *at);
    memcpy(end, suffix, strlen(suffix) + 1);
    return camel;
}

static void set_named_type(struct builder *builder, const struct idl_type *type, struct schema_field *field) {
    field->type = idl_type_is(type, IDL_ENUM) ? SCHEMA_ENUM : SCHEMA_MESSAGE;
    bool is_reference = type->kind == IDL_OBJECT || idl_type_is(type, IDL_INTERFACE);
    if (type->kind == IDL_NAMED)
        use(builder, type->decl, !is_reference);
    if (is_reference || type->kind == IDL_ANY)
        import(builder, schema_of_netobj.name);
    field->type_name = is_reference            ? "netobj.Reference"
                       : type->kind == IDL_ANY ? "netobj.Any"
                                               : names_of(builder, type->decl)->name;
}

static void set_real_type(struct builder *builder, const struct idl_type *type, struct schema_field *field) {
    field->type = type->size == sizeof(float) ? SCHEMA_FLOAT : SCHEMA_DOUBLE;
    if (!idl_is_long_double(type))
        return;
    import(builder, schema_of_netobj.name);
    field->type = SCHEMA_MESSAGE;
    field->type_name = "netobj.LongDouble";
}

/* The type of one entry of the field. A list is wrapped in a message of its own. */
static void set_entry_type(struct builder *builder, struct draft draft, const struct idl_type *type,
                           struct schema_field *field) {
    type = plain(type);
    if (is_repeated(type)) {
        const char *name = proto_claim(builder->arena, builder->taken, exact_scope(draft),
                                       camel_case(builder->arena, field->name, "List"), false);
        nest(builder, draft, name, &(sources){&(struct source){"items", 1, type, NULL}, 1, 0}, field);
        return;
    }
    switch (type->kind) {
    case IDL_BOOLEAN: field->type = SCHEMA_BOOL; break;
    case IDL_FD: /* It is always 0. */
    case IDL_CHAR:
    case IDL_WCHAR: field->type = SCHEMA_UINT32; break;
    case IDL_INTEGER:
        if (type->is_signed)
            field->type = type->size == 8 ? SCHEMA_SINT64 : SCHEMA_SINT32;
        else
            field->type = type->size == 8 ? SCHEMA_UINT64 : SCHEMA_UINT32;
        break;
    case IDL_FLOAT: set_real_type(builder, type, field); break;
    case IDL_STRING:
    case IDL_WSTRING: field->type = SCHEMA_STRING; break;
    case IDL_BUFFER:
    case IDL_SEQUENCE:
    case IDL_ARRAY: field->type = SCHEMA_BYTES; break;
    default: set_named_type(builder, type, field);
    }
}

/* Where protobuf's own maps can't hold the key or the value, it is a repeated entry, which has the same
 * bytes. */
static void set_map_type(struct builder *builder, struct draft draft, const struct idl_type *map,
                         struct schema_field *field) {
    const char *wish = camel_case(builder->arena, field->name, "Entry");
    const char *name = proto_claim(builder->arena, builder->taken, exact_scope(draft), wish, false);
    struct source both[] = {{"key", 1, map->key, NULL}, {"value", 2, map->element, NULL}};
    nest(builder, draft, name, &(sources){both, 2, 0}, field);
    const struct idl_type *key = plain(map->key);
    bool is_simple_key = key->kind == IDL_BOOLEAN || key->kind == IDL_CHAR || key->kind == IDL_WCHAR ||
                         key->kind == IDL_INTEGER || idl_is_text(key);
    field->nested->is_map_entry = name == wish && is_simple_key && !is_repeated(map->element);
}

/* As protoc names the oneof of an optional field. */
static const char *presence_for(struct builder *builder, struct draft draft, const char *field) {
    const char *name = *field == '_' ? field : idl_format(builder->arena, "_%s", field);
    while (!idl_index_add(builder->taken, exact_scope(draft), name))
        name = idl_format(builder->arena, "X%s", name);
    return name;
}

static bool has_presence(const struct source *source) {
    return idl_is_stream(source->type) ||
           (source->decl && (source->decl->is_optional || source->decl->default_value));
}

/* The field of a stream holds one item, or none. */
static void set_type(struct builder *builder, struct draft draft, const struct source *source,
                     struct schema_field *field) {
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): only an operation may have no type
    const struct idl_type *type = plain(idl_is_stream(source->type) ? source->type->element : source->type);
    if (has_presence(source))
        field->presence = presence_for(builder, draft, field->name);
    field->is_repeated = !field->presence && is_repeated(type);
    if (field->is_repeated && type->kind == IDL_MAP)
        set_map_type(builder, draft, type, field);
    else
        set_entry_type(builder, draft, field->is_repeated ? type->element : type, field);
}

/* Most messages have a few plain fields with distinct names, and then the index is not worth its memory. */
static bool may_clash(const sources *from) {
    enum { FEW = 8 };
    for (size_t i = 0; i < from->count; i++) {
        if (i == FEW || has_presence(&from->items[i]) || is_repeated(from->items[i].type))
            return true;
        for (size_t j = 0; j < i; j++)
            if (proto_names_are_alike(from->items[i].name, from->items[j].name))
                return true;
    }
    return false;
}

/* What the IDL names chooses first, then `kind` or `result`, and later the nested messages. */
static void claim_field_names(struct builder *builder, struct draft draft, const sources *from) {
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < from->count; i++) {
            struct schema_field *field = &draft.message->fields.items[i];
            if (pass == (from->items[i].decl != NULL))
                continue;
            field->name =
                proto_claim(builder->arena, builder->taken, &draft.message->fields, field->name, true);
            idl_index_add(builder->taken, exact_scope(draft), field->name);
        }
    }
}

static void fill(struct builder *builder, struct draft draft, const sources *from) {
    struct schema_field *fields = idl_allocate(builder->arena, from->count * sizeof *fields);
    draft.message->fields.items = fields;
    draft.message->fields.count = from->count;
    for (size_t i = 0; i < from->count; i++)
        fields[i] = (struct schema_field){from->items[i].name, from->items[i].id,
                                          .comment = comment_of(from->items[i].decl)};
    if (may_clash(from))
        claim_field_names(builder, draft, from);
    for (size_t i = 0; i < from->count; i++)
        set_type(builder, draft, &from->items[i], &fields[i]);
}

/* ---- Definitions */

static void add_source(struct builder *builder, sources *to, struct source source) {
    IDL_PUSH(builder->arena, to, source);
}

static void add_message(struct builder *builder, const char *name, const sources *from, const char *comment) {
    struct draft draft = {IDL_NEW(builder->arena, struct schema_message), name};
    *draft.message = (struct schema_message){last_part(name), .comment = comment};
    fill(builder, draft, from);
    IDL_PUSH(builder->arena, &builder->proto->schema.messages, draft.message);
}

static void add_composite(struct builder *builder, const struct idl_decl *decl) {
    sources *from = &builder->in;
    from->count = 0;
    if (decl->kind == IDL_UNION)
        add_source(builder, from, (struct source){"kind", 1, decl->type, NULL});
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *member = decl->fields.items[i];
        add_source(builder, from, (struct source){member->name, member->id, member->type, member});
    }
    add_message(builder, names_of(builder, decl)->name, from, comment_of(decl));
}

/* In proto3 the first value is 0. */
static void add_enum(struct builder *builder, const struct idl_decl *decl) {
    const struct proto_name *names = names_of(builder, decl);
    struct schema_enum added = {last_part(names->name), .comment = comment_of(decl)};
    IDL_PUSH(builder->arena, &added.values,
             ((struct schema_value){names->zero ? last_part(names->zero) : NULL, 0, NULL}));
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *each = decl->children.items[i];
        int64_t number = (int64_t)idl_value_bits(&each->value);
        struct schema_value value = {last_part(names_of(builder, each)->name), (int32_t)number,
                                     comment_of(each)};
        if (number)
            IDL_PUSH(builder->arena, &added.values, value);
        else
            added.values.items[0] = value;
    }
    IDL_PUSH(builder->arena, &builder->proto->schema.enums, added);
}

/* ---- Interfaces */

static void use_exceptions(struct builder *builder, const idl_decls *raises) {
    for (size_t i = 0; i < raises->count; i++)
        use(builder, raises->items[i], false);
}

struct proto_streams proto_streams_of(const struct idl_decl *operation) {
    struct proto_streams streams = {.out = idl_is_stream(operation->type)};
    for (size_t i = 0; i < operation->children.count; i++)
        if (idl_is_stream(operation->children.items[i]->type))
            *(operation->children.items[i]->direction == IDL_IN ? &streams.in : &streams.out) = true;
    return streams;
}

static void add_messages_for(struct builder *builder, const struct idl_decl *member) {
    const struct proto_name *names = names_of(builder, member);
    sources *in = &builder->in, *out = &builder->out;
    in->count = out->count = 0;
    if (member->type)
        add_source(builder, out, (struct source){"result", 1, member->type, NULL});
    for (size_t i = 0; i < member->children.count; i++) {
        const struct idl_decl *parameter = member->children.items[i];
        struct source source = {parameter->name, parameter->id, parameter->type, parameter};
        if (parameter->direction != IDL_OUT)
            add_source(builder, in, source);
        if (parameter->direction != IDL_IN)
            add_source(builder, out, source);
    }
    static const struct idl_type count = {.kind = IDL_INTEGER, .name = "uint64", .size = 8};
    if (proto_streams_of(member).out)
        add_source(builder, out, (struct source){"dropped", SCHEMA_DROPPED_ID, &count, NULL});
    add_message(builder, names->methods[0].request, in, NULL);
    add_message(builder, names->methods[0].reply, out, NULL);
    if (names->methods[1].request) {
        add_message(builder, names->methods[1].request,
                    &(sources){&(struct source){"value", 2, member->type, NULL}, 1, 0}, NULL);
        add_message(builder, names->methods[1].reply, &(sources){0}, NULL);
    }
    use_exceptions(builder, &member->raises);
    use_exceptions(builder, &member->set_raises);
}

static void add_methods(struct builder *builder, struct schema_service *service,
                        const struct idl_decl *interface, const struct idl_decl *member) {
    const struct proto_name *names = names_of(builder, member);
    for (size_t m = 0; m < 2 && names->methods[m].request; m++) {
        const char *name = member->name;
        if (member->kind == IDL_ATTRIBUTE) {
            name = idl_format(builder->arena, "_%s_%s", m ? "set" : "get", name);
            name += !idl_index_get(builder->taken, interface, name + 1);
        } else if (schema_is_reserved(name)) {
            do
                name = idl_format(builder->arena, "%s_", name);
            while (idl_index_get(builder->taken, interface, name));
        }
        struct schema_method method = {name,
                                       names->methods[m].request,
                                       names->methods[m].reply,
                                       .streams_output = proto_streams_of(member).out,
                                       .comment = comment_of(member),
                                       .streams_input = proto_streams_of(member).in};
        IDL_PUSH(builder->arena, &service->methods, method);
    }
}

/* Whether an accessor, or an operation whose own name is reserved, might want this operation's name. */
static bool may_be_wanted(const char *name) {
    return strncmp(name, "get_", 4) == 0 || strncmp(name, "set_", 4) == 0 || name[strlen(name) - 1] == '_';
}

static void add_interface(struct builder *builder, const struct idl_decl *decl) {
    struct schema_service service = {last_part(names_of(builder, decl)->name), .comment = comment_of(decl)};
    for (size_t i = 0; i < decl->children.count; i++)
        add_messages_for(builder, decl->children.items[i]);
    for (size_t p = 0; p <= decl->ancestors.count; p++) {
        const idl_decls *members = &idl_lineage_at(decl, p)->children;
        use(builder, idl_lineage_at(decl, p), members->count > 0);
        for (size_t i = 0; i < members->count; i++)
            if (members->items[i]->kind == IDL_OPERATION && may_be_wanted(members->items[i]->name))
                idl_index_add(builder->taken, decl, members->items[i]->name);
    }
    for (size_t p = 0; p <= decl->ancestors.count; p++)
        for (size_t i = 0; i < idl_lineage_at(decl, p)->children.count; i++)
            add_methods(builder, &service, decl, idl_lineage_at(decl, p)->children.items[i]);
    IDL_PUSH(builder->arena, &builder->proto->schema.services, service);
    IDL_PUSH(builder->arena, &builder->proto->interfaces, (struct idl_decl *)decl);
}

const struct proto *proto_of_file(struct idl_arena *arena, struct proto_names names,
                                  const struct idl_file *file) {
    struct builder builder = {arena, file, IDL_NEW(arena, struct proto), .taken = idl_index_new(arena)};
    struct proto *proto = builder.proto;
    proto->names = names;
    proto->schema.name = idl_format(arena, "%s.proto", file->name);
    proto->schema.package = names.packages[file->serial];
    for (size_t i = 0; i < file->outline.count; i++) {
        const struct idl_step *step = &file->outline.items[i];
        if (!step->is_definition || !names_of(&builder, step->decl)->name)
            continue;
        if (step->decl->kind == IDL_INTERFACE)
            add_interface(&builder, step->decl);
        else if (step->decl->kind == IDL_ENUM)
            add_enum(&builder, step->decl);
        else
            add_composite(&builder, step->decl);
    }
    return proto;
}

const struct proto *proto_of(struct idl_arena *arena, const struct idl_unit *unit) {
    return proto_of_file(arena, proto_choose_names(arena, unit), unit->main);
}
