/* Numbers members and parameters, applies @id, @hashid, @optional and @default to them, and inherits them. */
#include "idl/parser.h"

#include "idl/hash_id.h"

#include <inttypes.h>
#include <stdio.h>

void idl_claim_number(struct idl_parser *parser, const struct idl_decl *owner, struct idl_decl *child,
                      const char *what, int64_t number) {
    char key[24];
    snprintf(key, sizeof key, "%" PRId64, number);
    const struct idl_decl *other = idl_index_get(parser->numbers, owner, key);
    for (size_t i = 0; !other && i < owner->ancestors.count; i++)
        other = idl_index_get(parser->numbers, owner->ancestors.items[i], key);
    if (other) {
        idl_error(parser->arena, child->place, "'%s' has the %s %s, which '%s' has already", child->name,
                  what, key, other->name);
        idl_note(parser->arena, other->place, "that is declared here");
    }
    idl_index_put(parser->numbers, owner, key, child);
}

/* ---- Ids */

static bool is_reserved(uint64_t field) {
    return field >= IDL_FIRST_RESERVED_ID && field <= IDL_LAST_RESERVED_ID;
}

void idl_set_autoid(struct idl_parser *parser, struct idl_decl *decl,
                    const struct idl_annotation *annotations) {
    const struct idl_annotation *autoid = idl_find_annotation(parser, annotations, "autoid");
    const struct idl_decl *module = decl->parent;
    while (module && module->kind != IDL_MODULE)
        module = module->parent;
    decl->hashes_ids = autoid || (module && module->hashes_ids);
    for (size_t i = 0; autoid && i < autoid->arguments.count; i++)
        if (idl_token_is(&autoid->arguments.items[i], "SEQUENTIAL"))
            decl->hashes_ids = false;
}

/* What @hashid or @autoid(HASH) makes the member's id from, or NULL if neither applies. */
static const char *hashed_name(struct idl_parser *parser, const struct idl_decl *member,
                               const struct idl_annotation *annotations) {
    static const struct idl_type string = {.kind = IDL_STRING, .name = "string"};
    const struct idl_annotation *hashid = idl_find_annotation(parser, annotations, "hashid");
    if (!hashid)
        return member->parent->hashes_ids ? member->name : NULL;
    const char *given = idl_has_value(hashid) ? idl_annotation_value(parser, hashid, &string).text : "";
    return *given ? given : member->name;
}

static void set_id(struct idl_parser *parser, struct idl_decl *member,
                   const struct idl_annotation *annotations) {
    struct idl_decl *owner = member->parent;
    const struct idl_annotation *annotation = idl_find_annotation(parser, annotations, "id");
    /* In `@id(5) long a, b;` the id is a's, and b goes on from there. */
    if (annotation && !idl_index_add(parser->seen, annotation, ""))
        annotation = NULL;
    const char *hashed = hashed_name(parser, member, annotations);
    /* Field 1 is a union's discriminator, or an operation's result. */
    uint32_t shift = owner->kind == IDL_UNION || owner->kind == IDL_OPERATION;
    uint64_t field = owner->next_id ? owner->next_id : 1 + shift;
    if (annotation)
        field = idl_annotation_value(parser, annotation, idl_basic_type("uint32")).magnitude + shift;
    else if (hashed)
        field = idl_hash_id(hashed) + shift;
    else if (is_reserved(field))
        field = IDL_LAST_RESERVED_ID + 1;

    struct idl_place place = annotation ? annotation->place : member->place;
    if (is_reserved(field))
        idl_fail(parser->arena, place,
                 "the id %" PRIu64 " makes field %" PRIu64 ", and Protocol Buffers reserves %d to %d",
                 field - shift, field, IDL_FIRST_RESERVED_ID, IDL_LAST_RESERVED_ID);
    if (field > IDL_LAST_ID)
        idl_fail(parser->arena, place, "the id %" PRIu64 " is too large; the largest here is %" PRIu32,
                 field - shift, IDL_LAST_ID - shift);
    member->id = field == shift ? IDL_LAST_ID : (uint32_t)field;
    owner->next_id = (uint32_t)field + 1;
    idl_claim_number(parser, owner, member, "id", member->id == IDL_LAST_ID ? 0 : member->id - shift);
}

/* ---- Defaults and optional members */

void idl_set_default(struct idl_parser *parser, struct idl_decl *decl,
                     const struct idl_annotation *annotations) {
    const struct idl_annotation *annotation = idl_find_annotation(parser, annotations, "default");
    if (!annotation) {
        decl->default_value = decl->type->kind == IDL_NAMED ? decl->type->decl->default_value : NULL;
    } else if (!idl_can_be_constant(decl->type)) {
        /* An included file gets the warning when it is generated itself. */
        if (parser->previous.file == parser->unit->main)
            idl_warn(
                parser->arena, annotation->place,
                "@default is ignored on '%s': only a number, boolean, character, enum, bitmask or string "
                "can have one",
                decl->name);
    } else {
        struct idl_value *value = IDL_NEW(parser->arena, struct idl_value);
        *value = idl_annotation_value(parser, annotation, decl->type);
        decl->default_value = value;
    }
}

/* ---- Members */

static void check_not_inherited(struct idl_parser *parser, const struct idl_decl *member) {
    const idl_decls *ancestors = &member->parent->ancestors;
    for (size_t i = 0; i < ancestors->count; i++) {
        const struct idl_decl *other = idl_index_get(parser->symbols, ancestors->items[i], member->name);
        if (other && other->kind == IDL_MEMBER)
            idl_report_inherited(parser, member->place, member, other);
    }
}

void idl_add_member(struct idl_parser *parser, struct idl_decl *member,
                    const struct idl_annotation *annotations) {
    struct idl_decl *owner = member->parent;
    check_not_inherited(parser, member);
    set_id(parser, member, annotations);
    idl_set_default(parser, member, annotations);
    IDL_PUSH(parser->arena, &owner->children, member);
    if (owner->kind == IDL_OPERATION)
        return;
    idl_refuse_stream(parser, annotations);
    IDL_PUSH(parser->arena, &owner->fields, member);

    uint64_t *size = &owner->as_type.size,
             own_size = member->is_pointer ? sizeof(uint64_t) : member->type->size;
    if (owner->kind != IDL_UNION) {
        member->is_optional = idl_has_flag(parser, annotations, "optional");
        owner->has_defaults |=
            member->default_value || (!member->is_pointer && idl_has_defaults(member->type));
        *size += own_size;
    } else if (*size < own_size) {
        *size = own_size;
    }
    idl_check_size(parser, member->place, *size);
}

void idl_parse_base(struct idl_parser *parser, struct idl_decl *decl) {
    if (!idl_accept(parser, ":"))
        return;
    struct idl_place place = parser->token.place;
    struct idl_decl *base =
        idl_parse_base_name(parser, decl->kind == IDL_STRUCT ? IDL_WANT_STRUCT : IDL_WANT_BITSET);
    if (base->ancestors.count == IDL_MAX_ANCESTORS)
        idl_fail(parser->arena, place, "'%s' has more than %d ancestors", decl->scoped_name,
                 IDL_MAX_ANCESTORS);

    for (size_t i = 0; i < base->ancestors.count; i++)
        IDL_PUSH(parser->arena, &decl->ancestors, base->ancestors.items[i]);
    IDL_PUSH(parser->arena, &decl->ancestors, base);
    for (size_t i = 0; i < base->fields.count; i++)
        IDL_PUSH(parser->arena, &decl->fields, base->fields.items[i]);
    decl->as_type.size = base->as_type.size;
    decl->next_id = base->next_id;
    decl->bit_width = base->bit_width;
    decl->has_defaults = base->has_defaults;
}
