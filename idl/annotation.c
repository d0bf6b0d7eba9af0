/* Lifts annotations out of the stream of tokens. Their arguments are kept as tokens, and are evaluated only
 * if the annotation takes effect: by then its type is known, and an unknown annotation may hold anything. */
#include "idl/parser.h"

#include <string.h>

static struct idl_token next(struct idl_parser *parser) {
    return idl_preprocessor_next(parser->preprocessor);
}

/* Reads up to the bracket that closes the one just read, and then adds an END token. */
static idl_tokens read_bracketed(struct idl_parser *parser, const struct idl_annotation *annotation,
                                 const char *open, const char *close) {
    idl_tokens tokens = {0};
    struct idl_token token;
    for (size_t depth = 1; depth;) {
        token = next(parser);
        if (token.kind == IDL_TOKEN_END)
            idl_fail(parser->arena, annotation->place, "this annotation lacks its '%s'", close);
        depth += idl_token_is(&token, open);
        depth -= idl_token_is(&token, close);
        IDL_PUSH(parser->arena, &tokens, token);
    }
    IDL_PUSH(parser->arena, &tokens,
             ((struct idl_token){.kind = IDL_TOKEN_END, .text = "", .place = token.place}));
    return tokens;
}

/* Each of these returns the token after what it read. */

/* A space ends the name, so that `@key ::m::T` is an annotation and a type. */
static struct idl_token read_name(struct idl_parser *parser, struct idl_annotation *annotation) {
    struct idl_token token = next(parser);
    if (idl_token_is(&token, "::"))
        token = next(parser);
    for (bool is_scoped = false;; is_scoped = true) {
        if (token.kind != IDL_TOKEN_WORD)
            idl_fail_expected(parser->arena, &token, "an annotation's name");
        annotation->name = is_scoped ? "" : token.text; /* no standard one is in a module */
        token = next(parser);
        if (!idl_token_is(&token, "::") || token.follows_space)
            return token;
        token = next(parser);
    }
}

/* What follows the name in `@annotation Name { ... };`. */
static struct idl_token skip_declaration(struct idl_parser *parser, const struct idl_annotation *annotation) {
    struct idl_token token;
    do
        token = next(parser);
    while (token.kind == IDL_TOKEN_WORD || idl_token_is(&token, ":") || idl_token_is(&token, "::"));
    if (!idl_token_is(&token, "{"))
        idl_fail_expected(parser->arena, &token, "'{'");
    read_bracketed(parser, annotation, "{", "}");
    token = next(parser);
    return idl_token_is(&token, ";") ? next(parser) : token;
}

/* Any unknown annotation is ignored, so a slip in the name of one that matters would go unnoticed. */
static void check_spelling(struct idl_parser *parser, const struct idl_annotation *annotation) {
    static const char *const effective[] = {"autoid",   "bit_bound",  "default",    "external",
                                            "hashid",   "id",         "idempotent", "optional",
                                            "position", "replicable", "stream",     "value"};
    struct idl_suggestion suggestion = {.word = annotation->name};
    idl_consider(&suggestion, effective, LENGTH_OF(effective));
    if (suggestion.best && suggestion.distance <= 1 && strcmp(suggestion.best, annotation->name) != 0)
        idl_warn(parser->arena, annotation->place, "@%s is ignored; did you mean '@%s'?", annotation->name,
                 suggestion.best);
}

struct idl_token idl_next_annotated(struct idl_parser *parser) {
    struct idl_token token = next(parser);
    struct idl_annotation *list = NULL;
    const char *comment = NULL;
    for (size_t count = 1; idl_token_is(&token, "@"); count++) {
        if (count > IDL_MAX_ANNOTATIONS)
            idl_fail(parser->arena, token.place, "there are more than %d annotations in a row",
                     IDL_MAX_ANNOTATIONS);
        struct idl_annotation *annotation = IDL_NEW(parser->arena, struct idl_annotation);
        *annotation = (struct idl_annotation){.next = list, .place = token.place};
        if (!comment)
            comment = token.comments.leading;
        token = read_name(parser, annotation);
        check_spelling(parser, annotation);
        list = annotation;
        if (strcmp(annotation->name, "annotation") == 0 && token.kind == IDL_TOKEN_WORD) {
            token = skip_declaration(parser, annotation);
            list = NULL;
            comment = NULL;
            count = 0;
        } else if (idl_token_is(&token, "(")) {
            annotation->arguments = read_bracketed(parser, annotation, "(", ")");
            token = next(parser);
        }
    }
    token.annotations = list;
    if (comment && token.comments.leading)
        comment = idl_format(parser->arena, "%s\n%s", comment, token.comments.leading);
    if (comment)
        token.comments.leading = comment;
    return token;
}

struct idl_annotation *idl_gather_annotations(struct idl_parser *parser, struct idl_annotation *earlier) {
    struct idl_annotation *list = parser->token.annotations, **end = &list;
    parser->token.annotations = NULL;
    while (*end)
        end = &(*end)->next;
    *end = earlier;
    return list;
}

const struct idl_annotation *idl_find_annotation(struct idl_parser *parser, const struct idl_annotation *list,
                                                 const char *name) {
    const struct idl_annotation *found = NULL;
    for (; list; list = list->next) {
        if (strcmp(list->name, name) != 0)
            continue;
        if (found)
            idl_fail(parser->arena, found->place, "@%s is given twice", name);
        found = list;
    }
    return found;
}

bool idl_has_value(const struct idl_annotation *annotation) {
    return annotation->arguments.count && !idl_token_is(annotation->arguments.items, ")");
}

bool idl_has_flag(struct idl_parser *parser, const struct idl_annotation *list, const char *name) {
    const struct idl_annotation *annotation = idl_find_annotation(parser, list, name);
    if (!annotation)
        return false;
    return !idl_has_value(annotation) ||
           idl_annotation_value(parser, annotation, idl_basic_type("boolean")).magnitude;
}

struct idl_value idl_annotation_value(struct idl_parser *parser, const struct idl_annotation *annotation,
                                      const struct idl_type *type) {
    if (!annotation->arguments.count)
        idl_fail(parser->arena, annotation->place, "@%s needs a value in parentheses", annotation->name);
    struct idl_parser reader = *parser;
    reader.replay = annotation->arguments.items;
    if (idl_token_is(&reader.replay[0], "value") && idl_token_is(&reader.replay[1], "="))
        reader.replay += 2;
    idl_take(&reader);
    struct idl_value value = idl_parse_value(&reader, type);
    idl_expect(&reader, ")");
    return value;
}
