/* Builds the netobj_file of each IDL file, which has its text for netobj_describe and its descriptor for
 * plain gRPC clients. */
#include "idl/proto.h"
#include "idl/standard.h"
#include "idl/write.h"
#include "runtime/bindings/builder.h"

#include <string.h>

static const char *const *pieces_of(struct builder *builder, const char *bytes, size_t size) {
    size_t count = (size + NETOBJ_PIECE_SIZE - 1) / NETOBJ_PIECE_SIZE;
    const char **pieces = idl_allocate(builder->arena, count * sizeof *pieces);
    for (size_t i = 0; i < count; i++)
        pieces[i] = bytes + i * NETOBJ_PIECE_SIZE;
    return pieces;
}

static void set_text(struct builder *builder, netobj_file *table, const char *text) {
    table->idl_size = strlen(text);
    table->idl = pieces_of(builder, text, table->idl_size);
}

/* Returns the file's definitions, and sets `file` in the table of each interface among them. */
static idl_decls claim_definitions(struct builder *builder, const struct idl_file *file,
                                   const netobj_file *table) {
    idl_decls own = {0};
    for (size_t i = 0; i < file->outline.count; i++) {
        const struct idl_step *step = &file->outline.items[i];
        if (!step->is_definition)
            continue;
        IDL_PUSH(builder->arena, &own, (struct idl_decl *)step->decl);
        if (step->decl->kind == IDL_INTERFACE)
            interface_table(builder, step->decl)->file = table;
    }
    return own;
}

/* ---- For plain gRPC clients */

/* A file has its base name, as in netobj-stubgen. Where two have the same, the later gets a number. */
static void name_files(struct builder *builder, const struct idl_unit *unit) {
    struct idl_index *taken = idl_index_new(builder->arena);
    for (size_t i = unit->files.count; i-- > 0;) {
        struct idl_file *file = unit->files.items[i];
        const char *standard = idl_standard_name(file->path), *slash = strrchr(file->path, '/');
        const char *name = standard ? standard : slash ? slash + 1 : file->path, *dot = strrchr(name, '.');
        name = idl_copy_text(builder->arena, name, dot && dot != name ? (size_t)(dot - name) : strlen(name));
        file->name = proto_claim(builder->arena, taken, NULL, name, false);
    }
}

static void set_descriptor(struct builder *builder, netobj_file *table, const struct proto *proto) {
    struct buffer *bytes = idl_buffer_new(builder->arena);
    schema_describe(&proto->schema, bytes);
    table->descriptor_size = bytes->size;
    table->descriptor = pieces_of(builder, idl_buffer_take(builder->arena, bytes), table->descriptor_size);
}

static void set_interfaces(struct builder *builder, netobj_file *table, const struct proto *proto) {
    const netobj_interface **list = idl_allocate(builder->arena, proto->interfaces.count * sizeof(void *));
    for (size_t i = 0; i < proto->interfaces.count; i++) {
        const struct idl_decl *decl = proto->interfaces.items[i];
        netobj_interface *interface = interface_table(builder, decl);
        interface->service = proto->names.decls[decl->serial].name;
        list[i] = interface;
    }
    table->interfaces = list;
    table->interface_count = proto->interfaces.count;
}

static void set_uses(struct builder *builder, netobj_file *table, const struct proto *proto,
                     netobj_file *const *tables) {
    const netobj_file *const **uses = idl_allocate(builder->arena, proto->uses.count * sizeof(void *));
    for (size_t i = 0; i < proto->uses.count; i++)
        uses[i] = (const netobj_file *const
                       *)&tables[proto->names.decls[proto->uses.items[i]->serial].file->serial];
    table->uses = uses;
    table->use_count = proto->uses.count;
}

static void name_exceptions(struct builder *builder, const idl_decls *own, struct proto_names names) {
    for (size_t i = 0; i < own->count; i++)
        if (own->items[i]->kind == IDL_EXCEPTION)
            ((netobj_type *)type_table(builder, &own->items[i]->as_type))->proto_name =
                names.decls[own->items[i]->serial].name;
}

/* ---- All files */

static netobj_file *new_file(struct builder *builder) {
    netobj_file *table = IDL_NEW(builder->arena, netobj_file);
    table->version = NETOBJ_TABLE_VERSION;
    return table;
}

/* A descriptor repeats long names without bound, so untrusted text gets none. */
static void build_for_untrusted(struct builder *builder) {
    netobj_file *table = new_file(builder);
    claim_definitions(builder, builder->idl->unit->main, table);
    set_text(builder, table,
             idl_copy_text(builder->arena, builder->untrusted_text, strlen(builder->untrusted_text)));
}

void files_build(struct builder *builder) {
    const struct idl_unit *unit = builder->idl->unit;
    if (builder->untrusted_text) {
        build_for_untrusted(builder);
        return;
    }
    name_files(builder, unit);
    struct proto_names names = proto_choose_names(builder->arena, unit);
    netobj_file **tables = idl_allocate(builder->arena, unit->files.count * sizeof(void *));
    for (size_t i = 0; i < unit->files.count; i++) {
        const struct idl_file *file = unit->files.items[i];
        const struct proto *proto = proto_of_file(builder->arena, names, file);
        netobj_file *table = tables[file->serial] = new_file(builder);
        idl_decls own = claim_definitions(builder, file, table);
        set_descriptor(builder, table, proto);
        set_interfaces(builder, table, proto);
        set_uses(builder, table, proto, tables);
        name_exceptions(builder, &own, names);
        if (table->interface_count)
            set_text(builder, table, idl_write(builder->arena, unit, &own));
    }
}
