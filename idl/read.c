/* The top of the grammar: a file is a list of definitions, and so is a module. */
#include "idl/read.h"

#include "idl/parser.h"

static void parse_definition(struct idl_parser *parser);

/* `typeid` and `typeprefix` set repository ids, which nothing here has. */
static void skip_repository_id(struct idl_parser *parser) {
    while (parser->token.kind == IDL_TOKEN_WORD || idl_at(parser, "::"))
        idl_take(parser);
    idl_parse_value(parser, &(struct idl_type){.kind = IDL_STRING, .name = "string"});
    idl_expect(parser, ";");
}

bool idl_parse_declaration(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    if ((idl_at(parser, "typeid") || idl_at(parser, "typeprefix")) && !idl_look_up_next(parser)) {
        skip_repository_id(parser);
        return true;
    }
    if (idl_accept(parser, "const")) {
        idl_parse_constant(parser, comment);
        return true;
    }
    if (idl_accept(parser, "typedef")) {
        idl_parse_typedef(parser, comment);
        return true;
    }
    struct idl_decl *decl = idl_accept(parser, "exception") ? idl_parse_exception(parser, comment)
                                                            : idl_parse_constructed(parser, comment);
    if (!decl)
        return idl_parse_unmapped(parser);
    bool had_body = idl_token_is(&parser->previous, "}");
    idl_expect(parser, ";");
    if (had_body)
        idl_attach_trailing(parser, decl);
    return true;
}

static void parse_module(struct idl_parser *parser, const char *comment) {
    if (idl_at(parser, "::") || (idl_at_name(parser) && (idl_token_is(idl_peek(parser), "<") ||
                                                         idl_token_is(idl_peek(parser), "::")))) {
        idl_parse_template_module(parser);
        return;
    }
    const struct idl_annotation *annotations = parser->previous.annotations;
    struct idl_decl *module = idl_declare(parser, IDL_MODULE, idl_expect_name(parser));
    idl_set_autoid(parser, module, annotations);
    idl_begin_body(parser, module);
    idl_introduce(parser, module, (struct idl_comments){comment, parser->previous.comments.trailing});
    while (!idl_body_ends(parser))
        idl_parse_item(parser, parse_definition);
    idl_expect(parser, ";");
}

/* A local or abstract interface is an ordinary one here: any object may stay in its process, or leave it. */
static void skip_interface_modifier(struct idl_parser *parser) {
    if ((idl_at(parser, "local") || idl_at(parser, "abstract")) &&
        idl_token_is(idl_peek(parser), "interface")) {
        struct idl_annotation *annotations = idl_take(parser).annotations;
        parser->token.annotations = idl_gather_annotations(parser, annotations);
    }
}

static void parse_definition(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    skip_interface_modifier(parser);
    if (idl_accept(parser, "module"))
        parse_module(parser, comment);
    else if (idl_accept(parser, "interface"))
        idl_parse_interface(parser, comment);
    else if (idl_at(parser, "import"))
        idl_skip_import(parser);
    else if (!idl_parse_declaration(parser))
        idl_unexpected(parser, "a definition");
}

/* An interface may be defined in a file that is not included, since a reference needs only its name. */
static void check_promises(struct idl_parser *parser) {
    for (size_t i = 0; i < parser->promised.count; i++) {
        const struct idl_decl *decl = parser->promised.items[i];
        if (!decl->is_complete && !idl_is_excused(parser, decl->name))
            idl_error(parser->arena, decl->place, "'%s' is declared but never defined", decl->scoped_name);
    }
}

static void find_files_of_macros(const struct idl_unit *unit) {
    for (size_t i = 0; i < unit->files.count; i++) {
        struct idl_file *file = unit->files.items[i];
        bool has_only_macros = !file->outline.count;
        for (size_t j = 0; j < file->includes.count; j++)
            has_only_macros &= file->includes.items[j]->has_only_macros;
        file->has_only_macros = has_only_macros;
    }
}

const struct idl_unit *idl_read(struct idl_arena *arena, const char *path,
                                const struct idl_options *options) {
    size_t old_errors = arena->error_count;
    struct idl_unit *unit = IDL_NEW(arena, struct idl_unit);
    struct idl_parser parser = {
        .arena = arena,
        .preprocessor = idl_preprocessor_new(arena, path, options, unit),
        .unit = unit,
        .token = {.text = ""},
        .symbols = idl_index_new(arena),
        .seen = idl_index_new(arena),
        .numbers = idl_index_new(arena),
        .uses = idl_index_new(arena),
        .excused = idl_index_new(arena),
        .enumerators = idl_index_new(arena),
    };
    idl_take(&parser);
    while (parser.token.kind != IDL_TOKEN_END)
        idl_parse_item(&parser, parse_definition);
    check_promises(&parser);
    if (arena->error_count > old_errors)
        idl_abandon(arena);
    IDL_PUSH(arena, &unit->files, unit->main);
    idl_omit_unmapped(&parser);
    find_files_of_macros(unit);
    return unit;
}
