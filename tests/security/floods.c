/* A peer that ignores the limits. The owner has a cap on its memory, and another client must not notice. */
#include "impostor.h"

#include <sys/resource.h>

static const struct span nothing;
static struct agent *owner, *bystander;

static long kilobytes_of(const char *field) {
    char line[256];
    long found = 0;
    FILE *status = fopen(format_text("/proc/%d/status", (int)owner->pid), "r");
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, field, strlen(field)) == 0)
            found = strtol(line + strlen(field), NULL, 10);
    assert_true(status && fclose(status) == 0);
    return found;
}

/* A sanitizer's allocator can't live with a cap. */
static void cap_memory(long megabytes) {
    rlim_t most = (rlim_t)(kilobytes_of("VmData:") + megabytes * 1024) * 1024;
    if (!IS_SANITIZED)
        assert_int_equal(prlimit(owner->pid, RLIMIT_DATA, &(struct rlimit){most, most}, NULL), 0);
}

static void start_owner(const char *options) {
    owner = agent_start(format_text(LISTEN "workers=2 %s", options));
    bystander = agent_start("");
    introduce(bystander, "x", owner);
    order(owner, "import door %s/door", owner->address);
    cap_memory(64);
}

static void assert_bystander_is_served(void) {
    assert_int_equal(pid_behind(bystander, "x"), owner->pid);
}

static bool send_chunk(struct impostor *impostor, uint32_t stream, size_t size) {
    static const uint8_t zeros[CHUNK_SIZE];
    return impostor_send(impostor, (struct frame){FRAME_CALL, true, stream, .body = {zeros, size}});
}

TEST(a_length_is_checked_before_memory_is_taken_for_it) {
    start_owner("max-message=1MiB");
    struct impostor *boaster = impostor_greet(owner), *chunker = impostor_greet(owner);
    impostor_write(boaster,
                   (struct span){(const uint8_t[]){0xff, 0xff, 0xff, 0x7f, 0, 0, 0, 0, FRAME_CALL, 0}, 10});
    assert_error(impostor_await_goodbye(boaster), NETOBJ_PROTOCOL, "too large");
    for (int i = 0; i < 9; i++)
        assert_true(send_chunk(chunker, 1, CHUNK_SIZE));
    assert_error(impostor_await_goodbye(chunker), NETOBJ_LIMIT, "`max-message`");
    assert_bystander_is_served();
}

TEST(running_out_of_memory_costs_only_the_connection_that_did_it) {
    if (IS_SANITIZED)
        skip();
    start_owner("max-message=1GiB");
    struct impostor *impostor = impostor_greet(owner);
    int sent = 0;
    while (sent < 4000 && send_chunk(impostor, 1, CHUNK_SIZE))
        sent++;
    assert_in_range(sent, 100, 3999);
    assert_bystander_is_served();
}

/* Trees within trees, with a reference in the first. The innermost is written first. */
static struct buffer deep_tree(size_t levels) {
    size_t room = 4 * levels + 16, at = room;
    struct buffer bytes = {0};
    uint8_t *out = buffer_extend(&bytes, room);
    for (size_t level = 0; level <= levels; level++) {
        if (level == levels)
            memcpy(out + (at -= 4), (uint8_t[]){0x12, 2, 8, 1}, 4);
        size_t size = room - at;
        memcpy(out + (at -= 4),
               (uint8_t[]){level == levels ? 0x12 : 0x1a, size | 0x80, size >> 7 | 0x80, size >> 14}, 4);
    }
    bytes.size = room - at;
    memmove(out, out + at, bytes.size);
    return bytes;
}

TEST(a_value_nested_100000_deep_is_refused_and_its_references_are_let_go) {
    start_owner("");
    struct impostor *impostor = impostor_greet(owner);
    order(owner, "import-any mirror %s/mirror", owner->address);
    order(owner, "new leaf");
    wire_Call header = call_on(reference_of(owner, "mirror"), "take_tree");
    header.declarer = "t::Mirror";
    struct buffer tree = deep_tree(100000);
    impostor_call(impostor, header, buffer_span(&tree), reference_of(owner, "leaf"));
    buffer_free(&tree);
    assert_error(impostor_await_reply(impostor), NETOBJ_LIMIT, "`max-depth`");
    order(owner, "release leaf");
    EVENTUALLY(is_at(owner, 0, 0));
    assert_bystander_is_served();
}

TEST(a_few_bytes_do_not_become_a_huge_value) {
    start_owner("max-message=1MiB");
    struct impostor *impostor = impostor_greet(owner);
    struct buffer values = {0};
    size_t tree = wire_begin(&values, 2);
    while (values.size < 1000000)
        buffer_append(&values, "\x1a", 2); /* an empty child */
    wire_end(&values, tree);
    order(owner, "import-any mirror %s/mirror", owner->address);
    wire_Call header = call_on(reference_of(owner, "mirror"), "take_tree");
    header.declarer = "t::Mirror";
    impostor_call(impostor, header, buffer_span(&values), NULL);
    buffer_free(&values);
    assert_error(impostor_await_reply(impostor), NETOBJ_LIMIT, "16 times the option `max-message`");
}

TEST(a_handshake_and_a_half_sent_frame_get_only_so_long) {
    start_owner("handshake-timeout=2s frame-timeout=200ms");
    struct impostor *mute = impostor_connect(owner), *idle = impostor_greet(owner);
    struct impostor *half = impostor_greet(owner), *trickle = impostor_greet(owner);
    impostor_write(half, (struct span){(const uint8_t[]){100, 0, 0, 0, 0, 0, 0, 0, FRAME_CALL, 0, 1}, 11});
    assert_error(impostor_await_goodbye(half), NETOBJ_LIMIT, "200 ms, which is the option `frame-timeout`");
    EVENTUALLY(!send_chunk(trickle, 1, 1));
    assert_error(impostor_await_goodbye(mute), NETOBJ_LIMIT, "`handshake-timeout`");
    impostor_await_hang_up(mute);
    impostor_sync(idle);
    assert_bystander_is_served();
}

TEST(connections_that_say_nothing_keep_nobody_out) {
    start_owner("max-connections=4 handshake-timeout=1m");
    for (int i = 0; i < 3; i++)
        impostor_await(impostor_connect(owner), FRAME_HELLO);
    struct agent *newcomer = agent_start("");
    EVENTUALLY(succeeds(attempt(newcomer, "import x %s/door", owner->address)));
    assert_bystander_is_served();
}

TEST(a_peer_that_reads_no_replies_is_cut_off) {
    start_owner("max-message=256KiB max-backlog=1MiB");
    struct impostor *impostor = impostor_greet(owner);
    wire_Call header = call_on(reference_of(owner, "door"), "give_too_much");
    const uint8_t ask_for_128_kib[] = {4 << 3, 0x80, 0x80, 0x08};
    long sent = 0;
    while (sent < 2000000 && impostor_call(impostor, header, (struct span){ask_for_128_kib, 4}, NULL))
        sent++;
    assert_in_range(sent, 1000, 1999999);
    assert_bystander_is_served();
    assert_true(IS_SANITIZED || kilobytes_of("VmHWM:") < 64 << 10);
}

TEST(a_peer_that_acknowledges_no_answers_is_cut_off) {
    start_owner("max-message=256KiB max-backlog=1MiB");
    struct impostor *impostor = impostor_greet(owner);
    static gc_Message dirties[1000];
    for (size_t i = 0; i < 1000; i++)
        dirties[i] = (gc_Message){gc_Kind_DIRTY, .dirty = {.index = 1000, .number = 1}};
    EVENTUALLY(!impostor_post(impostor, dirties, 1000));
    assert_bystander_is_served();
    assert_true(IS_SANITIZED || kilobytes_of("VmHWM:") < 32 << 10);
}

/* The owners that it names are all at a socket that accepts nothing. */
TEST(references_to_many_strangers_take_few_descriptors) {
    enum { STRANGERS = 1000 };
    start_owner("max-connections=1500");
    struct agent *asleep = agent_start(LISTEN);
    agent_pause(asleep);
    static wire_Owner owners[STRANGERS];
    static wire_WireRep objects[STRANGERS];
    wire_References table = {{owners, STRANGERS}, {(char *[]){"t::Node"}, 1}, {objects, STRANGERS}};
    struct impostor *impostor = impostor_greet(owner);
    wire_Call header = call_on(reference_of(owner, "door"), "pid");
    long before = resting_descriptors_of(owner->pid);
    for (uint64_t round = 1; round <= 2; round++) {
        for (uint32_t i = 0; i < STRANGERS; i++) {
            owners[i] = (wire_Owner){{round, i}, .addresses = asleep->address};
            objects[i] = (wire_WireRep){i, .index = 1};
        }
        impostor_call(impostor, header, nothing, &table);
    }
    assert_error(impostor_await_reply(impostor), NETOBJ_LIMIT, "`max-connections`");
    EVENTUALLY(descriptors_of(owner->pid) >= before + 60);
    assert_bystander_is_served();
    assert_in_range(descriptors_of(owner->pid), before, before + 70);
    struct agent *third = agent_start(LISTEN);
    introduce(bystander, "third", third);
    order(bystander, "give x third");
}

TEST(a_huge_type_and_a_huge_packet_are_refused_before_any_work_is_done) {
    start_owner("");
    struct impostor *impostor = impostor_greet(owner);
    static char lineage[500000];
    memset(lineage, 'a', sizeof lineage - 1);
    wire_References table = references_of(impostor->id, lineage, 100);
    impostor_call(impostor, call_on(reference_of(owner, "door"), "pid"), nothing, &table);
    assert_error(impostor_await_reply(impostor), NETOBJ_LIMIT, "16 KiB");
    static gc_Message many[1025];
    impostor_post(impostor, many, 1025);
    assert_error(impostor_await_goodbye(impostor), NETOBJ_PROTOCOL, "too many messages");
}

TEST(forged_references_do_not_fill_the_channel_to_the_space_that_they_name) {
    start_owner("max-message=1MiB max-backlog=8MiB");
    struct impostor *forger = impostor_greet(owner), *named = impostor_greet(owner);
    wire_References table = references_of(named->id, "t::Node", 20000);
    wire_Call real = call_on(reference_of(owner, "door"), "pid"), wrong = {.index = 1000};
    impostor_call(forger, real, nothing, &table); /* this one still fits, and waits */
    impostor_sync(forger);
    forger = impostor_greet(owner);
    for (int i = 0; i < 12; i++) {
        impostor_call(forger, i % 2 ? real : wrong, nothing, &table);
        netobj_error *error = impostor_await_reply(forger);
        assert_error(error, i % 2 ? NETOBJ_LIMIT : NETOBJ_GONE,
                     i % 2 ? "waits for its owner: see the option `max-backlog`" : "");
    }
    impostor_call(named, real, nothing, NULL);
    assert_ok(impostor_await_reply(named));
}

TEST(notices_that_wait_for_a_silent_owner_are_bounded) {
    start_owner("max-message=1MiB max-backlog=1MiB");
    struct impostor *silent = impostor_greet(owner), *padder = impostor_greet(owner),
                    *repeater = impostor_greet(owner);
    wire_References table = references_of(silent->id, "t::Node", 1);
    static const uint8_t padding[100000];
    impostor_send_message(padder, FRAME_NOTICE, &(wire_Notice){.id = 1, .news = wire_News_SETTLED},
                          (struct span){padding, sizeof padding}, &table);
    assert_error(impostor_await_goodbye(padder), NETOBJ_PROTOCOL, "a notice is too large");
    for (uint64_t id = 1; id <= 100; id++) {
        impostor_call(repeater, (wire_Call){.operation = "none", .keeps_answer = true}, nothing, NULL);
        impostor_send_message(repeater, FRAME_NOTICE, &(wire_Notice){.id = id, .news = wire_News_SETTLED},
                              nothing, &table);
    }
    assert_error(impostor_await_goodbye(repeater), NETOBJ_LIMIT, "`max-backlog`");
}

TEST(a_connection_counts_for_as_long_as_its_oneway_calls_wait) {
    start_owner("max-connections=2 lease=4s");
    struct impostor *impostor = impostor_greet(owner);
    wire_Call oneway = call_on(reference_of(owner, "door"), "wait_for_gate_later");
    oneway.declarer = "t::Node";
    impostor_send_message(impostor, FRAME_CALL, &oneway, nothing, NULL);
    impostor_sync(impostor);
    long before = resting_descriptors_of(owner->pid);
    impostor_hang_up(impostor);
    EVENTUALLY(descriptors_of(owner->pid) < before);
    advance_clock_ms(20000);
    struct agent *newcomer = agent_start("");
    assert_error(attempt(newcomer, "import x %s/door", owner->address), NETOBJ_LIMIT, "`max-connections`");
    order(owner, "open-gate");
    EVENTUALLY(succeeds(attempt(newcomer, "import x %s/door", owner->address)));
}
