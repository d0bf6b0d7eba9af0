/* Definitions are matched by their scoped names, and members, parameters and enumerators by their numbers.
 * Either side may be the sender, so a change is safe only if each reads all that the other can send. */
#include "stubgen/compat.h"

#include "idl/proto.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct comparison {
    struct idl_arena *arena;
    struct buffer *breaks;
    struct idl_index
        *index; /* the newer definitions by scoped name; the parts of either side by name or number */
    struct proto_names old_names, new_names;
    bool has_any; /* the older IDL uses that type */
};

static void complain(struct comparison *comparison, const struct idl_decl *decl, const char *format, ...)
    PRINTF_LIKE(3, 4);

static void complain(struct comparison *comparison, const struct idl_decl *decl, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    buffer_printf(comparison->breaks, "%s: error: '%s' ", idl_format_place(comparison->arena, decl->place),
                  decl->scoped_name);
    buffer_vprintf(comparison->breaks, format, arguments);
    buffer_printf(comparison->breaks, "\n");
    va_end(arguments);
}

/* ---- Types */

/* Two types are the same if they read the same here. What a name stands for is compared where it
 * is defined. */
static const char *spell(struct idl_arena *arena, const struct idl_type *type) {
    if (!type)
        return "void";
    type = idl_resolve(type);
    const char *bound = type->length ? idl_format(arena, "%" PRIu32, type->length) : "";
    switch (type->kind) {
    case IDL_INTEGER: return idl_format(arena, "%sint%" PRIu64, type->is_signed ? "" : "u", 8 * type->size);
    case IDL_ARRAY: return idl_format(arena, "%s[%s]", spell(arena, type->element), bound);
    case IDL_SEQUENCE:
        return idl_format(arena, "sequence<%s%s%s>", spell(arena, type->element), *bound ? ", " : "", bound);
    case IDL_STREAM: return idl_format(arena, "@stream sequence<%s>", spell(arena, type->element));
    case IDL_MAP:
        return idl_format(arena, "map<%s, %s%s%s>", spell(arena, type->key), spell(arena, type->element),
                          *bound ? ", " : "", bound);
    default: return *bound ? idl_format(arena, "%s<%s>", type->name, bound) : type->name;
    }
}

static void compare_types(struct comparison *comparison, const struct idl_decl *old,
                          const struct idl_decl *new, const char *what) {
    const char *was = spell(comparison->arena, old->type), *is = spell(comparison->arena, new->type);
    if (strcmp(was, is) != 0)
        complain(comparison, new, "has the %s %s, and had %s", what, is, was);
}

/* ---- Members, parameters and enumerators */

/* No name starts with a digit or a sign. */
static const char *value_key(struct comparison *comparison, struct idl_value value) {
    return idl_format(comparison->arena, "%s%" PRIu64, value.is_negative ? "-" : "", value.magnitude);
}

static const char *number_of(struct comparison *comparison, const struct idl_decl *part) {
    return value_key(comparison,
                     part->kind == IDL_ENUMERATOR ? part->value : (struct idl_value){.magnitude = part->id});
}

static void index_parts(struct comparison *comparison, const idl_decls *parts) {
    for (size_t i = 0; i < parts->count; i++) {
        idl_index_put(comparison->index, parts, parts->items[i]->name, parts->items[i]);
        idl_index_put(comparison->index, parts, number_of(comparison, parts->items[i]), parts->items[i]);
    }
}

static void compare_part(struct comparison *comparison, const struct idl_decl *old,
                         const struct idl_decl *new) {
    if (old->kind == IDL_ENUMERATOR)
        return;
    compare_types(comparison, old, new, "type");
    if (old->direction != new->direction)
        complain(comparison, new, "has changed its direction");
    if (old->bit_width != new->bit_width)
        complain(comparison, new, "has %u bits, and had %u", new->bit_width, old->bit_width);
    if (old->is_optional != new->is_optional)
        complain(comparison, new, "has %s @optional, so a zero and an absence would be mixed up",
                 new->is_optional ? "gained" : "lost");
    if (!old->default_value != !new->default_value)
        complain(comparison, new, "has %s @default, so a zero would be read as the default",
                 new->default_value ? "gained" : "lost");
}

/* A part with a new name and the same number was renamed, unless its name or its number belongs
 * to another. */
static void compare_parts(struct comparison *comparison, const idl_decls *olds, const idl_decls *news) {
    index_parts(comparison, olds);
    index_parts(comparison, news);
    for (size_t i = 0; i < olds->count; i++) {
        const struct idl_decl *old = olds->items[i];
        const char *number = number_of(comparison, old);
        const struct idl_decl *named = idl_index_get(comparison->index, news, old->name);
        const struct idl_decl *numbered = idl_index_get(comparison->index, news, number);
        if (named && named != numbered)
            complain(comparison, named,
                     "has the number %s, and had %s; add at the end, or keep the number with %s",
                     number_of(comparison, named), number, old->kind == IDL_ENUMERATOR ? "@value" : "@id");
        else if (!numbered || (!named && idl_index_get(comparison->index, olds, numbered->name)))
            complain(comparison, old, "was removed");
        else
            compare_part(comparison, old, numbered);
    }
}

/* ---- Unions */

static const struct idl_decl *index_labels(struct comparison *comparison, const struct idl_decl *decl) {
    const struct idl_decl *fallback = NULL;
    for (size_t i = 0; i < decl->fields.count; i++) {
        struct idl_decl *member = decl->fields.items[i];
        for (size_t l = 0; l < member->labels.count; l++)
            idl_index_put(comparison->index, decl, value_key(comparison, member->labels.items[l]), member);
        fallback = member->is_default ? member : fallback;
    }
    return fallback;
}

static bool is_new_enumerator(const struct idl_decl *old_union, struct idl_value label) {
    if (!idl_type_is(old_union->type, IDL_ENUM))
        return false;
    const idl_decls *known = &idl_resolve(old_union->type)->decl->children;
    for (size_t i = 0; i < known->count; i++)
        if (known->items[i]->value.magnitude == label.magnitude &&
            known->items[i]->value.is_negative == label.is_negative)
            return false;
    return true;
}

static void complain_of_label(struct comparison *comparison, const struct idl_decl *member, const char *label,
                              const struct idl_decl *selected, const char *side) {
    complain(comparison, member, "has the label %s, which selects %s in the %s IDL", label,
             selected ? idl_format(comparison->arena, "'%s'", selected->name) : "nothing", side);
}

static void check_old_labels(struct comparison *comparison, const struct idl_decl *member,
                             const struct idl_decl *new, const struct idl_decl *new_default) {
    for (size_t i = 0; i < member->labels.count; i++) {
        const char *label = value_key(comparison, member->labels.items[i]);
        const struct idl_decl *selected = idl_index_get(comparison->index, new, label);
        selected = selected ? selected : new_default;
        if (!selected || selected->id != member->id)
            complain_of_label(comparison, member, label, selected, "newer");
    }
}

static bool is_old_case(struct comparison *comparison, const struct idl_decl *member,
                        const struct idl_decl *old) {
    return idl_index_get(comparison->index, &old->fields, number_of(comparison, member)) != NULL;
}

static void check_new_labels(struct comparison *comparison, const struct idl_decl *member,
                             const struct idl_decl *old, const struct idl_decl *old_default) {
    for (size_t i = 0; i < member->labels.count; i++) {
        const char *label = value_key(comparison, member->labels.items[i]);
        bool is_safe = is_old_case(comparison, member, old)
                           ? old_default && old_default->id == member->id
                           : !old_default || is_new_enumerator(old, member->labels.items[i]);
        if (!is_safe && !idl_index_get(comparison->index, old, label))
            complain_of_label(comparison, member, label, old_default, "older");
    }
}

/* A discriminator must select the same case on both sides, or else a case that only the newer side has. */
static void compare_labels(struct comparison *comparison, const struct idl_decl *old,
                           const struct idl_decl *new) {
    const struct idl_decl *old_default = index_labels(comparison, old),
                          *new_default = index_labels(comparison, new);
    if (old_default ? !new_default || old_default->id != new_default->id
                    : new_default && is_old_case(comparison, new_default, old))
        complain(comparison, new, "has another default case");
    for (size_t i = 0; i < old->fields.count; i++)
        check_old_labels(comparison, old->fields.items[i], new, new_default);
    for (size_t i = 0; i < new->fields.count; i++)
        check_new_labels(comparison, new->fields.items[i], old, old_default);
}

/* ---- Interfaces */

static bool has_one_named(const idl_decls *decls, const char *scoped_name) {
    for (size_t i = 0; i < decls->count; i++)
        if (strcmp(decls->items[i]->scoped_name, scoped_name) == 0)
            return true;
    return false;
}

static void compare_lists(struct comparison *comparison, const struct idl_decl *decl, const idl_decls *olds,
                          const idl_decls *news, const char *verb) {
    for (size_t i = 0; i < olds->count; i++)
        if (!has_one_named(news, olds->items[i]->scoped_name))
            complain(comparison, decl, "no longer %s '%s'", verb, olds->items[i]->scoped_name);
}

static void compare_operations(struct comparison *comparison, const struct idl_decl *old,
                               const struct idl_decl *new) {
    if (old->type)
        compare_types(comparison, old, new, old->kind == IDL_ATTRIBUTE ? "type" : "result");
    struct proto_streams were = proto_streams_of(old), are = proto_streams_of(new);
    if ((!were.in && are.in) || (!were.out && are.out))
        complain(comparison, new,
                 "has gained a stream, so it is another kind of method to plain gRPC clients");
    if (old->is_oneway != new->is_oneway)
        complain(comparison, new, "is %s oneway", new->is_oneway ? "now" : "no longer");
    if (old->is_idempotent && !new->is_idempotent)
        complain(comparison, new, "is no longer idempotent");
    if (!old->is_readonly && new->is_readonly)
        complain(comparison, new, "is now readonly");
    compare_parts(comparison, &old->children, &new->children);
    compare_lists(comparison, new, &old->raises, &new->raises, "raises");
    compare_lists(comparison, new, &old->set_raises, &new->set_raises, "raises");
}

static void index_operations(struct comparison *comparison, const struct idl_decl *interface) {
    for (size_t p = 0; p <= interface->ancestors.count; p++)
        for (size_t i = 0; i < idl_lineage_at(interface, p)->children.count; i++)
            idl_index_put(comparison->index, interface, idl_lineage_at(interface, p)->children.items[i]->name,
                          idl_lineage_at(interface, p)->children.items[i]);
}

/* For a plain gRPC client, a new operation get_x or set_x takes the place of the attribute x, and a new
 * await_ that of the operation await. Returns what the operation hides in the older interface, or NULL. */
static const struct idl_decl *hidden_by(struct comparison *comparison, const struct idl_decl *old,
                                        const char *name) {
    bool gets = strncmp(name, "get_", 4) == 0, sets = strncmp(name, "set_", 4) == 0;
    const char *stem = gets || sets ? name + 4 : idl_copy_text(comparison->arena, name, strcspn(name, "_"));
    const struct idl_decl *hidden = idl_index_get(comparison->index, old, stem);
    if (!hidden || idl_index_get(comparison->index, old, name))
        return NULL;
    if (hidden->kind == IDL_OPERATION)
        return schema_is_escape_of(name, stem) ? hidden : NULL;
    return gets || (sets && !hidden->is_readonly) ? hidden : NULL;
}

static void check_method_names(struct comparison *comparison, const struct idl_decl *old,
                               const struct idl_decl *new) {
    for (size_t p = 0; p <= new->ancestors.count; p++) {
        for (size_t i = 0; i < idl_lineage_at(new, p)->children.count; i++) {
            const struct idl_decl *added = idl_lineage_at(new, p)->children.items[i];
            const struct idl_decl *hidden =
                added->kind == IDL_OPERATION ? hidden_by(comparison, old, added->name) : NULL;
            if (hidden)
                complain(comparison, added, "hides the %s '%s' from plain gRPC clients",
                         hidden->kind == IDL_ATTRIBUTE ? "attribute" : "operation", hidden->scoped_name);
        }
    }
}

/* A newer caller names the interface that declares the operation, so an older owner must have
 * that interface. */
static void compare_interfaces(struct comparison *comparison, const struct idl_decl *old,
                               const struct idl_decl *new) {
    compare_lists(comparison, new, &old->ancestors, &new->ancestors, "inherits");
    if (old->is_replicable && !new->is_replicable)
        complain(comparison, new, "is no longer replicable");
    index_operations(comparison, old);
    index_operations(comparison, new);
    check_method_names(comparison, old, new);
    for (size_t i = 0; i < old->children.count; i++) {
        const struct idl_decl *was = old->children.items[i],
                              *is = idl_index_get(comparison->index, new, was->name);
        if (!is || is->kind != was->kind)
            complain(comparison, was, "was removed");
        else if (is->parent != new && !has_one_named(&old->ancestors, is->parent->scoped_name))
            complain(comparison, is, "has moved from '%s' to a base that older objects lack",
                     old->scoped_name);
        else
            compare_operations(comparison, was, is);
    }
}

/* ---- Definitions */

static void compare_definitions(struct comparison *comparison, const struct idl_decl *old,
                                const struct idl_decl *new) {
    if (old->kind == IDL_INTERFACE || old->kind == IDL_EXCEPTION) {
        const char *was = comparison->old_names.decls[old->serial].name,
                   *is = comparison->new_names.decls[new->serial].name;
        if (strcmp(was, is) != 0)
            complain(comparison, new, "is %s to plain gRPC clients, and was %s", is, was);
    }
    if (old->type)
        compare_types(comparison, old, new, old->kind == IDL_UNION ? "discriminator" : "type");
    if (old->kind == IDL_INTERFACE)
        compare_interfaces(comparison, old, new);
    else if (old->kind == IDL_ENUM || old->kind == IDL_BITMASK)
        compare_parts(comparison, &old->children, &new->children);
    else if (old->kind != IDL_TYPEDEF)
        compare_parts(comparison, &old->fields, &new->fields);
    if (old->kind == IDL_UNION)
        compare_labels(comparison, old, new);
}

/* Constants don't travel. Nor does the name of a typedef, unless it is that of a container in an `any`. */
static void check_definition(struct comparison *comparison, const struct idl_decl *old) {
    const struct idl_decl *new = idl_index_get(comparison->index, NULL, old->scoped_name);
    bool may_go = old->kind == IDL_TYPEDEF && !(comparison->has_any && idl_resolve(old->type)->element);
    if (old->kind == IDL_CONSTANT || (may_go && (!new || new->kind != IDL_TYPEDEF)))
        return;
    if (!new)
        complain(comparison, old, "was removed");
    else if (new->kind != old->kind)
        complain(comparison, new, "is another kind of definition than it was");
    else
        compare_definitions(comparison, old, new);
}

static void look_for_any(struct comparison *comparison, const struct idl_decl *decl) {
    for (const struct idl_type *type = decl->type; type; type = type->element)
        comparison->has_any = comparison->has_any || type->kind == IDL_ANY;
    for (size_t i = 0; i < decl->children.count; i++)
        look_for_any(comparison, decl->children.items[i]);
}

static void index_definition(struct comparison *comparison, const struct idl_decl *new) {
    idl_index_put(comparison->index, NULL, new->scoped_name, (void *)new);
}

static void each_definition(struct comparison *comparison, const struct idl_unit *unit,
                            void (*act)(struct comparison *, const struct idl_decl *)) {
    for (size_t f = 0; f < unit->files.count; f++)
        for (size_t i = 0; i < unit->files.items[f]->outline.count; i++)
            if (unit->files.items[f]->outline.items[i].is_definition)
                act(comparison, unit->files.items[f]->outline.items[i].decl);
}

const char *compat_breaks(struct idl_arena *arena, const struct idl_unit *older,
                          const struct idl_unit *newer) {
    struct comparison comparison = {arena,
                                    idl_buffer_new(arena),
                                    idl_index_new(arena),
                                    proto_choose_names(arena, older),
                                    proto_choose_names(arena, newer),
                                    false};
    each_definition(&comparison, older, look_for_any);
    each_definition(&comparison, newer, index_definition);
    each_definition(&comparison, older, check_definition);
    return idl_buffer_take(arena, comparison.breaks);
}
