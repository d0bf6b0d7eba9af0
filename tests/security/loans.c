/* Handovers, loans and returns that no space would send. The owner names the flaw, keeps nothing, and goes
 * on. */
#include "impostor.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void assert_is_turned_away(struct agent *owner, struct impostor *impostor, netobj_code code,
                                  const char *words) {
    assert_error(impostor_await_goodbye(impostor), code, words);
    assert_string_equal(order(owner, "address"), owner->address);
}

static bool hand_over(struct impostor *impostor, wire_Handover handover) {
    return impostor_send_value(impostor, FRAME_HANDOVER, &wire_Handover_type, &handover);
}

TEST(a_handover_that_is_out_of_place_ends_the_session) {
    static const struct {
        wire_Handover handover;
        const char *words;
    } cases[] = {
        {{1, wire_Act_MAP, .size = 4096}, "shares memory that it may not"},
        {{1, wire_Act_COPY, .size = 4096}, "shares memory that it may not"},
        {{1, wire_Act_PASS, .size = 1}, "shares memory that it may not"},
        {{2, .act = wire_Act_PASS}, "unknown or out of order"},
        {{1, .act = 77}, "unknown or out of order"},
        {{1, wire_Act_FORGET, .forgotten = 1}, "what was not handed over"},
        {{1, .act = wire_Act_ACKNOWLEDGE}, "a handover that was not made"},
    };
    struct agent *owner = agent_start(LISTEN);
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct impostor *impostor = impostor_greet(owner);
        assert_true(hand_over(impostor, cases[i].handover));
        assert_is_turned_away(owner, impostor, NETOBJ_PROTOCOL, cases[i].words);
    }
}

TEST(handovers_past_the_limit_end_the_session) {
    struct agent *owner = agent_start(LISTEN "max-descriptors=5");
    struct impostor *impostor = impostor_greet(owner);
    for (uint64_t number = 1; number <= 6; number++) {
        impostor_sync(impostor);
        assert_true(hand_over(impostor, (wire_Handover){number, .act = wire_Act_PASS}));
    }
    assert_is_turned_away(owner, impostor, NETOBJ_LIMIT, "max-descriptors");
}

TEST(a_return_of_nothing_ends_the_session) {
    struct agent *owner = agent_start(LISTEN);
    struct impostor *impostor = impostor_greet(owner);
    assert_true(impostor_send_value(impostor, FRAME_RETURN, &wire_Return_type, &(wire_Return){.number = 1}));
    assert_is_turned_away(owner, impostor, NETOBJ_PROTOCOL, "what was not lent");
}

TEST(a_message_whose_attachments_are_missing_ends_the_session) {
    static const struct {
        const char *table, *words;
    } cases[] = {
        {"\x32\x02\x08\x02", "what was not handed over"},         /* The loan has an unknown number. */
        {"\x32\x04\x08\x01\x18\x01", "what was not handed over"}, /* It takes a byte of a descriptor. */
        {"\x32\x02\x08\x01\x32\x02\x08\x01", "what was not handed over"}, /* One descriptor is lent twice. */
        {"\x30\x01", "table of attachments is damaged"},
        {"\x28\x01", "segment is missing"},
    };
    struct agent *owner = agent_start(LISTEN);
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct impostor *impostor = impostor_greet(owner);
        struct span body = {(const uint8_t *)cases[i].table, strlen(cases[i].table)};
        assert_true(hand_over(impostor, (wire_Handover){1, .act = wire_Act_PASS}));
        assert_true(impostor_send(impostor, (struct frame){.kind = FRAME_CALL, .body = body}));
        assert_is_turned_away(owner, impostor, NETOBJ_PROTOCOL, cases[i].words);
    }
}

/* Rings the bell, with several copies of a descriptor. */
static bool send_descriptors(int socket, int descriptor) {
    int copies[] = {descriptor, descriptor, descriptor};
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof copies)];
    } control = {.room = {0}};
    control.header = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof copies), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(&control.header), copies, sizeof copies);
    return sendmsg(socket,
                   &(struct msghdr){.msg_iov = &(struct iovec){"", 1},
                                    .msg_iovlen = 1,
                                    .msg_control = &control,
                                    .msg_controllen = sizeof control},
                   MSG_NOSIGNAL) == 1;
}

TEST(descriptors_that_no_frame_claims_end_the_connection_and_are_closed) {
    char path[64];
    snprintf(path, sizeof path, "/tmp/netobj-loans-%d.sock", (int)getpid());
    struct agent *owner = agent_start(format_text("listen=unix:%s handshake-timeout=1h", path));
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, path, sizeof path);
    int peer = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), ends[2];
    char offer;
    assert_int_equal(connect(peer, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(read(peer, &offer, 1), 1);
    assert_int_equal(write(peer, "R", 1), 1);
    assert_int_equal(pipe2(ends, O_CLOEXEC | O_NONBLOCK), 0);
    for (int i = 0; i < 100 && send_descriptors(peer, ends[1]);)
        i++;
    close(ends[1]);
    EVENTUALLY(read(ends[0], &offer, 1) == 0);
    assert_string_equal(order(owner, "address"), owner->address);
    close(ends[0]);
    close(peer);
}
