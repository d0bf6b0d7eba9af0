/* Calls, replies and notices that no space would send. Each gets an error that names the flaw, and the owner
 * goes on. */
#include "impostor.h"
#include "rpc/address.h"

static const struct span nothing;
static struct agent *owner;
static wire_Call good_call;

static struct impostor *greet_new_owner(void) {
    owner = agent_start(LISTEN);
    order(owner, "new x");
    good_call = call_on(reference_of(owner, "x"), "pid");
    return impostor_greet(owner);
}

static void assert_is_served(struct impostor *impostor) {
    assert_true(impostor_call(impostor, good_call, nothing, NULL));
    assert_ok(impostor_await_reply(impostor));
    assert_int_equal(count(owner, NETOBJ_COUNT_SURROGATES), 0);
}

static void assert_call_fails(struct impostor *impostor, wire_Call header, const wire_References *table,
                              const char *words) {
    assert_true(impostor_call(impostor, header, nothing, table));
    assert_error(impostor_await_reply(impostor), NETOBJ_PROTOCOL, words);
    assert_is_served(impostor);
}

static void assert_connection_ends(struct impostor *impostor, const char *words) {
    assert_error(impostor_await_goodbye(impostor), NETOBJ_PROTOCOL, words);
    assert_is_served(impostor_greet(owner));
}

TEST(a_call_fails_if_its_target_or_an_argument_is_an_unknown_answer) {
    struct impostor *impostor = greet_new_owner();
    assert_call_fails(impostor, (wire_Call){.answer = 77, .operation = "pid"}, NULL, "an unknown answer");
    wire_References table = {.objects = {&(wire_WireRep){.answer = 77}, 1}};
    assert_call_fails(impostor, good_call, &table, "an unknown answer");
}

TEST(a_call_fails_if_its_metadata_is_cut_short) {
    struct impostor *impostor = greet_new_owner();
    static char metadata[] = "key\0value\0next";
    wire_Call header = good_call;
    header.metadata.items = (uint8_t *)metadata;
    header.metadata.count = sizeof metadata; /* a key with no value */
    assert_call_fails(impostor, header, NULL, "its metadata is cut short");
    header.metadata.count--; /* a key with no end */
    assert_call_fails(impostor, header, NULL, "its metadata is cut short");
}

TEST(a_call_fails_if_a_reference_does_not_fit_its_table) {
    struct impostor *impostor = greet_new_owner();
    wire_References table = references_of(impostor->id, "t::Node", 2);
    table.objects.items[1].owner = 1;
    assert_call_fails(impostor, good_call, &table, "no owner or no type");

    table = references_of(impostor->id, "t::Node", 2);
    table.objects.items[1].lineage = 1;
    assert_call_fails(impostor, good_call, &table, "no owner or no type");

    static char addresses[ADDRESS_LIST_SIZE + 1];
    table = references_of(impostor->id, "t::Node", 1);
    table.owners.items->addresses = memset(addresses, ',', ADDRESS_LIST_SIZE);
    assert_call_fails(impostor, good_call, &table, "a list of addresses is too long");
}

TEST(a_call_fails_if_one_that_runs_has_its_id) {
    struct impostor *impostor = greet_new_owner();
    wire_Call waiting = good_call;
    waiting.operation = "wait_for_gate";
    assert_true(impostor_call(impostor, waiting, nothing, NULL));
    impostor->calls--;
    assert_call_fails(impostor, good_call, NULL, "two calls have one id");
    waiting.operation = "open_gate";
    assert_true(impostor_call(impostor, waiting, nothing, NULL));
    assert_ok(impostor_await_reply(impostor));
    assert_ok(impostor_await_reply(impostor));
}

TEST(a_connection_ends_if_two_kept_answers_have_one_id) {
    struct impostor *impostor = greet_new_owner();
    wire_Call kept = good_call;
    kept.keeps_answer = true;
    assert_true(impostor_call(impostor, kept, nothing, NULL));
    impostor->calls--;
    assert_true(impostor_call(impostor, kept, nothing, NULL));
    assert_connection_ends(impostor, "two calls have one id");
}

static void send_parts(struct impostor *impostor, enum frame_kind kind, const netobj_type *header_type,
                       const void *header, const wire_References *table) {
    struct buffer body = {0};
    struct encoder encoder = {.out = &body};
    encode_field(&encoder, FIELD_HEADER, header_type, header);
    encode_field(&encoder, FIELD_REFERENCES, &wire_References_type, table);
    assert_true(impostor_send(impostor, (struct frame){.kind = kind, .body = buffer_span(&body)}));
    buffer_free(&body);
}

TEST(a_connection_ends_if_references_come_with_no_ticket) {
    struct impostor *impostor = greet_new_owner();
    wire_References table = references_of(impostor->id, "t::Node", 1);
    send_parts(impostor, FRAME_CALL, &wire_Call_type, &good_call, &table);
    assert_connection_ends(impostor, "references and no ticket");
}

TEST(a_connection_ends_if_a_reply_answers_no_call) {
    struct impostor *impostor = greet_new_owner();
    send_parts(impostor, FRAME_REPLY, &wire_Reply_type, &(wire_Reply){.id = 77}, &(wire_References){0});
    assert_connection_ends(impostor, "a reply answers no call");
}

TEST(a_connection_ends_if_a_notice_carries_too_much) {
    struct impostor *impostor = greet_new_owner();
    wire_Notice notice = {.id = 1, .news = wire_News_SETTLED};
    wire_References table = references_of(impostor->id, "t::Node", 2);
    assert_true(impostor_send_message(impostor, FRAME_NOTICE, &notice, nothing, &table));
    assert_connection_ends(impostor, "a notice has several references");

    static const uint8_t ballast[32 << 10];
    impostor = impostor_greet(owner);
    assert_true(
        impostor_send_message(impostor, FRAME_NOTICE, &notice, (struct span){ballast, sizeof ballast}, NULL));
    assert_connection_ends(impostor, "a notice is too large");
}
