/* A peer that stays within the limits, and tries to make its bytes cost as much as they can. The owner has a
 * cap on its processor time, which it would pass if any work grew with the square of what was sent.
 *
 * Another client calls meanwhile. Its slowest call is printed, for docs/internals/threat-model.md, and is not
 * judged. */
#include "impostor.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>

enum { CPU_SECONDS = IS_SANITIZED ? 100 : 10, MANY = IS_SANITIZED ? 10000 : 100000 };

static const struct span nothing;
static struct agent *owner;
static wire_Call on_door;

static struct {
    pthread_t thread;
    atomic_bool is_over;
    long long slowest_ms, failures;
} bystander;

static void *keep_calling(void *door) {
    for (; !bystander.is_over; pause_ms(1)) {
        long long start = now_ms();
        bystander.failures += !succeeds(t_Node_pid(door, NULL, NULL));
        if (now_ms() - start > bystander.slowest_ms)
            bystander.slowest_ms = now_ms() - start;
    }
    return NULL;
}

static int stop_calling(void) {
    bystander.is_over = true;
    pthread_join(bystander.thread, NULL);
    print_message("the other client's slowest call took %lld ms\n", bystander.slowest_ms);
    return bystander.failures != 0;
}

static struct impostor *start(void) {
    owner = agent_start(LISTEN "calls=200000");
    assert_int_equal(prlimit(owner->pid, RLIMIT_CPU, &(struct rlimit){CPU_SECONDS, CPU_SECONDS}, NULL), 0);
    order(owner, "import door %s/door", owner->address);
    on_door = call_on(reference_of(owner, "door"), "pid");
    bystander.is_over = false;
    bystander.slowest_ms = bystander.failures = 0;
    assert_int_equal(pthread_create(&bystander.thread, NULL, keep_calling, door_of(space_start(""), owner)),
                     0);
    after_test(stop_calling);
    return impostor_greet(owner);
}

/* The call fails, so its answer stays pending until a notice comes. */
static uint64_t leave_answer_pending(struct impostor *hog) {
    impostor_call(hog, (wire_Call){.operation = "none", .keeps_answer = true}, nothing, NULL);
    return hog->calls;
}

static void await_replies(struct impostor *hog, size_t count, netobj_code code) {
    while (count--)
        assert_error(impostor_await_reply(hog), code, "");
}

static void settle(struct impostor *hog, uint64_t answer) {
    impostor_send_message(hog, FRAME_NOTICE, &(wire_Notice){.id = answer, .news = wire_News_SETTLED}, nothing,
                          NULL);
}

TEST(calls_that_wait_in_line_with_falling_numbers) {
    struct impostor *hog = start();
    wire_WireRep awaited = {.answer = leave_answer_pending(hog)};
    await_replies(hog, 1, NETOBJ_NOT_FOUND);
    for (on_door.number = MANY; on_door.number; on_door.number--)
        impostor_call(hog, on_door, nothing, &(wire_References){.objects = {&awaited, 1}});
    impostor_sync(hog);
    settle(hog, awaited.answer);
    await_replies(hog, MANY, NETOBJ_OK);
}

TEST(calls_that_name_many_answers_which_come_one_by_one) {
    enum { CALLS = 4 };
    struct impostor *hog = start();
    wire_References table = references_of(hog->id, "t::Node", MANY);
    for (size_t i = 0; i < MANY; i++)
        table.objects.items[i] = (wire_WireRep){.answer = leave_answer_pending(hog)};
    await_replies(hog, MANY, NETOBJ_NOT_FOUND);
    for (int i = 0; i < CALLS; i++)
        impostor_call(hog, on_door, nothing, &table);
    for (size_t i = 0; i < MANY; i++)
        settle(hog, table.objects.items[i].answer);
    await_replies(hog, CALLS, NETOBJ_OK);
}

TEST(new_epochs_of_an_owner_that_many_references_wait_for) {
    struct impostor *hog = start(), *restless = impostor_greet(owner);
    wire_References table = references_of(restless->id, "t::Node", MANY);
    for (int i = 0; i < 4; i++)
        impostor_call(hog, on_door, nothing, &table);
    impostor_sync(hog);
    for (int i = 0; i < 25; i++) { /* Each new epoch ends the connection. */
        restless->epoch++;
        impostor_post(restless, NULL, 0);
        impostor_await_hang_up(restless);
        restless->position = 0;
        restless = impostor_greet_again(owner, restless);
    }
    impostor_sync(restless);
}

TEST(messages_with_as_many_references_as_are_allowed) {
    struct impostor *hog = start();
    wire_References table = references_of(hog->id, "t::Node", MANY);
    for (int i = 0; i < 5; i++) {
        impostor_call(hog, on_door, nothing, &table);
        await_replies(hog, 1, NETOBJ_OK);
    }
}

TEST(a_message_that_is_all_tiny_fields) {
    static uint8_t fields[CHUNK_SIZE];
    for (size_t i = 0; i < CHUNK_SIZE; i += 2)
        fields[i] = 15 << 3;
    struct impostor *hog = start();
    for (size_t left = IS_SANITIZED ? 50 : 500; left--;)
        impostor_send(hog, (struct frame){FRAME_CALL, left > 0, 1, .body = {fields, CHUNK_SIZE}});
    impostor_sync(hog);
}

TEST(pings_as_fast_as_they_can_be_written) {
    struct impostor *hog = start();
    struct buffer ping = {0}, pings = {0};
    encode_members(&(struct encoder){.out = &ping}, &gc_Packet_type,
                   &(gc_Packet){hog->epoch, hog->their_epoch, 30000, .wants_answer = true});
    for (int i = 0; i < 3 * MANY; i++)
        frame_put(&pings, (struct frame){.kind = FRAME_PACKET, .body = buffer_span(&ping)});
    impostor_write(hog, buffer_span(&pings));
    buffer_free(&ping);
    buffer_free(&pings);
    impostor_sync(hog);
}

/* Each ping would be answered on them all. */
TEST(many_connections_from_one_space) {
    struct impostor *oldest = start(), *newest = NULL;
    for (int i = 0; i < 16; i++)
        newest = impostor_greet_again(owner, oldest);
    assert_error(impostor_await_goodbye(oldest), NETOBJ_LIMIT, "too many newer connections");
    impostor_sync(newest);
}
