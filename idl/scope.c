/* Declares names and looks them up, by IDL's scoping rules except that case matters. */
#include "idl/parser.h"

#include <string.h>

static _Noreturn void fail_redeclared(struct idl_parser *parser, struct idl_place place,
                                      const struct idl_decl *earlier) {
    idl_fail(parser->arena, place, "'%s' is already declared, at %s", earlier->name,
             idl_format_place(parser->arena, earlier->place));
}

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
    decl->place = name.place;
    decl->as_type = (struct idl_type){
        .kind = IDL_NAMED, .name = decl->scoped_name, .size = sizeof(uint64_t), .decl = decl};
    return decl;
}

void idl_publish(struct idl_parser *parser, struct idl_decl *decl) {
    const struct idl_decl *earlier = idl_index_get(parser->symbols, parser->scope, decl->name);
    if (earlier)
        fail_redeclared(parser, decl->place, earlier);
    idl_index_put(parser->symbols, parser->scope, decl->name, decl);
}

static bool awaits_body(const struct idl_decl *decl) {
    bool can_be_forward = decl->kind == IDL_STRUCT || decl->kind == IDL_UNION || decl->kind == IDL_INTERFACE;
    return decl->kind == IDL_MODULE || (can_be_forward && !decl->is_complete);
}

struct idl_decl *idl_declare(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name) {
    struct idl_decl *decl = idl_index_get(parser->symbols, parser->scope, name.text);
    if (decl && decl->kind == kind && awaits_body(decl)) {
        decl->place = name.place;
        return decl;
    }
    decl = new_decl(parser, kind, name);
    idl_publish(parser, decl);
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
             ((struct idl_step){.decl = decl, .comments = comments}));
}

void idl_define(struct idl_parser *parser, struct idl_decl *decl) {
    decl->is_complete = true;
    IDL_PUSH(parser->arena, &parser->previous.file->outline,
             ((struct idl_step){.decl = decl, .is_definition = true}));
}

/* ---- Looking up */

/* Nothing can refer to a member, an operation or the like, so those hide no other name. */
static struct idl_decl *find_own(struct idl_parser *parser, const struct idl_decl *scope, const char *name) {
    struct idl_decl *decl = idl_index_get(parser->symbols, scope, name);
    if (!decl) {
        struct idl_decl *flag = idl_index_get(parser->flags, scope, name);
        return flag && flag->kind == IDL_ENUMERATOR ? flag : NULL;
    }
    if (decl->kind == IDL_MEMBER || decl->kind == IDL_PARAMETER)
        return NULL;
    return decl->kind == IDL_OPERATION || decl->kind == IDL_ATTRIBUTE ? NULL : decl;
}

/* Goes from the most derived ancestor to the least, so the first find must hide all later ones. */
static struct idl_decl *find_inherited(struct idl_parser *parser, const struct idl_decl *interface,
                                       struct idl_name name) {
    struct idl_decl *found = NULL;
    const struct idl_decl *found_in = NULL;
    for (size_t i = interface->ancestors.count; i-- > 0;) {
        const struct idl_decl *ancestor = interface->ancestors.items[i];
        struct idl_decl *decl = find_own(parser, ancestor, name.text);
        if (decl && !found) {
            found = decl;
            found_in = ancestor;
        } else if (decl && !idl_decls_contain(&found_in->ancestors, ancestor)) {
            idl_fail(parser->arena, name.place, "'%s' is ambiguous: it may be '%s' or '%s'", name.text,
                     decl->scoped_name, found->scoped_name);
        }
    }
    return found;
}

static struct idl_decl *find_in(struct idl_parser *parser, const struct idl_decl *scope,
                                struct idl_name name) {
    struct idl_decl *decl = find_own(parser, scope, name.text);
    return decl || !scope ? decl : find_inherited(parser, scope, name);
}

static struct idl_decl *find_outwards(struct idl_parser *parser, struct idl_name name) {
    for (const struct idl_decl *scope = parser->scope;; scope = scope->parent) {
        struct idl_decl *decl = find_in(parser, scope, name);
        if (decl || !scope)
            return decl;
    }
}

struct idl_decl *idl_look_up_next(struct idl_parser *parser) {
    return find_outwards(parser, (struct idl_name){parser->token.text, parser->token.place});
}

struct idl_decl *idl_parse_scoped_name(struct idl_parser *parser, const char *what) {
    bool is_qualified = idl_accept(parser, "::");
    if (!idl_at_name(parser))
        idl_unexpected(parser, what);
    for (const struct idl_decl *scope = NULL;; is_qualified = true) {
        struct idl_name name = idl_expect_name(parser);
        struct idl_decl *decl = is_qualified ? find_in(parser, scope, name) : find_outwards(parser, name);
        if (!decl) {
            idl_refuse_unsupported(parser, &parser->previous);
            idl_fail(parser->arena, name.place, "'%s%s%s' is not declared", scope ? scope->scoped_name : "",
                     scope ? "::" : "", name.text);
        }
        if (!idl_accept(parser, "::"))
            return decl;
        scope = decl;
    }
}
