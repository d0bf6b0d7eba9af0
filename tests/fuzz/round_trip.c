#include "round_trip.h"

#include "rpc/encoding.h"

#include <fcntl.h>
#include <wchar.h>

enum { SLOTS = 4, BUFFER_SIZE = 24 };

static bool take_reference(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference) {
    (void)type;
    size_t slot;
    bool ok = decode_slot(decoder, in, SLOTS, &slot);
    REQUIRE(slot <= SLOTS);
    *reference = slot_as_reference(slot);
    return ok;
}

static void *decode_with(struct decoder decoder, const netobj_type *type, struct span in) {
    struct fault fault = {0};
    void *value = malloc(type->size);
    decoder.take_reference = take_reference;
    decoder.fault = &fault;
    decoder.max_depth = DEPTH;
    if (decode_members(&decoder, type, in, value))
        return value;
    REQUIRE(fault.code && fault.text[0]);
    free(value);
    return NULL;
}

void *decode(const netobj_type *type, struct span in, enum manner manner) {
    static struct attachments attachments;
    static struct segments segments;
    while (attachments.count < 4) {
        struct netobj_attachment *each =
            attachments.count % 2 ? attachment_of_descriptor(open("/dev/null", O_RDONLY | O_CLOEXEC))
                                  : attachment_adopt(calloc(1, BUFFER_SIZE), BUFFER_SIZE);
        REQUIRE(each && attachments_add(&attachments, slice_of_all(each)));
    }
    if (!segments.count)
        REQUIRE(segments_add(&segments,
                             segment_adopting(calloc(2, SMALLEST_SEGMENT), (size_t)2 * SMALLEST_SEGMENT)));
    return decode_with((struct decoder){.borrows = manner == IN_PLACE,
                                        .takes_blocks = manner == WITH_BLOCKS,
                                        .segments = &segments,
                                        .attachments = &attachments},
                       type, in);
}

void discard(const netobj_type *type, void *value) {
    value_clear(type, value);
    free(value);
}

static void require_same_slice(struct slice a, struct slice b) {
    REQUIRE(a.size == b.size && (!a.size || memcmp(a.bytes, b.bytes, a.size) == 0));
    REQUIRE(a.attachment == b.attachment || (!slice_is_descriptor(a) && !slice_is_descriptor(b)));
}

void require_equal(const netobj_type *type, const char *a, const char *b) {
    if (type->kind == NETOBJ_KIND_STRING) {
        const char *borrowed = value_load_pointer(b);
        REQUIRE(strcmp(value_load_pointer(a), borrowed ? borrowed : "") == 0);
    } else if (type->kind == NETOBJ_KIND_WSTRING) {
        REQUIRE(wcscmp(value_load_pointer(a), value_load_pointer(b)) == 0);
    } else if (type_is_list(type)) {
        struct sequence left = value_items(type, a), right = value_items(type, b);
        REQUIRE(left.count == right.count);
        for (size_t at = 0; at < left.count * type->element->size; at += type->element->size)
            require_equal(type->element, (char *)left.items + at, (char *)right.items + at);
    } else if (type_is_attached(type)) {
        require_same_slice(slice_load(type, a), slice_load(type, b));
    } else if (type == &any_item_type && box_open(value_load_pointer(a))) {
        REQUIRE(box_open(value_load_pointer(b)));
        require_same_slice(*box_open(value_load_pointer(a)), *box_open(value_load_pointer(b)));
    } else if (type->kind == NETOBJ_KIND_POINTER) {
        REQUIRE(!value_load_pointer(a) == !value_load_pointer(b));
        if (value_load_pointer(a))
            require_equal(type->element, value_load_pointer(a), value_load_pointer(b));
    } else if (type->kind < NETOBJ_KIND_STRUCT) {
        REQUIRE(memcmp(a, b, type->size) == 0);
    }
    for (size_t i = 0; i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        if (type->kind == NETOBJ_KIND_UNION && i && member != value_selected(type, a))
            continue;
        REQUIRE(!member->is_optional || a[member->presence_offset] == b[member->presence_offset]);
        if (!member->is_optional || a[member->presence_offset])
            require_equal(member->type, a + member->offset, b + member->offset);
    }
}

void check_round_trip(const netobj_type *type, const void *value) {
    struct value_check check = {.fault = &(struct fault){0}, .max_depth = DEPTH};
    REQUIRE(value_check_members(type, value, &check) && !check.saw_null_string);
    void *copy = malloc(type->size);
    REQUIRE(value_copy(type, value, copy));
    for (int sends_blocks = 0; sends_blocks <= 1; sends_blocks++) {
        struct buffer out = {0};
        struct attachments attachments = {0};
        encode_members(
            &(struct encoder){&out, put_slot, .sends_blocks = sends_blocks, .attachments = &attachments},
            type, copy);
        void *again = decode_with((struct decoder){.takes_blocks = true, .attachments = &attachments}, type,
                                  buffer_span(&out));
        REQUIRE(again);
        require_equal(type, value, again);
        discard(type, again);
        attachments_free(&attachments);
        buffer_free(&out);
    }
    discard(type, copy);
}
