/* Parses interfaces: what they inherit, their attributes and their operations. */
#include "idl/parser.h"

/* ---- Inheritance */

/* It is an error if an ancestor of the interface has an operation or attribute of this name. */
static void check_not_inherited(struct idl_parser *parser, const struct idl_decl *interface,
                                const struct idl_decl *decl, struct idl_place place) {
    for (size_t i = 0; i < interface->ancestors.count; i++) {
        const struct idl_decl *other =
            idl_index_get(parser->symbols, interface->ancestors.items[i], decl->name);
        if (other && (other->kind == IDL_OPERATION || other->kind == IDL_ATTRIBUTE))
            idl_report_inherited(parser, place, decl, other);
    }
}

static void add_ancestor(struct idl_parser *parser, struct idl_decl *interface, struct idl_decl *ancestor,
                         struct idl_place place) {
    if (idl_decls_contain(&interface->ancestors, ancestor))
        return;
    if (interface->ancestors.count == IDL_MAX_ANCESTORS)
        idl_fail(parser->arena, place, "'%s' has more than %d ancestors", interface->scoped_name,
                 IDL_MAX_ANCESTORS);
    idl_spend(parser->arena, ancestor->children.count);
    for (size_t i = 0; i < ancestor->children.count; i++)
        check_not_inherited(parser, interface, ancestor->children.items[i], place);
    IDL_PUSH(parser->arena, &interface->ancestors, ancestor);
}

static void parse_bases(struct idl_parser *parser, struct idl_decl *interface) {
    idl_decls bases = {0};
    do {
        struct idl_place place = parser->token.place;
        struct idl_decl *base = idl_parse_base_name(parser, IDL_WANT_INTERFACE);
        if (idl_decls_contain(&bases, base))
            idl_fail(parser->arena, place, "'%s' is listed twice", base->scoped_name);
        IDL_PUSH(parser->arena, &bases, base);
        for (size_t i = 0; i < base->ancestors.count; i++)
            add_ancestor(parser, interface, base->ancestors.items[i], place);
        add_ancestor(parser, interface, base, place);
    } while (idl_accept(parser, ","));
}

/* ---- Attributes and operations */

/* Reads the name of an attribute or operation, and adds it to the interface. */
static struct idl_decl *parse_feature(struct idl_parser *parser, enum idl_decl_kind kind,
                                      const struct idl_type *type, const char *comment) {
    struct idl_decl *interface = parser->scope;
    struct idl_decl *decl = idl_declare(parser, kind, idl_expect_name(parser));
    check_not_inherited(parser, interface, decl, decl->place);
    decl->type = type;
    decl->comments.leading = comment;
    IDL_PUSH(parser->arena, &interface->children, decl);
    return decl;
}

static void parse_raises(struct idl_parser *parser, idl_decls *raises) {
    idl_expect(parser, "(");
    do {
        struct idl_decl *exception = idl_try_scoped_name(parser, IDL_WANT_EXCEPTION);
        if (exception && idl_index_add(parser->seen, raises, exception->scoped_name))
            IDL_PUSH(parser->arena, raises, exception);
    } while (idl_accept(parser, ","));
    idl_expect(parser, ")");
}

static void parse_attribute_raises(struct idl_parser *parser, struct idl_decl *attribute) {
    if (idl_at(parser, "raises") && !attribute->is_readonly)
        idl_fail(parser->arena, parser->token.place,
                 "an attribute that can be set takes 'getraises' and 'setraises'");
    if (idl_accept(parser, "raises") || idl_accept(parser, "getraises"))
        parse_raises(parser, &attribute->raises);
    if (idl_at(parser, "setraises") && attribute->is_readonly)
        idl_fail(parser->arena, parser->token.place, "a readonly attribute cannot have 'setraises'");
    if (idl_accept(parser, "setraises"))
        parse_raises(parser, &attribute->set_raises);
}

static void parse_attributes(struct idl_parser *parser, const char *comment) {
    const struct idl_annotation *ignored = idl_find_annotation(parser, parser->token.annotations, "default");
    if (ignored)
        idl_warn(parser->arena, ignored->place,
                 "@default is ignored on an attribute; store its first value instead");
    bool is_idempotent = idl_has_flag(parser, parser->token.annotations, "idempotent");
    idl_refuse_stream(parser, parser->token.annotations);
    bool is_readonly = idl_accept(parser, "readonly");
    idl_expect(parser, "attribute");
    idl_refuse_stream(parser, parser->token.annotations);
    const struct idl_type *type = idl_parse_type(parser);
    struct idl_decl *attribute;
    do {
        attribute = parse_feature(parser, IDL_ATTRIBUTE, type, comment);
        attribute->is_readonly = is_readonly;
        attribute->is_idempotent = is_idempotent;
        parse_attribute_raises(parser, attribute);
    } while (idl_end_declarator(parser, attribute));
}

static enum idl_direction parse_direction(struct idl_parser *parser) {
    if (idl_accept(parser, "in"))
        return IDL_IN;
    if (idl_accept(parser, "out"))
        return IDL_OUT;
    if (idl_accept(parser, "inout"))
        return IDL_INOUT;
    idl_unexpected(parser, "'in', 'out' or 'inout'");
}

static struct idl_decl *parse_parameter(struct idl_parser *parser, struct idl_decl *operation) {
    struct idl_token first = parser->token;
    enum idl_direction direction = parse_direction(parser);
    if (operation->is_oneway && direction != IDL_IN)
        idl_fail(parser->arena, first.place, "a oneway operation can have only 'in' parameters");
    struct idl_annotation *annotations = idl_gather_annotations(parser, first.annotations);
    const struct idl_type *type = idl_parse_type(parser);
    annotations = idl_gather_annotations(parser, annotations);
    struct idl_decl *parameter = idl_declare(parser, IDL_PARAMETER, idl_expect_name(parser));
    parameter->direction = direction;
    parameter->type = idl_apply_stream(parser, type, annotations);
    parameter->comments = (struct idl_comments){first.comments.leading, parser->previous.comments.trailing};
    idl_add_member(parser, parameter, annotations);
    return parameter;
}

static void parse_parameters(struct idl_parser *parser, struct idl_decl *operation) {
    idl_expect(parser, "(");
    if (idl_accept(parser, ")"))
        return;
    parser->scope = operation;
    for (struct idl_decl *last = parse_parameter(parser, operation); idl_accept(parser, ",");) {
        idl_attach_trailing(parser, last);
        last = parse_parameter(parser, operation);
    }
    parser->scope = operation->parent;
    idl_expect(parser, ")");
}

static void parse_operation(struct idl_parser *parser, const char *comment) {
    const struct idl_annotation *annotations = parser->token.annotations;
    bool is_idempotent = idl_has_flag(parser, annotations, "idempotent");
    if (is_idempotent && idl_at(parser, "oneway"))
        idl_warn(parser->arena, parser->token.place,
                 "@idempotent is ignored on a oneway operation, whose caller never learns that it failed");
    bool is_oneway = idl_accept(parser, "oneway");
    if (is_oneway && !idl_at(parser, "void"))
        idl_fail(parser->arena, parser->token.place, "a oneway operation must return void");
    const struct idl_type *result = idl_accept(parser, "void") ? NULL : idl_parse_type(parser);
    result = idl_apply_stream(parser, result, annotations);
    struct idl_decl *operation = parse_feature(parser, IDL_OPERATION, result, comment);
    operation->is_oneway = is_oneway;
    operation->is_idempotent = is_idempotent && !is_oneway;
    parse_parameters(parser, operation);
    idl_check_streams(parser, operation);
    idl_attach_trailing(parser, operation);
    if (is_oneway && idl_at(parser, "raises"))
        idl_fail(parser->arena, parser->token.place, "a oneway operation cannot raise exceptions");
    if (idl_accept(parser, "raises"))
        parse_raises(parser, &operation->raises);
    if (idl_accept(parser, "context")) {
        operation->omission = idl_no_mapping(parser, "context", "a parameter, or the call's metadata");
        idl_expect(parser, "(");
        idl_skip_value(parser);
        idl_expect(parser, ")");
    }
    idl_expect(parser, ";");
    idl_attach_trailing(parser, operation);
}

/* ---- The interface */

static void parse_export(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    if (idl_at(parser, "readonly") || idl_at(parser, "attribute"))
        parse_attributes(parser, comment);
    else if (!idl_parse_declaration(parser))
        parse_operation(parser, comment);
}

void idl_parse_interface(struct idl_parser *parser, const char *comment) {
    bool is_replicable = idl_has_flag(parser, parser->previous.annotations, "replicable");
    const struct idl_annotation *ignored =
        idl_find_annotation(parser, parser->previous.annotations, "idempotent");
    if (ignored)
        idl_warn(parser->arena, ignored->place,
                 "@idempotent is ignored on an interface; put it on each operation");
    struct idl_name name = idl_expect_name(parser);
    if (idl_at(parser, ";")) {
        if (is_replicable)
            idl_warn(parser->arena, name.place,
                     "@replicable is ignored here; put it on the definition of '%s'", name.text);
        idl_declare_forward(parser, IDL_INTERFACE, name, comment);
        idl_take(parser);
        return;
    }
    struct idl_decl *interface = idl_declare(parser, IDL_INTERFACE, name);
    interface->comments.leading = comment;
    if (idl_accept(parser, ":"))
        parse_bases(parser, interface);
    interface->is_replicable = is_replicable;
    for (size_t i = 0; i < interface->ancestors.count; i++)
        interface->is_replicable |= interface->ancestors.items[i]->is_replicable;
    idl_begin_body(parser, interface);

    struct idl_file *file = parser->previous.file;
    size_t opening = file->outline.count;
    idl_introduce(parser, interface, interface->comments);
    while (!idl_body_ends(parser))
        idl_parse_item(parser, parse_export);
    idl_define(parser, interface);
    idl_expect(parser, ";");
    idl_attach_trailing(parser, interface);
    file->outline.items[opening].comments = interface->comments;
}
