/* Declares names, by IDL's scoping rules except that case matters. */
#include "idl/parser.h"

#include <string.h>

static struct idl_decl *new_decl(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name) {
    struct idl_decl *decl = IDL_NEW(parser->arena, struct idl_decl);
    decl->kind = kind;
    decl->serial = parser->unit->decl_count++;
    decl->name = name.text;
    decl->parent = parser->scope;
    decl->scoped_name =
        decl->parent ? idl_format(parser->arena, "%s::%s", decl->parent->scoped_name, name.text) : name.text;
    if (strlen(decl->scoped_name) > IDL_MAX_NAME_LENGTH)
        idl_fail(parser->arena, name.place, "with its scopes, this name is longer than %d characters",
                 IDL_MAX_NAME_LENGTH);
    IDL_PUSH(parser->arena, &parser->decls, decl);
    decl->place = name.place;
    decl->as_type = (struct idl_type){
        .kind = IDL_NAMED, .name = decl->scoped_name, .size = sizeof(uint64_t), .decl = decl};
    return decl;
}

static void publish(struct idl_parser *parser, struct idl_decl *decl) {
    const struct idl_decl *earlier = idl_index_get(parser->symbols, parser->scope, decl->name);
    if (earlier) {
        idl_error(parser->arena, decl->place, "'%s' is already declared", decl->name);
        idl_note(parser->arena, earlier->place, "the earlier declaration is here");
        idl_index_add(parser->excused, NULL, decl->name);
        return;
    }
    const struct idl_place *use =
        idl_can_be_named(decl) ? idl_index_get(parser->uses, parser->scope, decl->name) : NULL;
    if (use) {
        idl_error(parser->arena, decl->place, "'%s' already has another meaning in this scope", decl->name);
        idl_note(parser->arena, *use, "here it names an outer declaration; write that name with its scope");
    }
    idl_index_put(parser->symbols, parser->scope, decl->name, decl);
}

void idl_publish_enumerator(struct idl_parser *parser, struct idl_decl *enumerator) {
    struct idl_decl *earlier = idl_index_get(parser->enumerators, parser->scope, enumerator->name);
    if (!earlier) {
        idl_index_put(parser->enumerators, parser->scope, enumerator->name, enumerator);
        return;
    }
    struct idl_decl *shared = earlier;
    if (!earlier->children.count) {
        shared = IDL_NEW(parser->arena, struct idl_decl);
        *shared = *earlier;
        IDL_PUSH(parser->arena, &shared->children, earlier);
        idl_index_put(parser->enumerators, parser->scope, enumerator->name, shared);
    }
    IDL_PUSH(parser->arena, &shared->children, enumerator);
}

static bool awaits_body(const struct idl_decl *decl) {
    bool can_be_forward = decl->kind == IDL_STRUCT || decl->kind == IDL_UNION || decl->kind == IDL_INTERFACE;
    return decl->kind == IDL_MODULE || decl->kind == IDL_UNMAPPED || (can_be_forward && !decl->is_complete);
}

struct idl_decl *idl_declare(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name) {
    struct idl_decl *decl = idl_index_get(parser->symbols, parser->scope, name.text);
    if (decl && decl->kind == kind && awaits_body(decl)) {
        decl->place = name.place;
        return decl;
    }
    decl = new_decl(parser, kind, name);
    publish(parser, decl);
    return decl;
}

struct idl_decl *idl_declare_forward(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name,
                                     const char *comment) {
    struct idl_decl *decl = idl_index_get(parser->symbols, parser->scope, name.text);
    if (!decl || decl->kind != kind)
        decl = idl_declare(parser, kind, name);
    if (kind != IDL_INTERFACE)
        IDL_PUSH(parser->arena, &parser->promised, decl);
    idl_introduce(parser, decl, (struct idl_comments){comment, parser->token.comments.trailing});
    return decl;
}

void idl_begin_body(struct idl_parser *parser, struct idl_decl *decl) {
    idl_descend(parser);
    idl_expect(parser, "{");
    idl_attach_trailing(parser, decl);
    parser->scope = decl;
}

bool idl_body_ends(struct idl_parser *parser) {
    if (parser->token.kind == IDL_TOKEN_END)
        idl_unexpected(parser, "'}'");
    if (!idl_accept(parser, "}"))
        return false;
    parser->scope = parser->scope->parent;
    idl_ascend(parser);
    return true;
}

void idl_introduce(struct idl_parser *parser, const struct idl_decl *decl, struct idl_comments comments) {
    idl_index_add(parser->seen, decl, "");
    IDL_PUSH(parser->arena, &parser->previous.file->outline,
             ((struct idl_step){.decl = decl, .order = parser->previous.order, .comments = comments}));
}

void idl_define(struct idl_parser *parser, struct idl_decl *decl) {
    decl->is_complete = true;
    IDL_PUSH(parser->arena, &parser->previous.file->outline,
             ((struct idl_step){.decl = decl, .order = parser->previous.order, .is_definition = true}));
}
