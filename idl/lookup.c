/* Looks names up, and explains those that it cannot find. */
#include "idl/parser.h"

#include <string.h>

/* ---- Finding */

bool idl_can_be_named(const struct idl_decl *decl) {
    return decl->kind != IDL_MEMBER && decl->kind != IDL_PARAMETER && decl->kind != IDL_OPERATION &&
           decl->kind != IDL_ATTRIBUTE;
}

static struct idl_decl *find_own(struct idl_parser *parser, const struct idl_decl *scope, const char *name) {
    struct idl_decl *decl = idl_index_get(parser->symbols, scope, name);
    return decl && idl_can_be_named(decl) ? decl : idl_index_get(parser->enumerators, scope, name);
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
            idl_error(parser->arena, name.place, "'%s' is ambiguous: it may be '%s' or '%s'", name.text,
                      decl->scoped_name, found->scoped_name);
            idl_note(parser->arena, decl->place, "one is declared here");
            idl_note(parser->arena, found->place, "and the other here");
            break;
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

/* A name that is taken from outside keeps that meaning in the current scope, and in those around it up to the
 * nearest module. */
static void record_use(struct idl_parser *parser, struct idl_name name) {
    for (const struct idl_decl *scope = parser->scope; scope; scope = scope->parent) {
        if (scope->kind == IDL_OPERATION)
            continue;
        if (scope->kind == IDL_MODULE && scope != parser->scope)
            return;
        if (idl_index_get(parser->uses, scope, name.text) || find_own(parser, scope, name.text))
            return;
        struct idl_place *place = IDL_NEW(parser->arena, struct idl_place);
        *place = name.place;
        idl_index_put(parser->uses, scope, name.text, place);
    }
}

/* ---- Kinds */

static const char *const descriptions[] = {
    [IDL_WANT_TYPE] = "a type",
    [IDL_WANT_VALUE] = "a constant",
    [IDL_WANT_EXCEPTION] = "an exception",
    [IDL_WANT_INTERFACE] = "an interface",
    [IDL_WANT_STRUCT] = "a struct",
    [IDL_WANT_BITSET] = "a bitset",
};

static bool is_wanted(const struct idl_decl *decl, enum idl_wanted wanted) {
    bool is_value = decl->kind == IDL_CONSTANT || decl->kind == IDL_ENUMERATOR;
    if (decl->kind == IDL_UNMAPPED)
        return wanted != IDL_WANT_VALUE;
    switch (wanted) {
    case IDL_WANT_VALUE: return is_value;
    case IDL_WANT_EXCEPTION: return decl->kind == IDL_EXCEPTION;
    case IDL_WANT_INTERFACE: return idl_type_is(&decl->as_type, IDL_INTERFACE);
    case IDL_WANT_STRUCT: return idl_type_is(&decl->as_type, IDL_STRUCT);
    case IDL_WANT_BITSET: return idl_type_is(&decl->as_type, IDL_BITSET);
    default: return !is_value && decl->kind != IDL_MODULE && decl->kind != IDL_EXCEPTION;
    }
}

static void report_unwanted(struct idl_parser *parser, struct idl_place place, const struct idl_decl *decl,
                            enum idl_wanted wanted) {
    if (idl_resolve(&decl->as_type) == &idl_unknown_type)
        return;
    if (decl->kind == IDL_UNMAPPED)
        idl_error(parser->arena, place, "no value can be taken from '%s', because %s", decl->scoped_name,
                  decl->omission);
    else if (wanted == IDL_WANT_TYPE && decl->kind == IDL_EXCEPTION)
        idl_error(parser->arena, place, "'%s' is an exception, which can only be raised", decl->scoped_name);
    else
        idl_error(parser->arena, place, "'%s' is not %s", decl->scoped_name, descriptions[wanted]);
    idl_note(parser->arena, decl->place, "it is declared here");
}

/* ---- Names that are not declared */

/* One part of a scoped name. */
struct search {
    struct idl_name name;
    bool is_qualified;
    const struct idl_decl *scope; /* if it is qualified; NULL for the top level */
    enum idl_wanted wanted;
};

static struct idl_decl *find(struct idl_parser *parser, const struct search *search, const char *text) {
    struct idl_name name = {text, search->name.place};
    return search->is_qualified ? find_in(parser, search->scope, name) : find_outwards(parser, name);
}

/* IDL's name for a type that C or Protocol Buffers calls otherwise, or that lacks its module. It may be NULL.
 */
static const char *translation_of(const char *word) {
    static const char *const pairs[][2] = {
        {"bool", "boolean"},          {"int", "long"},      {"uint", "uint32"},    {"byte", "octet"},
        {"bytes", "sequence<octet>"}, {"float32", "float"}, {"float64", "double"}, {"size_t", "uint64"},
        {"Buffer", "netobj::Buffer"}, {"Fd", "netobj::Fd"}};
    for (size_t i = 0; i < LENGTH_OF(pairs); i++)
        if (strcmp(word, pairs[i][0]) == 0)
            return pairs[i][1];
    return NULL;
}

/* Returns the declaration that it suggests, if any: a similar name in sight, or else this one in another
 * scope. */
static const struct idl_decl *suggest(struct idl_parser *parser, const struct search *search,
                                      struct idl_suggestion *suggestion) {
    bool wants_scope = idl_at(parser, "::");
    const struct idl_decl *best = NULL, *elsewhere = NULL;
    for (size_t i = 0; i < parser->decls.count; i++) {
        const struct idl_decl *decl = parser->decls.items[i];
        if (!idl_can_be_named(decl) || (!wants_scope && !is_wanted(decl, search->wanted)))
            continue;
        if (strcmp(decl->name, suggestion->word) == 0) {
            elsewhere = elsewhere ? elsewhere : decl;
        } else if (idl_is_closer(suggestion, decl->name) && find(parser, search, decl->name) == decl) {
            idl_consider(suggestion, &decl->name, 1);
            best = decl;
        }
    }
    if (elsewhere && (!best || suggestion->distance)) {
        suggestion->best =
            idl_format(parser->arena, "%s%s", elsewhere->parent ? "" : "::", elsewhere->scoped_name);
        return elsewhere;
    }
    if (search->is_qualified || wants_scope || search->wanted != IDL_WANT_TYPE)
        return best;
    idl_consider_keywords(suggestion);
    if (translation_of(suggestion->word))
        suggestion->best = translation_of(suggestion->word);
    return best && suggestion->best == best->name ? best : NULL;
}

static void report_undeclared(struct idl_parser *parser, const struct search *search) {
    struct idl_name name = search->name;
    if (idl_is_excused(parser, name.text) || idl_has_given_up(parser->arena))
        return;
    struct idl_suggestion suggestion = {.word = name.text};
    const struct idl_decl *meant = suggest(parser, search, &suggestion);
    idl_error(parser->arena, name.place, "'%s%s%.80s' is not declared%s",
              search->scope ? search->scope->scoped_name : "", search->scope ? "::" : "", name.text,
              idl_did_you_mean(parser->arena, &suggestion));
    if (meant)
        idl_note(parser->arena, meant->place, "'%s' is declared here", meant->scoped_name);
}

/* ---- The types that a file may use without declaring them: CORBA's, and the library's own */

static const struct orb_type {
    const char *module, *name;
    bool needs_scope;     /* it must be written with its module */
    struct idl_type type; /* unless it has no mapping */
    const char *advice;   /* if it has none */
} orb_types[] = {
    {"CORBA", "TypeCode", false,
     .type = {IDL_STRING, "string", .size = 8}}, /* a type's name, as in an `any` */
    {"CORBA", "Object", true, .type = {IDL_OBJECT, "Object", .size = 8}},
    {"CORBA", "InterfaceDef", true, .type = {IDL_OBJECT, "Object", .size = 8}},
    {"CORBA", "Principal", true, .advice = "a string"},
    {"CORBA", "ValueBase", false, .advice = "a union"},
    {"netobj", "Buffer", true, .type = {IDL_BUFFER, "netobj::Buffer", .size = 24}},
    {"netobj", "Fd", true, .type = {IDL_FD, "netobj::Fd", .size = 8}},
};

/* For a name that was not found: the ORB's type that it is, or that it starts as its module. Otherwise NULL.
 */
static struct idl_decl *accept_orb_type(struct idl_parser *parser, const struct search *search) {
    for (const struct orb_type *each = orb_types; each < orb_types + LENGTH_OF(orb_types); each++) {
        bool precedes =
            !search->scope && strcmp(search->name.text, each->module) == 0 && idl_at(parser, "::");
        bool is_scoped = precedes || (search->scope && strcmp(search->scope->scoped_name, each->module) == 0);
        struct idl_name name = {precedes ? idl_peek(parser)->text : search->name.text, search->name.place};
        if (strcmp(each->name, name.text) != 0 || (!is_scoped && (each->needs_scope || search->is_qualified)))
            continue;
        if (precedes && idl_accept(parser, "::"))
            idl_take(parser);
        if (each->advice)
            return idl_unmapped_type(parser, name, each->advice);
        struct idl_decl *decl = IDL_NEW(parser->arena, struct idl_decl);
        decl->as_type = each->type;
        return decl;
    }
    return NULL;
}

/* ---- Scoped names */

static void skip_rest_of_name(struct idl_parser *parser) {
    while (idl_accept(parser, "::") && parser->token.kind == IDL_TOKEN_WORD)
        idl_take(parser);
}

struct idl_decl *idl_try_scoped_name(struct idl_parser *parser, enum idl_wanted wanted) {
    struct idl_place place = parser->token.place;
    struct search search = {.is_qualified = idl_accept(parser, "::"), .wanted = wanted};
    if (!idl_at_name(parser))
        idl_unexpected(parser, wanted == IDL_WANT_VALUE ? "a value" : descriptions[wanted]);
    struct idl_decl *decl;
    do {
        search.name = idl_take_name(parser);
        decl = find(parser, &search, search.name.text);
        if (!decl && wanted == IDL_WANT_TYPE && (decl = accept_orb_type(parser, &search)))
            return decl;
        if (!decl) {
            report_undeclared(parser, &search);
            skip_rest_of_name(parser);
            return NULL;
        }
        if (decl->kind == IDL_UNMAPPED)
            skip_rest_of_name(parser); /* what is inside it was not read */
        if (!search.is_qualified)
            record_use(parser, search.name);
        search.is_qualified = true;
        search.scope = decl;
    } while (idl_accept(parser, "::"));
    if (is_wanted(decl, wanted))
        return decl;
    report_unwanted(parser, place, decl, wanted);
    return NULL;
}

struct idl_decl *idl_parse_scoped_name(struct idl_parser *parser, enum idl_wanted wanted) {
    struct idl_decl *decl = idl_try_scoped_name(parser, wanted);
    if (!decl)
        idl_abandon(parser->arena);
    return decl;
}

struct idl_decl *idl_parse_base_name(struct idl_parser *parser, enum idl_wanted wanted) {
    struct idl_place place = parser->token.place;
    struct idl_decl *base = idl_resolve(&idl_parse_scoped_name(parser, wanted)->as_type)->decl;
    if (base->is_complete)
        return base;
    if (!idl_is_excused(parser, base->name))
        idl_error(parser->arena, place, "'%s' must be defined before it is inherited from",
                  base->scoped_name);
    idl_abandon(parser->arena);
}

void idl_report_inherited(struct idl_parser *parser, struct idl_place place, const struct idl_decl *decl,
                          const struct idl_decl *other) {
    idl_error(parser->arena, place, "'%s' clashes with the inherited '%s'", decl->scoped_name,
              other->scoped_name);
    idl_note(parser->arena, other->place, "that is declared here");
}
