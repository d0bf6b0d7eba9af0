/* A relay lends nobody its rights. */
#include "graphs.h"
#include "impostor.h"
#include "keys.h"

static netobj_error *pass_on(struct agent *owner, struct agent *broker, struct agent *consumer) {
    introduce(owner, "broker", broker);
    introduce(consumer, "broker", broker);
    order(owner, "new x");
    order(owner, "give broker x");
    return attempt(consumer, "fetch broker x");
}

TEST(the_ends_see_each_others_certificates_and_not_the_relays) {
    make_usual_keys("broker ann bob");
    struct agent *broker = agent_start(with_keys(LISTEN "tls-clients=any", "broker", "ca"));
    struct agent *ann = agent_start(with_keys("", "ann", "ca")),
                 *bob = agent_start(with_keys("", "bob", "ca"));
    assert_ok(pass_on(ann, broker, bob));
    assert_non_null(strstr(order(bob, "who x"), " bob -1"));

    struct agent *nameless = agent_start(with_keys("tls-clients=any", NULL, "ca"));
    assert_error(pass_on(ann, broker, nameless), NETOBJ_UNREACHABLE, "`tls-clients`");
    assert_error(pass_on(nameless, broker, bob), NETOBJ_UNREACHABLE, "`tls-clients`");
    struct agent *open = agent_start(with_keys("tls-clients=any", NULL, "ca"));
    assert_ok(pass_on(nameless, broker, open));
    assert_non_null(strstr(order(open, "who x"), " - -1"));
}

TEST(a_space_with_a_secret_takes_nobody_without_it_through_a_relay) {
    struct agent *broker = agent_start("listen=unix:@"), *plain = agent_start("");
    struct agent *secured = agent_start("secret-file=" SECRET_PATH),
                 *friend = agent_start("secret-file=" SECRET_PATH);
    assert_error(pass_on(secured, broker, plain), NETOBJ_UNREACHABLE, "`secret-file`");
    assert_error(pass_on(plain, broker, secured), NETOBJ_UNREACHABLE, "`secret-file`");
    assert_ok(pass_on(secured, broker, friend));
}

static wire_Relay await_signal(struct impostor *impostor, wire_Signal signal) {
    for (;;) {
        wire_Relay message;
        struct decoder decoder = {.fault = &(struct fault){0}};
        assert_true(
            decode_members(&decoder, &wire_Relay_type, impostor_await(impostor, FRAME_RELAY), &message));
        snprintf(impostor->text, sizeof impostor->text, "%s", message.reason);
        wire_Relay plain = {message.leg, .signal = message.signal};
        value_clear(&wire_Relay_type, &message);
        if (plain.signal == signal)
            return plain;
    }
}

static void signal_relay(struct impostor *impostor, wire_Relay message) {
    assert_true(impostor_send_value(impostor, FRAME_RELAY, &wire_Relay_type, &message));
}

TEST(a_relay_holds_only_a_window_for_a_sender_that_ignores_it) {
    struct agent *broker = agent_start(LISTEN);
    struct impostor *sender = impostor_greet(broker), *receiver = impostor_greet(broker);
    static uint8_t piece[64 << 10];
    impostor_sync(receiver);
    signal_relay(sender, (wire_Relay){1, wire_Signal_DIAL, .space = receiver->id});
    await_signal(sender, wire_Signal_ANSWER);
    for (int i = 0; i < 9; i++)
        signal_relay(sender, (wire_Relay){1, wire_Signal_DATA, .bytes = {piece, sizeof piece}});
    await_signal(sender, wire_Signal_CLOSE);
    assert_string_equal(sender->text, "one side broke the protocol");
    assert_int_equal(count(broker, NETOBJ_COUNT_CIRCUITS), 0);
    signal_relay(sender, (wire_Relay){2, .signal = wire_Signal_DIAL});
    assert_error(impostor_await_goodbye(sender), NETOBJ_PROTOCOL, "a leg has a wrong number");
}

/* The relay is an impostor, which answers the circuit itself, in plain text. */
TEST(a_relay_cannot_stand_in_for_the_owner) {
    struct agent *victim = agent_start(LISTEN), *owner = agent_start("");
    order(owner, "new x");
    order(victim, "new target");
    struct impostor *relay = impostor_greet(victim);
    impostor_call(relay, call_on(reference_of(victim, "target"), "pid"), (struct span){0},
                  reference_of(owner, "x"));
    uint64_t leg = await_signal(relay, wire_Signal_DIAL).leg;
    struct buffer hello = {0};
    frame_put(&hello, (struct frame){.kind = FRAME_HELLO, .body = buffer_span(&relay->hello)});
    signal_relay(relay, (wire_Relay){leg, .signal = wire_Signal_ANSWER});
    signal_relay(relay, (wire_Relay){leg, wire_Signal_DATA, .bytes = {hello.bytes, hello.size}});
    buffer_free(&hello);
    assert_error(impostor_await_reply(relay), NETOBJ_UNREACHABLE, "TLS failed");
}

TEST(a_long_reason_for_closing_a_circuit_costs_the_other_side_nothing) {
    struct agent *broker = agent_start(LISTEN);
    struct impostor *sender = impostor_greet(broker), *receiver = impostor_greet(broker);
    static char reason[200000];
    memset(reason, 'a', sizeof reason - 1);
    impostor_sync(receiver);
    signal_relay(sender, (wire_Relay){1, wire_Signal_DIAL, .space = receiver->id});
    signal_relay(sender, (wire_Relay){1, wire_Signal_CLOSE, .reason = reason});
    await_signal(receiver, wire_Signal_CLOSE);
    assert_in_range(strlen(receiver->text), 1, 200);
}
