/* Applies @stream to the results and parameters of operations, and refuses it elsewhere. */
#include "base/schema.h"
#include "idl/parser.h"

/* C gives one type to unnamed sequences whatever their bounds, so a stream of them could not keep to those.
 */
static bool needs_a_name(const struct idl_type *item) {
    return item && item->kind != IDL_NAMED &&
           (item->length || item->kind == IDL_MAP || needs_a_name(item->element));
}

const struct idl_type *idl_apply_stream(struct idl_parser *parser, const struct idl_type *type,
                                        const struct idl_annotation *annotations) {
    if (!idl_has_flag(parser, annotations, "stream") || (type && idl_resolve(type) == &idl_unknown_type))
        return type;
    struct idl_place place = idl_find_annotation(parser, annotations, "stream")->place;
    const struct idl_type *sequence = type ? idl_resolve(type) : NULL;
    if (!sequence || sequence->kind != IDL_SEQUENCE)
        idl_fail(parser->arena, place, "@stream needs a sequence, as in '@stream sequence<Item>'");
    if (sequence->length)
        idl_fail(parser->arena, place, "a stream has no bound; the program gives it a depth instead");
    if (needs_a_name(sequence->element))
        idl_fail(parser->arena, place, "a stream's items need a typedef if they have a bound or a map");
    struct idl_type *stream = IDL_NEW(parser->arena, struct idl_type);
    *stream =
        (struct idl_type){.kind = IDL_STREAM, .name = "stream", .size = 8, .element = sequence->element};
    return stream;
}

void idl_refuse_stream(struct idl_parser *parser, const struct idl_annotation *annotations) {
    if (idl_has_flag(parser, annotations, "stream"))
        idl_fail(parser->arena, idl_find_annotation(parser, annotations, "stream")->place,
                 "only an operation's result or parameter can be a @stream");
}

/* A gRPC method has one stream each way. */
void idl_check_streams(struct idl_parser *parser, const struct idl_decl *operation) {
    bool has_stream[] = {[IDL_IN] = false, [IDL_OUT] = idl_is_stream(operation->type)};
    for (size_t i = 0; i < operation->children.count; i++) {
        const struct idl_decl *parameter = operation->children.items[i];
        if (!idl_is_stream(parameter->type))
            continue;
        if (parameter->direction == IDL_INOUT)
            idl_error(parser->arena, parameter->place, "a stream is 'in' or 'out', and never 'inout'");
        else if (has_stream[parameter->direction])
            idl_error(parser->arena, parameter->place, "'%s' has a stream that goes %s already",
                      operation->name, parameter->direction == IDL_IN ? "in" : "out");
        else
            has_stream[parameter->direction] = true;
    }
    for (size_t i = 0; has_stream[IDL_OUT] && i < operation->children.count; i++)
        if (operation->children.items[i]->id == SCHEMA_DROPPED_ID)
            idl_error(parser->arena, operation->children.items[i]->place,
                      "this id is reserved in an operation that gives a stream");
}
