/* The parser's state, and what its files ask of each other. It descends recursively and checks as it goes:
 * IDL declares every name before its use, so one pass is enough. */
#ifndef IDL_PARSER_H
#define IDL_PARSER_H

#include "idl/preprocessor.h"
#include "idl/suggestion.h"

struct idl_parser {
    struct idl_arena *arena;
    struct idl_preprocessor *preprocessor;
    struct idl_unit *unit;

    struct idl_token token;         /* the next one to be taken */
    struct idl_token previous;      /* the last one taken */
    struct idl_token ahead;         /* the one after `token`, if its text is set */
    const struct idl_token *replay; /* while an annotation's value is read: what follows `token` */
    unsigned depth;
    size_t open_braces;

    struct idl_decl *scope;    /* NULL at the top level */
    struct idl_index *symbols; /* scope and name -> declaration */
    struct idl_index
        *seen; /* a union and a label -> its place; also the set of what is introduced or used up */
    struct idl_index *numbers; /* a declaration and an id or value in it -> the child that has it */
    struct idl_index
        *enumerators;       /* the scope around an enum or bitmask, and a name: see idl_publish_enumerator */
    struct idl_index *uses; /* a scope and a name that was found outside it -> the place of its first use */
    idl_decls decls;        /* all of them */
    idl_decls promised;     /* the structs and unions that were declared forward */

    /* For recovery from errors. */
    bool is_stopped;   /* set while the preprocessor runs too, since that can't go on after an error */
    size_t old_errors; /* how many there were when the last item began or ended */
    ARRAY(const char *) new_names; /* those that the unfinished items declare */
    struct idl_index *excused; /* the set of the names whose declarations may have been lost to an error */
};

/* A name where it is declared. */
struct idl_name {
    const char *text;
    struct idl_place place;
};

/* ---- parser.c: tokens */

struct idl_token idl_take(struct idl_parser *parser);
const struct idl_token *idl_peek(struct idl_parser *parser);
bool idl_at(const struct idl_parser *parser, const char *text);
bool idl_accept(struct idl_parser *parser, const char *text);
void idl_expect(struct idl_parser *parser, const char *text);

bool idl_at_name(const struct idl_parser *parser);

/* A name where it is used, and one where it is declared. */
struct idl_name idl_take_name(struct idl_parser *parser);
struct idl_name idl_expect_name(struct idl_parser *parser);

/* The same, but the keywords that ROS 2 lets a member have as its name need no underscore. */
struct idl_name idl_expect_member_name(struct idl_parser *parser);

/* Takes a '>', which may be half of a ">>". */
void idl_close_angle_bracket(struct idl_parser *parser);

/* Fails at the next token, which is not `what` was expected. */
_Noreturn void idl_unexpected(struct idl_parser *parser, const char *what);

bool idl_is_keyword(const char *word);

void idl_consider_keywords(struct idl_suggestion *suggestion);

/* These go around every recursion, to bound it. */
void idl_descend(struct idl_parser *parser);
void idl_ascend(struct idl_parser *parser);

/* Takes the ',' or ';' after a declarator, and gives the declaration the comment that follows. True if
 * another declarator comes. */
bool idl_end_declarator(struct idl_parser *parser, struct idl_decl *decl);

/* Gives the comment after the last token taken to a declaration that has no trailing one yet. */
void idl_attach_trailing(const struct idl_parser *parser, struct idl_decl *decl);

/* ---- recovery.c */

/* Parses one item of a body or of the file. After an error it skips the rest of the item, so that the next
 * one can be checked. */
void idl_parse_item(struct idl_parser *parser, void (*parse)(struct idl_parser *parser));

/* Whether an earlier error may be why this name is missing or incomplete. */
bool idl_is_excused(struct idl_parser *parser, const char *name);

/* What stands for a type whose name was in error. Every check lets it pass. */
extern const struct idl_type idl_unknown_type;

/* ---- annotation.c. Annotations are taken out of the stream of tokens, so they may stand anywhere. */

struct idl_annotation {
    struct idl_annotation *next;
    const char *name;
    struct idl_place place;
    idl_tokens arguments; /* what follows the '(', and then an END token */
};

/* The next token from the preprocessor that is no part of an annotation. */
struct idl_token idl_next_annotated(struct idl_parser *parser);

/* The next token's annotations, followed by `earlier`. */
struct idl_annotation *idl_gather_annotations(struct idl_parser *parser, struct idl_annotation *earlier);

/* NULL if the list lacks it. */
const struct idl_annotation *idl_find_annotation(struct idl_parser *parser, const struct idl_annotation *list,
                                                 const char *name);

/* Whether it has parentheses with something in them. */
bool idl_has_value(const struct idl_annotation *annotation);

/* The value in @name(VALUE) or @name(value = VALUE). */
struct idl_value idl_annotation_value(struct idl_parser *parser, const struct idl_annotation *annotation,
                                      const struct idl_type *type);

/* For an annotation such as @optional, which may have TRUE or FALSE in parentheses. */
bool idl_has_flag(struct idl_parser *parser, const struct idl_annotation *list, const char *name);

/* ---- member.c: what annotations and inheritance do to members and parameters */

/* Adds a member or parameter to its parent, with its id, its default and whether it is optional. */
void idl_add_member(struct idl_parser *parser, struct idl_decl *member,
                    const struct idl_annotation *annotations);

/* Gives a member, parameter or typedef the @default among the annotations, or else that of its type. */
void idl_set_default(struct idl_parser *parser, struct idl_decl *decl,
                     const struct idl_annotation *annotations);

/* Reads the ": Base" of a struct or bitset, if it has one, and takes over its members. */
void idl_parse_base(struct idl_parser *parser, struct idl_decl *decl);

/* Applies the @autoid among the annotations of a module, struct or union, or else that of the module around.
 */
void idl_set_autoid(struct idl_parser *parser, struct idl_decl *decl,
                    const struct idl_annotation *annotations);

/* Records that a child of `owner` has this id or value, which no other may have. */
void idl_claim_number(struct idl_parser *parser, const struct idl_decl *owner, struct idl_decl *child,
                      const char *what, int64_t number);

/* ---- scope.c: names */

/* Adds a declaration to the current scope. A module may be declared again, and so may a struct, union or
 * interface that is not complete; the earlier declaration is returned then. */
struct idl_decl *idl_declare(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name);

/* The same for a declaration without a body, which may also follow the definition. */
struct idl_decl *idl_declare_forward(struct idl_parser *parser, enum idl_decl_kind kind, struct idl_name name,
                                     const char *comment);

/* Lets an enumerator or a flag go without the name of its type in the current scope, where any other
 * declaration hides it. If several share a name, that name denotes a stand-in whose `children` they are. */
void idl_publish_enumerator(struct idl_parser *parser, struct idl_decl *enumerator);

/* Takes the '{' and the '}' of a body. idl_body_ends is false, and does nothing, before the '}'. */
void idl_begin_body(struct idl_parser *parser, struct idl_decl *decl);
bool idl_body_ends(struct idl_parser *parser);

/* Add steps to the outline of the current file. */
void idl_introduce(struct idl_parser *parser, const struct idl_decl *decl, struct idl_comments comments);
void idl_define(struct idl_parser *parser, struct idl_decl *decl);

/* ---- lookup.c */

/* Nothing can refer to a member, an operation or the like, so those hide no other name. */
bool idl_can_be_named(const struct idl_decl *decl);

/* What the next token would denote as a name, or NULL. */
struct idl_decl *idl_look_up_next(struct idl_parser *parser);

enum idl_wanted {
    IDL_WANT_TYPE,
    IDL_WANT_VALUE,
    IDL_WANT_EXCEPTION,
    IDL_WANT_INTERFACE,
    IDL_WANT_STRUCT,
    IDL_WANT_BITSET
};

/* Reads a name such as `a::b`, looks it up and checks its kind. After an error the first returns NULL, and
 * the second abandons the item. */
struct idl_decl *idl_try_scoped_name(struct idl_parser *parser, enum idl_wanted wanted);
struct idl_decl *idl_parse_scoped_name(struct idl_parser *parser, enum idl_wanted wanted);

/* Reads the name of something to inherit from, and sees through typedefs. */
struct idl_decl *idl_parse_base_name(struct idl_parser *parser, enum idl_wanted wanted);

/* Reports that `decl` has the name of a member or operation that its parent inherits. */
void idl_report_inherited(struct idl_parser *parser, struct idl_place place, const struct idl_decl *decl,
                          const struct idl_decl *other);

/* ---- unmapped.c */

/* A valuetype, a native type or the like, with its ';'. False if something else comes. */
bool idl_parse_unmapped(struct idl_parser *parser);

/* What follows `module` in a template module or in an instance of one. */
void idl_parse_template_module(struct idl_parser *parser);

/* An `import` with its ';'. */
void idl_skip_import(struct idl_parser *parser);

/* What stands for a built-in type such as `fixed`. It is in no scope, and has no serial and no scoped name.
 */
struct idl_decl *idl_unmapped_type(struct idl_parser *parser, struct idl_name name, const char *advice);

/* Passes an expression of a type that has no mapping. The result differs from every other such one. */
struct idl_value idl_skip_value(struct idl_parser *parser);

/* The text for a declaration's `omission`. */
const char *idl_no_mapping(struct idl_parser *parser, const char *construct, const char *advice);

/* ---- omission.c */

/* Takes out of the outlines what has an `omission`, and what depends on that. It warns of each in the main
 * file. */
void idl_omit_unmapped(struct idl_parser *parser);

/* ---- The grammar. `comment` is the one above the construct. */

/* read.c. A constant, type, exception, typeid or typeprefix, with its ';'. False if something else comes. */
bool idl_parse_declaration(struct idl_parser *parser);

/* parse_constant.c */
void idl_parse_constant(struct idl_parser *parser, const char *comment);
bool idl_can_be_constant(const struct idl_type *type);
struct idl_value idl_parse_value(struct idl_parser *parser, const struct idl_type *type);
uint32_t idl_parse_length(struct idl_parser *parser, bool in_angle_brackets);

/* parse_type.c */
const struct idl_type *idl_parse_type(struct idl_parser *parser);
const struct idl_type *idl_parse_type_or_definition(struct idl_parser *parser);

/* The same for a member, which may be a struct or union that is not complete if it is @external or @optional.
 */
const struct idl_type *idl_parse_member_type(struct idl_parser *parser,
                                             const struct idl_annotation *annotations);
bool idl_is_incomplete(const struct idl_type *type);

const struct idl_type *idl_parse_dimensions(struct idl_parser *parser, const struct idl_type *element);
const struct idl_type *idl_basic_type(const char *name);
void idl_parse_typedef(struct idl_parser *parser, const char *comment);
void idl_check_size(struct idl_parser *parser, struct idl_place place, uint64_t size);

/* parse_struct.c. A struct, union, enum, bitmask or bitset, without the ';'. NULL if something else comes. */
struct idl_decl *idl_parse_constructed(struct idl_parser *parser, const char *comment);
struct idl_decl *idl_parse_exception(struct idl_parser *parser, const char *comment);

/* parse_enum.c and parse_bitset.c. `annotations` are those of the declaration. */
void idl_parse_enum_body(struct idl_parser *parser, struct idl_decl *decl);
void idl_parse_bitmask_body(struct idl_parser *parser, struct idl_decl *decl,
                            const struct idl_annotation *annotations);
void idl_parse_bitset_body(struct idl_parser *parser, struct idl_decl *decl);

/* The smallest unsigned integer with so many bits. */
const struct idl_type *idl_unsigned_type(unsigned bits);

/* parse_interface.c */
void idl_parse_interface(struct idl_parser *parser, const char *comment);

/* ---- streams.c */

/* Returns the type as a stream if the annotations say so, and else as it is. It is NULL for `void`. */
const struct idl_type *idl_apply_stream(struct idl_parser *parser, const struct idl_type *type,
                                        const struct idl_annotation *annotations);

/* Fails if the annotations have @stream. */
void idl_refuse_stream(struct idl_parser *parser, const struct idl_annotation *annotations);

/* Checks that an operation has at most one stream in each direction. */
void idl_check_streams(struct idl_parser *parser, const struct idl_decl *operation);

#endif
