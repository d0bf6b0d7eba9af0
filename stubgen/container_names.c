/* Makes up names for the sequences, maps and streams that have none in IDL. */
#include "stubgen/spelling.h"

#include <string.h>

const struct sequence_names *names_of_sequence(const struct names *names, const struct idl_type *sequence) {
    return idl_index_get(names->sequences, sequence, "");
}

/* What stands for a type in the name of a sequence or map of it. */
static const char *word_for(struct names *names, const struct idl_type *type) {
    if (type->element)
        return names_of_sequence(names, type)->name;
    if (type->kind == IDL_NAMED)
        return names_of(names, type->decl)->name;
    if (is_library_value(type))
        return c_type_name(names, type);
    return idl_is_long_double(type) ? "netobj_long_double"
                                    : idl_format(names->arena, "netobj_%s", type->name);
}

static const char *sequence_wish(struct names *names, const struct idl_type *type) {
    const char *element = word_for(names, type->element);
    if (type->kind == IDL_SEQUENCE)
        return idl_format(names->arena, "%s_seq", element);
    const size_t prefix = strlen("netobj_");
    bool is_basic = strncmp(element, "netobj_", prefix) == 0 && type->element->kind != IDL_NAMED;
    return idl_format(names->arena, "%s_to_%s_map", word_for(names, type->key),
                      element + (is_basic ? prefix : 0));
}

/* map<a, b_to_c> and map<a_to_b, c> come to one name, and must not pass for one type. */
static void check_unambiguous(struct names *names, const struct idl_decl *user, struct sequence_names *map) {
    const struct sequence_names *other = idl_index_get(names->sequences, NULL, map->name);
    if (!other)
        idl_index_put(names->sequences, NULL, map->name, map);
    else if (strcmp(word_for(names, other->type->element), word_for(names, map->type->element)) != 0)
        idl_error(names->arena, user->place,
                  "a map in '%s' and a different one are both '%s' in C; give one a typedef",
                  user->scoped_name, map->name);
}

static const char *name_after_item(struct names *names, const struct idl_decl *user,
                                   const struct sequence_names *stream, const char *word,
                                   enum name_kind kind) {
    const char *wish = idl_format(names->arena, "%s_%s", word_for(names, stream->type->element), word);
    return claim_shared_helper(names->file_scope, wish, kind, user);
}

static void name_stream(struct names *names, const struct idl_decl *user, struct sequence_names *sequence) {
    struct stream_names *stream = IDL_NEW(names->arena, struct stream_names);
    sequence->stream = stream;
    sequence->name = name_after_item(names, user, sequence, "stream", NAME_OF_TYPE);
    stream->writer = name_after_item(names, user, sequence, "writer", NAME_OF_TYPE);
    stream->reader = name_after_item(names, user, sequence, "reader", NAME_OF_TYPE);
    stream->item_type = name_after_item(names, user, sequence, "stream_item_type", NAME_OF_OTHER);
    stream->create = name_after_item(names, user, sequence, "stream_new", NAME_OF_OTHER);
    stream->open = name_after_item(names, user, sequence, "stream_open", NAME_OF_OTHER);
    stream->create_topic = name_after_item(names, user, sequence, "topic_new", NAME_OF_OTHER);
    stream->subscribe = name_after_item(names, user, sequence, "topic_subscribe", NAME_OF_OTHER);
    stream->write = name_after_item(names, user, sequence, "writer_write", NAME_OF_OTHER);
    stream->read = name_after_item(names, user, sequence, "reader_read", NAME_OF_OTHER);
}

static void name_sequence(struct names *names, const struct idl_decl *user, struct sequence_names *sequence) {
    sequence->name =
        claim_shared_helper(names->file_scope, sequence_wish(names, sequence->type), NAME_OF_TYPE, user);
    sequence->clear = claim_shared_helper(
        names->file_scope, idl_format(names->arena, "%s_clear", sequence->name), NAME_OF_OTHER, user);
}

static void name_sequences_in_type(struct names *names, const struct idl_decl *user,
                                   const struct idl_type *type) {
    if (!type || !type->element)
        return;
    name_sequences_in_type(names, user, type->key);
    name_sequences_in_type(names, user, type->element);
    if (type->kind == IDL_ARRAY)
        return;
    struct sequence_names *sequence = IDL_NEW(names->arena, struct sequence_names);
    sequence->type = type;
    idl_index_put(names->sequences, type, "", sequence);
    (idl_is_stream(type) ? name_stream : name_sequence)(names, user, sequence);
    if (type->key) {
        check_unambiguous(names, user, sequence);
        sequence->entry = claim_shared_helper(
            names->file_scope, idl_format(names->arena, "%s_entry", sequence->name), NAME_OF_TYPE, user);
    }
    IDL_PUSH(names->arena, &names_of(names, user)->sequences, sequence);
}

static void name_sequences(struct names *names, const struct idl_decl *user, const struct idl_decl *part) {
    name_sequences_in_type(names, user, part->type);
    for (size_t i = 0; i < part->children.count; i++)
        name_sequences(names, user, part->children.items[i]);
}

/* A typedef gives its own name to the outermost sequence or map. */
void name_containers(struct names *names, const struct idl_decl *decl) {
    if (decl->kind == IDL_TYPEDEF) {
        name_sequences_in_type(names, decl, decl->type->key);
        name_sequences_in_type(names, decl, decl->type->element);
    } else {
        name_sequences(names, decl, decl);
    }
}
