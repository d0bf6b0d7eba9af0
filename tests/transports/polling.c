/* What the transport on sockets owes to threads that take turns at polling it. */
#include "harness.h"

#include "rpc/transport.h"

#include <pthread.h>
#include <unistd.h>

static struct lock lock = LOCK_OF_RANK(LOCK_IO);
static bool has_opened;

static void note_opened(struct pipe *pipe UNUSED) {
    has_opened = true;
}

static void ignore_frames(struct pipe *pipe UNUSED, struct span frames UNUSED, struct buffer *home UNUSED) {}

static void *poll_once(void *argument) {
    struct transport *transport = argument;
    transport->poll(transport, UINT64_MAX);
    return NULL;
}

static void poll_until_it_may_rest(struct transport *transport) {
    while (!transport->rest(transport))
        transport->poll(transport, 0);
}

static struct pipe *open_pipe(struct transport *transport, const char *text) {
    static const struct pipe_events events = {.opened = note_opened, .received = ignore_frames};
    struct address address;
    assert_true(address_parse(text, strlen(text), &address, &(struct fault){0}));
    lock_acquire(&lock);
    struct pipe *pipe = transport->dial(transport, &address, BY_THE_PROGRAM);
    pipe->events = &events;
    lock_release(&lock);
    while (!has_opened)
        poll_once(transport);
    return pipe;
}

/* The thread whose poll the closing interrupts may be the last to poll for a long time. */
TEST(a_transport_does_not_rest_until_it_has_freed_a_closed_pipe) {
    static const struct dial_rules anywhere;
    struct agent *listener = agent_start(LISTEN);
    agent_pause(listener);
    struct transport_user user = {.lock = &lock, .limits = USUAL_LIMITS, .dial_rules = &anywhere};
    struct transport *transport = socket_transport_start(&user, &(struct fault){0});
    long before = descriptors_of(getpid());
    struct pipe *pipe = open_pipe(transport, listener->address);
    poll_until_it_may_rest(transport);

    pthread_t poller;
    assert_int_equal(pthread_create(&poller, NULL, poll_once, transport), 0);
    await_idle();
    lock_acquire(&lock);
    transport->close(pipe);
    lock_release(&lock);
    pthread_join(poller, NULL);
    poll_until_it_may_rest(transport);
    assert_int_equal(descriptors_of(getpid()), before);
    transport->stop(transport);
    agent_kill(listener);
}
