/* Writes the typed handles of streams, and the thin functions around <netobj/stream.h>. Every header that
 * uses a stream defines them, as it does an unnamed sequence. */
#include "stubgen/generator.h"

void write_stream_types(struct generator *generator, const struct sequence_names *sequence) {
    const char *const types[] = {sequence->name, sequence->stream->writer, sequence->stream->reader};
    for (size_t i = 0; i < LENGTH_OF(types); i++)
        write_line(generator->header, "typedef struct %s %s;", types[i], types[i]);
}

static void write_wrapper(struct generator *generator, const char *name, const char *parameters,
                          const char *call) {
    write_opening(generator->header, "static inline netobj_error *%s(%s) {", name, parameters);
    write_line(generator->header, "return %s;", call);
    write_closing(generator->header, "}");
}

static void write_item_type(struct generator *generator, const struct sequence_names *sequence) {
    write_opening(generator->header, "static inline const netobj_type *%s(void) {",
                  sequence->stream->item_type);
    write_line(generator->header, "return %s;", write_local_table(generator, sequence->type->element, 0));
    write_closing(generator->header, "}");
}

static void write_writing(struct generator *generator, const struct sequence_names *sequence) {
    struct idl_arena *arena = generator->arena;
    const struct stream_names *names = sequence->stream;
    const char *space = local(generator, "space"), *options = local(generator, "options");
    const char *stream = local(generator, "stream"), *writer = local(generator, "writer");
    const char *topic = local(generator, "topic"), *call = local(generator, "call");
    struct parameter item = {
        .name = local(generator, "item"), .direction = IDL_IN, .type = sequence->type->element};
    write_wrapper(generator, names->create,
                  idl_format(arena, "netobj_space *%s, const netobj_stream_options *%s, %s **%s, %s **%s",
                             space, options, sequence->name, stream, names->writer, writer),
                  idl_format(arena, "netobj_stream_new(%s, %s(), %s, %s, %s)", space, names->item_type,
                             options, stream, writer));
    write_wrapper(generator, names->create_topic,
                  idl_format(arena, "netobj_space *%s, %s **%s", space, names->writer, topic),
                  idl_format(arena, "netobj_topic_new(%s, %s(), %s)", space, names->item_type, topic));
    write_wrapper(generator, names->subscribe,
                  idl_format(arena, "%s *%s, const netobj_stream_options *%s, %s **%s", names->writer, topic,
                             options, sequence->name, stream),
                  idl_format(arena, "netobj_topic_subscribe(%s, %s, %s)", topic, options, stream));
    write_wrapper(generator, names->write,
                  idl_format(arena, "%s *%s, %s, netobj_call *%s", names->writer, writer,
                             c_parameter(generator->names, &item, item.name), call),
                  idl_format(arena, "netobj_writer_write(%s, %s%s, %s)", writer,
                             is_passed_by_address(&item) ? "" : "&", item.name, call));
}

static void write_reading(struct generator *generator, const struct sequence_names *sequence) {
    struct idl_arena *arena = generator->arena;
    const struct stream_names *names = sequence->stream;
    const char *stream = local(generator, "stream"), *reader = local(generator, "reader");
    const char *has_item = local(generator, "has_item"), *call = local(generator, "call");
    struct parameter item = {
        .name = local(generator, "item"), .direction = IDL_OUT, .type = sequence->type->element};
    write_wrapper(generator, names->open,
                  idl_format(arena, "%s *%s, %s **%s", sequence->name, stream, names->reader, reader),
                  idl_format(arena, "netobj_stream_open(%s, %s(), %s)", stream, names->item_type, reader));
    write_wrapper(generator, names->read,
                  idl_format(arena, "%s *%s, %s, bool *%s, netobj_call *%s", names->reader, reader,
                             c_parameter(generator->names, &item, item.name), has_item, call),
                  idl_format(arena, "netobj_reader_read(%s, %s, %s, %s)", reader, item.name, has_item, call));
}

void write_stream_functions(struct generator *generator, const struct sequence_names *sequence) {
    begin_shared(generator->header, sequence->stream->create);
    write_item_type(generator, sequence);
    write_writing(generator, sequence);
    write_reading(generator, sequence);
    end_shared(generator->header);
}
