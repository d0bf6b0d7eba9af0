/* The checker itself, on scripted ledgers: it must object to each broken promise, and excuse no
 * more than it should. */
#include "checker.h"
#include "test.h"

#include <unistd.h>

enum { OWNER = 1, CLIENT, THIRD, LEASE_MS = 1000 };

static struct ledger *ledger;
static uint32_t clock_ms;

/* The owner's `door` is its own root. The client holds `head`, which links `tail`. */
static uint32_t door, head, tail;

static uint32_t add(struct event event) {
    uint32_t position = ledger_add(ledger, event);
    ledger->events[position].at_ms = clock_ms;
    return position;
}

#define ADD(...) add((struct event){.kind = __VA_ARGS__})

static uint32_t create_held(uint8_t owner, uint8_t holder) {
    uint32_t object = ADD(CREATED, owner);
    ADD(HELD, holder, .object = object);
    return object;
}

static int end(void) {
    ledger_unmap(ledger);
    ledger = NULL;
    return 0;
}

static void begin(void) {
    if (ledger)
        end();
    after_test(end);
    int descriptor;
    ledger = ledger_new(&descriptor);
    close(descriptor);
    clock_ms = 0;
    door = create_held(OWNER, OWNER);
    create_held(CLIENT, CLIENT);
    create_held(THIRD, THIRD);
    head = create_held(OWNER, CLIENT);
    tail = ADD(CREATED, OWNER);
    ADD(LINKED, OWNER, .object = head, .other = tail);
}

/* Time passes, in which only this space stays in touch with the owner. */
static void pass(uint32_t ms, uint8_t speaker) {
    for (uint32_t until = clock_ms + ms; clock_ms < until; clock_ms += 50)
        ADD(CONTACT, speaker, .other = OWNER, .since_ms = clock_ms);
}

static void expect_with(uint32_t lease_ms, const char *complaint) {
    struct verdict verdict = check(ledger, lease_ms, false);
    assert_string_equal(verdict.complaint ? verdict.complaint : "", complaint);
}

static void expect(const char *complaint) {
    expect_with(LEASE_MS, complaint);
}

static void finalize_both(void) {
    ADD(FINALIZED, OWNER, .object = head);
    ADD(FINALIZED, OWNER, .object = tail);
}

#define REACHABLE "a finalized object is reachable"

TEST(an_object_may_go_only_once_nothing_reaches_it) {
    begin();
    expect("");
    ADD(FINALIZED, OWNER, .object = tail);
    expect(REACHABLE);
    begin();
    ADD(RELEASED, CLIENT, .object = head);
    expect("an unreachable object was never finalized");
    finalize_both();
    expect("");
    ADD(FINALIZED, OWNER, .object = tail);
    expect("a finalizer ran twice");
}

TEST(reviving_half_of_a_swept_cycle_is_caught) {
    begin();
    ADD(RELEASED, CLIENT, .object = head);
    ADD(FINALIZED, OWNER, .object = tail);
    ADD(HELD, THIRD, .object = head);
    expect(REACHABLE);
}

TEST(a_dead_or_silent_holder_keeps_nothing) {
    begin();
    ADD(KILLED, CLIENT);
    finalize_both();
    expect_with(0, "");
    begin();
    pass(LEASE_MS, THIRD);
    finalize_both();
    expect("");
    expect_with(0, REACHABLE);
}

/* All stay in touch but for the client and the owner, for that long. Then the third may die. */
static const char *complaint_about_borrower(uint32_t gap_ms, bool kills_third, bool lends) {
    begin();
    for (; clock_ms < LEASE_MS; clock_ms += 50)
        for (int speaker = OWNER; speaker <= THIRD; speaker++)
            for (int listener = OWNER; listener <= THIRD; listener++)
                if (speaker != CLIENT || listener != OWNER || clock_ms >= gap_ms)
                    ADD(CONTACT, (uint8_t)speaker, .other = (uint32_t)listener, .since_ms = clock_ms);
    if (kills_third)
        ADD(KILLED, THIRD);
    finalize_both();
    const char *complaint = check(ledger, LEASE_MS, lends).complaint;
    return complaint ? complaint : "";
}

TEST(a_borrower_has_a_quarter_of_a_lease_once_a_third_space_has_failed) {
    assert_string_equal(complaint_about_borrower(LEASE_MS * 2 / 5, true, true), "");
    assert_string_equal(complaint_about_borrower(LEASE_MS / 5, true, true), REACHABLE);
    assert_string_equal(complaint_about_borrower(LEASE_MS * 2 / 5, false, true), REACHABLE);
    assert_string_equal(complaint_about_borrower(LEASE_MS * 2 / 5, true, false), REACHABLE);
}

TEST(the_silence_of_another_or_a_short_one_is_no_excuse) {
    begin();
    pass(2 * LEASE_MS, CLIENT);
    pass(LEASE_MS / 4, THIRD);
    finalize_both();
    expect(REACHABLE);
}

TEST(a_silence_before_the_object_was_made_is_no_excuse) {
    begin();
    pass(LEASE_MS, THIRD);
    pass(LEASE_MS, CLIENT);
    uint32_t object = create_held(OWNER, CLIENT);
    ADD(FINALIZED, OWNER, .object = object);
    expect(REACHABLE);
}

TEST(the_owners_own_pause_is_no_excuse) {
    begin();
    ADD(STOPPED, OWNER);
    clock_ms += 5 * LEASE_MS;
    ADD(RESUMED, OWNER);
    finalize_both();
    expect(REACHABLE);
}

static uint32_t begin_with_call(void) {
    begin();
    return ADD(CALLED, CLIENT, .object = head);
}

TEST(a_call_runs_once_on_its_target_and_as_its_outcome_says) {
    uint32_t call = begin_with_call();
    ADD(RAN, OWNER, .call = call, .object = tail);
    expect("a call reached the wrong object");
    call = begin_with_call();
    ADD(RAN, OWNER, .call = call, .object = head);
    ADD(RETURNED, CLIENT, .call = call, .ran = RAN_SURELY);
    expect("");
    ADD(RAN, OWNER, .call = call, .object = head);
    expect("a call ran twice");
    call = begin_with_call();
    ADD(RETURNED, CLIENT, .call = call, .ran = RAN_SURELY);
    expect("a call succeeded without running");
    call = begin_with_call();
    ADD(CANCELLED, CLIENT, .call = call);
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_CANCELLED, .ran = RAN_NEVER);
    expect("");
    ADD(RAN, OWNER, .call = call, .object = head);
    expect("a call ran although its error said that it had not");
    call = begin_with_call();
    ADD(RELEASED, CLIENT, .object = head);
    finalize_both();
    ADD(RAN, OWNER, .call = call, .object = head);
    expect("a call ran on a finalized object");
}

TEST(an_error_needs_a_cause) {
    uint32_t call = begin_with_call();
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_GONE);
    expect("a reachable object answered NETOBJ_GONE");
    call = begin_with_call();
    ADD(KILLED, OWNER);
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_GONE);
    expect("");
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_PROTOCOL);
    expect("no fault explains this error");
    begin();
    ADD(NOT_IMPORTED, THIRD, .object = tail, .code = NETOBJ_GONE);
    expect("the text of a reachable object answered NETOBJ_GONE");
}

TEST(a_result_must_not_go_on_its_way_to_the_caller) {
    begin();
    uint32_t call = ADD(CALLED, CLIENT, .object = door), result = ADD(CREATED, OWNER);
    ADD(RAN, OWNER, .call = call, .object = door, .other = result);
    ADD(FINALIZED, OWNER, .object = result);
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_GONE);
    expect("a reachable object answered NETOBJ_GONE");
}

#define FAILED "a call failed between spaces that were in touch"

static void fail_call(uint32_t call) {
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_UNREACHABLE);
}

TEST(only_the_death_or_silence_of_a_space_that_it_involves_lets_a_call_fail) {
    fail_call(begin_with_call());
    expect_with(0, FAILED);
    uint32_t call = begin_with_call();
    ADD(KILLED, THIRD);
    fail_call(call);
    expect_with(0, FAILED);
    call = begin_with_call();
    ADD(KILLED, OWNER);
    fail_call(call);
    expect_with(0, "");
    call = begin_with_call();
    pass(LEASE_MS, THIRD);
    fail_call(call);
    finalize_both();
    expect("");
    begin();
    call = ADD(CALLED, CLIENT, .object = head, .other = create_held(THIRD, CLIENT));
    ADD(KILLED, THIRD);
    fail_call(call);
    expect_with(0, "");
    call = begin_with_call();
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_CANCELLED);
    expect_with(0, "no fault explains this error");
}

TEST(a_silence_long_before_a_call_does_not_let_it_fail) {
    begin();
    pass(LEASE_MS, THIRD);
    for (uint32_t call = 0; clock_ms < 6 * LEASE_MS; clock_ms += 50) {
        ADD(CONTACT, CLIENT, .other = OWNER, .since_ms = clock_ms);
        ADD(CONTACT, OWNER, .other = CLIENT, .since_ms = clock_ms);
        if (!call && clock_ms >= 3 * LEASE_MS)
            fail_call(call = ADD(CALLED, CLIENT, .object = create_held(OWNER, CLIENT)));
    }
    expect(FAILED);
}

TEST(no_call_or_cancellation_may_be_lost_or_damaged) {
    uint32_t call = begin_with_call();
    expect_with(0, "a call never ended");
    ADD(RETURNED, CLIENT, .call = call, .ran = RAN_PERHAPS);
    expect_with(0, "a one-way call was lost");
    ADD(RAN, OWNER, .call = call, .object = head);
    expect_with(0, "");
    call = ADD(CALLED, CLIENT, .object = head, .slot = LINGER);
    ADD(RAN, OWNER, .call = call, .object = head);
    ADD(CANCELLED, CLIENT, .call = call);
    ADD(RETURNED, CLIENT, .call = call, .code = NETOBJ_CANCELLED);
    expect_with(0, "a cancellation was lost");
    ADD(NOTICED, OWNER, .call = call);
    expect_with(0, "");
    ADD(DAMAGED, OWNER, .call = call);
    expect_with(0, "a message was damaged");
}

TEST(the_calls_of_one_queue_start_in_order) {
    uint32_t first = begin_with_call(), other = ADD(CALLED, CLIENT, .object = head);
    uint32_t second = ADD(CALLED, CLIENT, .object = head, .queue = first);
    ADD(STARTED, OWNER, .call = second);
    ADD(STARTED, OWNER, .call = other);
    ADD(KILLED, CLIENT);
    finalize_both();
    expect("");
    ADD(STARTED, OWNER, .call = first);
    expect("a call started after a later one");
}

TEST(a_port_gives_each_value_once_and_in_order) {
    begin();
    uint32_t first = ADD(SENT, CLIENT), second = ADD(SENT, CLIENT);
    ADD(RECEIVED, THIRD, .call = second);
    expect("a port lost a value");
    ADD(RECEIVED, THIRD, .call = first);
    expect("a port gave a value after a later one");
    begin();
    first = ADD(SENT, CLIENT);
    ADD(RECEIVED, THIRD, .call = first);
    expect("");
    ADD(RECEIVED, THIRD, .call = first);
    expect("a port gave a value twice");
    begin();
    ADD(PORT_FAILED, CLIENT, .code = NETOBJ_UNREACHABLE);
    expect("a call on a port failed");
}

TEST(a_stream_gives_each_item_once_and_in_order) {
    begin();
    uint32_t first = ADD(WRITTEN, CLIENT), second = ADD(WRITTEN, CLIENT);
    ADD(READ, THIRD, .call = first);
    expect("a stream lost an item");
    ADD(READ, THIRD, .call = second);
    expect("");
    ADD(READ, THIRD, .call = second);
    expect("a stream gave an item twice, or after a later one");
    begin();
    ADD(STREAM_FAILED, CLIENT, .code = NETOBJ_UNREACHABLE);
    expect("a stream failed");
}
