#include "proxy.h"

#include "handshake.netobj.h"
#include "rpc/encoding.h"
#include "rpc/transport.h"

enum { MAX_CONNECTIONS = 256 };

/* One end of a connection through the proxy. It writes towards its direction. */
struct end {
    struct pipe *pipe;
    struct end *other;
    enum direction direction;
    bool can_write, is_stalled;
    struct buffer queued, held;
};

static struct {
    struct lock lock;
    struct transport *transport;
    struct security *security;
    struct address owner;
    struct end ends[MAX_CONNECTIONS][2];
    size_t connections, held;
    frame_filter *filter;
    bool refuses, is_stopping;
    pthread_t thread;
    char complaint[400];
} proxy = {.lock = LOCK_OF_RANK(LOCK_IO)};

static void flush(struct end *end) {
    if (end->pipe && end->can_write && !end->is_stalled && end->queued.size) {
        end->can_write =
            end->pipe->transport->write(end->pipe, &(struct run){.parts = {buffer_span(&end->queued)}});
        buffer_free(&end->queued);
    }
}

static void close_end(struct end *end) {
    if (end->pipe)
        end->pipe->transport->close(end->pipe);
    end->pipe = NULL;
    buffer_free(&end->queued);
    buffer_free(&end->held);
}

static void on_writable(struct pipe *pipe) {
    struct end *end = pipe->user;
    end->can_write = true;
    flush(end);
}

static void note_complaint(struct span body) {
    rpc_Goodbye goodbye;
    if (decode_members(&(struct decoder){.fault = &(struct fault){0}}, &rpc_Goodbye_type, body, &goodbye))
        snprintf(proxy.complaint, sizeof proxy.complaint, "%s", goodbye.reason);
    value_clear(&rpc_Goodbye_type, &goodbye);
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home UNUSED) {
    struct end *onward = ((struct end *)pipe->user)->other;
    for (struct frame frame; frame_take(&frames, &frame);) {
        if (frame.kind == FRAME_GOODBYE && onward->direction == TO_CLIENT)
            note_complaint(frame.body);
        bool holds = proxy.filter && proxy.filter(onward->direction, &frame);
        frame_put(holds ? &onward->held : &onward->queued, frame);
        proxy.held += holds;
    }
    flush(onward);
}

static void on_closed(struct pipe *pipe, const char *reason) {
    struct end *end = pipe->user;
    (void)reason;
    end->pipe = NULL;
    close_end(end);
    close_end(end->other);
}

static void accept_pipe(void *context, struct transport *transport UNUSED, struct pipe *pipe) {
    static const struct pipe_events events = {on_writable, on_received, on_writable, .closed = on_closed};
    (void)context;
    if (proxy.refuses || proxy.connections == MAX_CONNECTIONS) {
        pipe->transport->close(pipe);
        return;
    }
    struct end *ends = proxy.ends[proxy.connections++];
    struct pipe *pipes[] = {[TO_OWNER] = proxy.transport->dial(proxy.transport, &proxy.owner, BY_THE_PROGRAM),
                            [TO_CLIENT] = pipe};
    for (int i = 0; i < 2; i++) {
        ends[i] = (struct end){.pipe = pipes[i], .other = &ends[!i], .direction = (enum direction)i};
        pipes[i]->events = &events;
        pipes[i]->user = &ends[i];
    }
}

static void *carry(void *unused) {
    lock_acquire(&proxy.lock);
    while (!proxy.is_stopping) {
        lock_release(&proxy.lock);
        proxy.transport->poll(proxy.transport, UINT64_MAX);
        lock_acquire(&proxy.lock);
    }
    lock_release(&proxy.lock);
    return unused;
}

static int clean_up(void);

struct agent *proxy_start_with(struct agent *(*start)(const char *options), const char *options) {
    after_test(clean_up);
    struct fault fault;
    struct address address;
    const char *any_port = any_address();
    assert_true(address_take(&any_port, &address, &fault));
    static const struct dial_rules anywhere;
    struct transport_user user = {.lock = &proxy.lock,
                                  .accept = accept_pipe,
                                  .policy.shares_memory = true,
                                  .limits = USUAL_LIMITS,
                                  .dial_rules = &anywhere,
                                  .security = proxy.security};
    proxy.transport =
        (address.scheme == SCHEME_GRPC ? grpc_transport_start : socket_transport_start)(&user, &fault);
    assert_non_null(proxy.transport);
    assert_int_equal(pthread_create(&proxy.thread, NULL, carry, NULL), 0);
    lock_acquire(&proxy.lock);
    bool ok = proxy.transport->listen(proxy.transport, &(struct address *){&address}, 1, &fault);
    lock_release(&proxy.lock);
    assert_true(ok);

    char all[512];
    snprintf(all, sizeof all, LISTEN "advertise=%s %s", address.text, options);
    struct agent *owner = start(all);
    lock_acquire(&proxy.lock);
    address_parse(owner->address, strlen(owner->address), &proxy.owner, &fault);
    lock_release(&proxy.lock);
    snprintf(owner->address, sizeof owner->address, "%.100s", address.text);
    return owner;
}

struct agent *proxy_start_with_owner(const char *options) {
    return proxy_start_with(agent_start, options);
}

struct agent *proxy_start_within_tls(void) {
    proxy.security =
        security_open(&(struct security_options){.paths[SECRET_FILE] = SECRET_PATH}, &(struct fault){0});
    assert_non_null(proxy.security);
    return proxy_start_with_owner("secret-file=" SECRET_PATH);
}

bool is_reply_to_client(enum direction direction, struct frame *frame) {
    return direction == TO_CLIENT && frame->kind == FRAME_REPLY;
}

void proxy_filter(frame_filter *filter) {
    lock_acquire(&proxy.lock);
    proxy.filter = filter;
    lock_release(&proxy.lock);
}

static size_t read_locked(const size_t *number) {
    lock_acquire(&proxy.lock);
    size_t value = *number;
    lock_release(&proxy.lock);
    return value;
}

size_t proxy_held_count(void) {
    return read_locked(&proxy.held);
}

size_t proxy_connection_count(void) {
    return read_locked(&proxy.connections);
}

void proxy_release(void) {
    lock_acquire(&proxy.lock);
    proxy.filter = NULL;
    proxy.refuses = false;
    proxy.held = 0;
    for (size_t i = 0; i < 2 * proxy.connections; i++) {
        struct end *end = &proxy.ends[i / 2][i % 2];
        buffer_append(&end->queued, end->held.bytes, end->held.size);
        buffer_free(&end->held);
        flush(end);
    }
    lock_release(&proxy.lock);
}

void proxy_stall(void) {
    lock_acquire(&proxy.lock);
    for (size_t i = 0; i < 2; i++)
        proxy.ends[proxy.connections - 1][i].is_stalled = true;
    lock_release(&proxy.lock);
}

void proxy_unstall(void) {
    lock_acquire(&proxy.lock);
    for (size_t i = 0; i < 2 * proxy.connections; i++) {
        proxy.ends[i / 2][i % 2].is_stalled = false;
        flush(&proxy.ends[i / 2][i % 2]);
    }
    lock_release(&proxy.lock);
}

void proxy_inject(enum direction direction, struct span bytes) {
    lock_acquire(&proxy.lock);
    struct end *end = &proxy.ends[proxy.connections - 1][direction];
    proxy.complaint[0] = '\0';
    buffer_append(&end->queued, bytes.bytes, bytes.size);
    flush(end);
    lock_release(&proxy.lock);
}

void proxy_cut(bool keep_refusing) {
    lock_acquire(&proxy.lock);
    proxy.filter = NULL;
    proxy.refuses = keep_refusing;
    proxy.held = 0;
    for (size_t i = 0; i < 2 * proxy.connections; i++)
        close_end(&proxy.ends[i / 2][i % 2]);
    lock_release(&proxy.lock);
}

void proxy_admit(void) {
    lock_acquire(&proxy.lock);
    proxy.refuses = false;
    lock_release(&proxy.lock);
}

const char *proxy_owner_complaint(void) {
    static char copy[sizeof proxy.complaint];
    lock_acquire(&proxy.lock);
    memcpy(copy, proxy.complaint, sizeof copy);
    lock_release(&proxy.lock);
    return copy;
}

static int clean_up(void) {
    proxy_cut(true);
    if (proxy.transport) {
        lock_acquire(&proxy.lock);
        proxy.is_stopping = true;
        lock_release(&proxy.lock);
        proxy.transport->interrupt(proxy.transport);
        pthread_join(proxy.thread, NULL);
        proxy.transport->stop(proxy.transport);
    }
    proxy.is_stopping = false;
    proxy.transport = NULL;
    security_unref(proxy.security);
    proxy.security = NULL;
    proxy.connections = 0;
    proxy.refuses = false;
    proxy.complaint[0] = '\0';
    return 0;
}
