/* Segments on their way from an encoder, through an outbox and a receiver, to a decoder. */
#include "rpc/encoding.h"
#include "rpc/framer.h"
#include "rpc/outbox.h"
#include "rpc/receiver.h"
#include "sample.netobj.h"
#include "test.h"

#include <stdlib.h>

enum { DEPTHS = 90000, DEPTHS_SIZE = DEPTHS * sizeof(uint16_t), MAX_MESSAGE = 1 << 20 };

static struct fault fault;

static Cloud make_cloud(void) {
    Cloud cloud = {.depths = {malloc(DEPTHS_SIZE), DEPTHS}};
    for (size_t i = 0; i < DEPTHS; i++)
        cloud.depths.items[i] = (uint16_t)(i * 40503);
    return cloud;
}

static struct assembly encode(Cloud *cloud, enum item_source source) {
    struct assembly message = {0};
    encode_members(&(struct encoder){.out = &message.bytes,
                                     .sends_blocks = true,
                                     .segments = &message.segments,
                                     .item_source = source},
                   &Cloud_type, cloud);
    assert_int_equal(message.segments.count, 1);
    return message;
}

static bool decode(struct assembly *message, Cloud *cloud) {
    struct decoder decoder = {
        .fault = &fault, .takes_blocks = true, .segments = &message->segments, .takes_segments = true};
    return decode_members(&decoder, &Cloud_type, buffer_span(&message->bytes), cloud);
}

static void assert_decodes_to_the_cloud(struct assembly *message) {
    Cloud expected = make_cloud(), cloud;
    assert_true(decode(message, &cloud));
    assert_int_equal(cloud.depths.count, DEPTHS);
    assert_true(memcmp(cloud.depths.items, expected.depths.items, DEPTHS_SIZE) == 0);
    value_clear(&Cloud_type, &cloud);
    value_clear(&Cloud_type, &expected);
    assembly_free(message);
}

TEST(items_that_are_given_away_are_never_copied) {
    Cloud cloud = make_cloud(), back;
    const void *items = cloud.depths.items;
    struct assembly message = encode(&cloud, ITEMS_TAKEN);
    assert_null(cloud.depths.items);
    assert_true(decode(&message, &back));
    assert_ptr_equal(back.depths.items, items);
    value_clear(&Cloud_type, &back);
    assembly_free(&message);
}

TEST(borrowed_items_are_copied_only_if_somebody_still_needs_them) {
    Cloud cloud = make_cloud();
    struct assembly done = encode(&cloud, ITEMS_BORROWED), unsent = encode(&cloud, ITEMS_BORROWED);
    struct segments kept = {0};
    assert_ptr_equal(done.segments.items[0]->bytes, cloud.depths.items);
    assert_true(segments_add_all(&kept, &unsent.segments));
    segment_stop_borrowing(done.segments.items[0]);
    segment_stop_borrowing(unsent.segments.items[0]);
    value_clear(&Cloud_type, &cloud);
    assert_null(done.segments.items[0]->bytes);
    assert_decodes_to_the_cloud(&unsent);
    segments_free(&kept);
    assembly_free(&done);
}

TEST(a_message_may_not_name_a_segment_twice_or_one_that_it_lacks) {
    Cloud cloud = make_cloud();
    struct assembly message = encode(&cloud, ITEMS_TAKEN), twice = {.segments = message.segments};
    message.segments = (struct segments){0};
    for (int i = 0; i < 2; i++)
        buffer_append(&twice.bytes, message.bytes.bytes, message.bytes.size);
    assert_false(decode(&message, &cloud));
    assert_false(decode(&twice, &cloud));
    assert_int_equal(fault.code, NETOBJ_PROTOCOL);
    assembly_free(&message);
    assembly_free(&twice);
}

TEST(more_items_may_follow_those_of_a_segment) {
    Cloud cloud = make_cloud();
    struct assembly message = encode(&cloud, ITEMS_TAKEN);
    wire_put_varint(&message.bytes, Cloud_type.members[1].id, 7);
    assert_true(decode(&message, &cloud));
    assert_int_equal(cloud.depths.count, DEPTHS + 1);
    assert_int_equal(cloud.depths.items[DEPTHS], 7);
    value_clear(&Cloud_type, &cloud);
    assembly_free(&message);
}

/* ---- Receiving */

static struct receiver receiver;
static struct assembly received;

/* One of the connections that carry the receiver's stream. */
struct link {
    struct pipe pipe;
    struct framer framer;
    uint64_t position;
    bool has_landed;
};

static void take(struct pipe *pipe, const struct frame *frame) {
    struct message_in message = {0};
    assert_int_not_equal(
        receiver_take(&receiver, &((struct link *)pipe)->position, frame, &message, &received, &fault),
        RECEIPT_REFUSED);
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    (void)home;
    for (struct frame frame; frame_take(&frames, &frame);)
        take(pipe, &frame);
}

static struct landing on_place(struct pipe *pipe, const struct frame *frame) {
    return receiver_place(&receiver, ((struct link *)pipe)->position, frame);
}

static void on_landed(struct pipe *pipe, const struct frame *frame) {
    ((struct link *)pipe)->has_landed = true;
    take(pipe, frame);
}

static const struct pipe_events events = {.received = on_received, .place = on_place, .landed = on_landed};

/* Returns the frames of a reply with the cloud. */
static struct buffer make_frames(void) {
    Cloud cloud = make_cloud();
    struct assembly message = encode(&cloud, ITEMS_TAKEN);
    struct outbox outbox;
    outbox_init(&outbox);
    assert_true(outbox_add_message(&outbox, FRAME_REPLY, 0, &message.bytes, &message.segments, NULL));
    struct buffer frames = {0};
    for (struct tail tail = {0}; outbox.queued; tail_release(&tail), outbox.run.size = 0) {
        outbox_fill_run(&outbox, &tail);
        buffer_append(&frames, outbox.run.bytes, outbox.run.size);
        buffer_append(&frames, tail.segment->bytes + tail.offset, tail.size);
    }
    outbox_free(&outbox);
    assembly_free(&message);
    return frames;
}

TEST(a_segment_is_read_into_its_place_however_the_bytes_are_cut) {
    struct buffer frames = make_frames();
    for (size_t step = 1; step < CHUNK_SIZE; step = 3 * step + 1) {
        struct link link = {.pipe.events = &events};
        receiver = (struct receiver){.max_message = MAX_MESSAGE};
        for (struct span rest = buffer_span(&frames), piece; rest.size; rest = span_after(rest, piece.size)) {
            piece = (struct span){rest.bytes, rest.size < step ? rest.size : step};
            framer_take(&link.framer, &link.pipe, piece, NULL);
        }
        assert_true(link.has_landed && !framer_is_within_frame(&link.framer));
        assert_decodes_to_the_cloud(&received);
    }
    buffer_free(&frames);
}

TEST(a_connection_that_was_overtaken_cannot_change_a_value_that_has_come) {
    struct buffer frames = make_frames();
    struct link old = {.pipe.events = &events}, new = {.pipe.events = &events};
    receiver = (struct receiver){.max_message = MAX_MESSAGE};
    framer_take(&old.framer, &old.pipe, (struct span){frames.bytes, frames.size - 1000}, NULL);
    framer_take(&new.framer, &new.pipe, buffer_span(&frames), NULL);
    struct room room = framer_room(&old.framer);
    assert_int_equal(room.size, 1000);
    memset(room.bytes, 0xff, room.size);
    framer_fill(&old.framer, &old.pipe, room.size);
    assert_true(old.has_landed);
    assert_decodes_to_the_cloud(&received);
    buffer_free(&frames);
}

struct chunk {
    enum chunk_role role;
    uint64_t size;
};

/* Sends the chunks as one message, and expects the last to be refused. */
static void assert_refused(struct chunk first, struct chunk last, netobj_code code) {
    static uint8_t bytes[2 * SMALLEST_SEGMENT];
    uint64_t position = 0;
    receiver = (struct receiver){.max_message = MAX_MESSAGE};
    for (int i = 0; i < 2; i++) {
        struct chunk chunk = i ? last : first;
        size_t size = chunk.role == CHUNK_WITH_SIZE
                          ? (size_t)(wire_write_number(bytes, WIRE_VARINT, chunk.size) - bytes)
                          : (size_t)chunk.size;
        struct frame frame = {FRAME_REPLY, !i, 1, {bytes, size}, chunk.role};
        assert_int_equal(
            receiver_take(&receiver, &position, &frame, &(struct message_in){0}, &received, &fault),
            i ? RECEIPT_REFUSED : RECEIPT_INCOMPLETE);
    }
    assert_int_equal(fault.code, code);
    receiver_free(&receiver);
}

TEST(chunks_that_do_not_fit_their_segment_are_refused) {
    const struct chunk start = {CHUNK_OF_MESSAGE, 10}, announcement = {CHUNK_WITH_SIZE, SMALLEST_SEGMENT};
    assert_refused(start, (struct chunk){CHUNK_OF_SEGMENT, 10}, NETOBJ_PROTOCOL);
    assert_refused(start, (struct chunk){CHUNK_WITH_SIZE, SMALLEST_SEGMENT - 1}, NETOBJ_PROTOCOL);
    assert_refused(start, (struct chunk){CHUNK_WITH_SIZE, MAX_MESSAGE}, NETOBJ_LIMIT);
    assert_refused(start, (struct chunk){CHUNK_WITH_SIZE, UINT64_MAX}, NETOBJ_LIMIT);
    assert_refused(announcement, announcement, NETOBJ_PROTOCOL);
    assert_refused(announcement, start, NETOBJ_PROTOCOL);
    assert_refused(announcement, (struct chunk){CHUNK_OF_SEGMENT, SMALLEST_SEGMENT - 1}, NETOBJ_PROTOCOL);
    assert_refused(announcement, (struct chunk){CHUNK_OF_SEGMENT, SMALLEST_SEGMENT + 1}, NETOBJ_PROTOCOL);
}

/* Such a buffer would have nothing behind it, and whoever sent it on from an `any` would look there. */
TEST(a_message_may_not_name_an_empty_attachment) {
    static const netobj_type buffer_type =
        NETOBJ_TYPE_INIT(NETOBJ_KIND_BUFFER, NULL, sizeof(struct slice), NULL, 0);
    static const struct {
        const netobj_type *type;
        const char *message;
    } cases[] = {{&buffer_type, "\x08\x01"}, {&any_item_type, "\x0a\x02\x28\x01"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        netobj_type holder = NETOBJ_TYPE_INIT(NETOBJ_KIND_STRUCT, "", cases[i].type->size, NULL, 0);
        holder.members = &(netobj_member){"value", 1, .type = cases[i].type};
        holder.member_count = 1;
        struct decoder decoder = {.fault = &fault,
                                  .attachments = &(struct attachments){&(struct slice){0}, 1, 1}};
        struct span message = {(const uint8_t *)cases[i].message, strlen(cases[i].message)};
        assert_false(decode_members(&decoder, &holder, message, &(struct slice){0}));
        assert_non_null(strstr(fault.text, "an attachment is empty"));
    }
}
