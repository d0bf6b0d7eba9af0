/* Writes the netobj_file, from which a space describes its objects to plain gRPC clients and to inspectors.
 * It is static, so two IDL files with one name can be in one program. Other files reach it through the `file`
 * of any table in it. */
#include "idl/proto.h"
#include "idl/write.h"
#include "stubgen/generator.h"

#include <netobj/tables.h>
#include <string.h>

void declare_file_table(struct generator *generator) {
    if (!generator->proto || generator->has_file_table)
        return;
    generator->has_file_table = true;
    write_gap(generator->source);
    write_line(generator->source, "static const netobj_file %s;", generator->file_table);
}

void write_grpc_fields(struct generator *generator, const struct idl_decl *decl) {
    if (!generator->proto)
        return;
    const char *name = generator->proto->names.decls[decl->serial].name;
    if (decl->kind == IDL_INTERFACE || decl->kind == IDL_EXCEPTION)
        write_line(generator->source, ".%s = \"%s\",", decl->kind == IDL_INTERFACE ? "service" : "proto_name",
                   name);
    write_line(generator->source, ".file = &%s,", generator->file_table);
}

/* An escape has three digits only where a digit follows it. */
static void write_piece(struct generator *generator, struct span piece) {
    char text[(size_t)4 * NETOBJ_PIECE_SIZE + sizeof "\"\","], *end = text;
    *end++ = '"';
    for (size_t i = 0; i < piece.size; i++) {
        unsigned byte = piece.bytes[i];
        if (byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\' && byte != '?') {
            *end++ = (char)byte;
            continue;
        }
        if (byte == '\n') {
            end = stpcpy(end, "\\n");
            continue;
        }
        bool is_padded = i + 1 < piece.size && piece.bytes[i + 1] >= '0' && piece.bytes[i + 1] <= '9';
        *end++ = '\\';
        for (int shift = 6; shift >= 0; shift -= 3)
            if (is_padded || !shift || byte >> shift)
                *end++ = (char)('0' + (byte >> shift & 7));
    }
    *end++ = '"';
    *end++ = ',';
    *end = '\0';
    write_commented_line(generator->source, (struct idl_comments){0}, text);
}

static void write_pieces(struct generator *generator, const char *field, struct span bytes) {
    write_opening(generator->source, ".%s = (const char *const[]){", field);
    for (struct span rest = bytes; rest.size;) {
        size_t size = rest.size < NETOBJ_PIECE_SIZE ? rest.size : NETOBJ_PIECE_SIZE;
        write_piece(generator, (struct span){rest.bytes, size});
        rest = span_after(rest, size);
    }
    write_closing(generator->source, "},");
    write_line(generator->source, ".%s_size = %zu,", field, bytes.size);
}

static void write_descriptor(struct generator *generator) {
    struct buffer *bytes = idl_buffer_new(generator->arena);
    schema_describe(&generator->proto->schema, bytes);
    if (bytes->failed)
        idl_fail_no_memory(generator->arena);
    write_pieces(generator, "descriptor", buffer_span(bytes));
}

/* All that the file defines, since any of its types may turn up in an `any`. */
static void write_idl(struct generator *generator, const struct idl_unit *unit) {
    idl_decls own = {0};
    for (size_t i = 0; i < unit->main->outline.count; i++)
        if (unit->main->outline.items[i].is_definition)
            IDL_PUSH(generator->arena, &own, (struct idl_decl *)unit->main->outline.items[i].decl);
    const char *text = idl_write(generator->arena, unit, &own);
    write_pieces(generator, "idl", (struct span){(const uint8_t *)text, strlen(text)});
}

static void write_list(struct generator *generator, const char *field, const char *type,
                       const idl_decls *decls, const char *member) {
    if (!decls->count)
        return;
    write_opening(generator->source, ".%ss = (const %s *const[]){", field, type);
    for (size_t i = 0; i < decls->count; i++) {
        const struct decl_names *names = names_of(generator->names, decls->items[i]);
        write_line(generator->source, "&%s%s,",
                   decls->items[i]->kind == IDL_INTERFACE ? names->interface->table : names->table, member);
    }
    write_closing(generator->source, "},");
    write_line(generator->source, ".%s_count = %zu,", field, decls->count);
}

void write_file_table(struct generator *generator, const struct idl_unit *unit) {
    if (!generator->has_file_table)
        return;
    write_gap(generator->source);
    write_comment(generator->source, "This file as plain gRPC clients and `netobj describe` see it. The "
                                     "descriptor is that of the .proto file.");
    write_opening(generator->source, "static const netobj_file %s = {", generator->file_table);
    write_line(generator->source, ".version = NETOBJ_TABLE_VERSION,");
    write_descriptor(generator);
    write_list(generator, "interface", "netobj_interface", &generator->proto->interfaces, "");
    write_list(generator, "use", "netobj_file *const", &generator->proto->uses, ".file");
    if (generator->proto->interfaces.count)
        write_idl(generator, unit);
    write_closing(generator->source, "};");
}
