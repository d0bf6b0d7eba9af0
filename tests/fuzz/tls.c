/* Both ends of a TLS connection, joined in memory, with someone on the way who may change its bytes. An end
 * gets only what the other has written, and gets all its whole frames if nobody has meddled. An input is a
 * message of steps. A field's number is twice a step, plus 0 for the dialler or 1 for the listener. */
#include "fuzz.h"

#include "base/list.h"
#include "rpc/transport.h"

#include <unistd.h>

enum step {
    WRITE = 1, /* The end writes these bytes, or else a frame whose body has so many. */
    CARRY,     /* So many of the bytes that the end has sent arrive, or else these bytes in their place. */
    FLIP,      /* This bit changes in what the end has sent. */
    STALL,     /* The end's socket is full until its next bytes arrive. */
    LEAVE,     /* The end closes its pipe from within its next event. */
    HANG_UP,
    STEPS = HANG_UP
};

enum { MOST_STEPS = 32, LONGEST_BODY = 80 << 10 };

static struct end {
    struct pipe socket, *pipe; /* `pipe` is NULL once it has closed. */
    struct buffer written;     /* This is the plain text. */
    struct buffer sent;        /* This is still on its way. */
    size_t received;
    bool has_socket, is_open, is_stalled, owes_written, must_wait, will_leave;
} ends[2];

static bool was_disturbed;

static struct end *other(const struct end *end) {
    return &ends[end == ends];
}

/* ---- Below TLS */

static bool write_socket(struct pipe *socket, const struct run *run) {
    struct end *end = CONTAINER_OF(socket, struct end, socket);
    REQUIRE(end->has_socket && !end->owes_written);
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++)
        buffer_append(&end->sent, run->parts[i].bytes, run->parts[i].size);
    end->owes_written = run->has_sequel || end->is_stalled;
    return !end->owes_written;
}

static void close_socket(struct pipe *socket) {
    CONTAINER_OF(socket, struct end, socket)->has_socket = false;
}

static void receive(struct end *end, struct span bytes) {
    if (end->has_socket && bytes.size)
        end->socket.events->received(&end->socket, bytes, NULL);
}

static void carry(struct end *end, uint64_t most) {
    struct buffer sent = end->sent;
    size_t size = most < sent.size ? (size_t)most : sent.size;
    end->sent = (struct buffer){0};
    if (size < sent.size)
        buffer_append(&end->sent, sent.bytes + size, sent.size - size);
    receive(other(end), (struct span){sent.bytes, size});
    buffer_free(&sent);
    end->is_stalled = false;
    if (end->has_socket && end->owes_written) {
        end->owes_written = false;
        end->socket.events->written(&end->socket);
    }
}

static void carry_all(void) {
    while (ends[0].sent.size || ends[1].sent.size || (ends[0].has_socket && ends[0].owes_written) ||
           (ends[1].has_socket && ends[1].owes_written)) {
        carry(&ends[0], UINT64_MAX);
        carry(&ends[1], UINT64_MAX);
    }
}

/* ---- Above TLS */

static void leave(struct end *end) {
    if (end->pipe)
        end->pipe->transport->close(end->pipe);
    end->pipe = NULL;
}

static void on_written(struct pipe *pipe) {
    struct end *end = pipe->user;
    REQUIRE(end->pipe && end->is_open);
    end->must_wait = false;
    if (end->will_leave)
        leave(end);
}

static void on_opened(struct pipe *pipe) {
    REQUIRE(pipe->binding.is_encrypted && pipe->principal.is_trusted);
    ((struct end *)pipe->user)->is_open = true;
    on_written(pipe);
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    struct end *end = pipe->user;
    const struct buffer *written = &other(end)->written;
    (void)home;
    REQUIRE(end->pipe && end->is_open && !frames_skip_whole(frames).size);
    REQUIRE(frames.size <= written->size - end->received);
    REQUIRE(!frames.size || memcmp(frames.bytes, written->bytes + end->received, frames.size) == 0);
    end->received += frames.size;
    if (end->will_leave)
        leave(end);
}

static void on_closed(struct pipe *pipe, const char *reason) {
    struct end *end = pipe->user;
    REQUIRE(end->pipe && *reason && was_disturbed);
    end->pipe = NULL;
}

static void write_plain(struct end *end, const struct wire_field *field) {
    if (!end->is_open || end->must_wait)
        carry_all();
    if (!end->pipe || !end->is_open)
        return;
    REQUIRE(!end->must_wait);
    static const uint8_t zeros[LONGEST_BODY];
    size_t start = end->written.size;
    if (field->type == WIRE_BYTES)
        buffer_append(&end->written, field->bytes.bytes, field->bytes.size);
    else
        frame_put(&end->written, (struct frame){FRAME_CALL, .body = {zeros, field->number % LONGEST_BODY}});
    struct run run = {.parts = {span_after(buffer_span(&end->written), start)}};
    end->must_wait = !end->pipe->transport->write(end->pipe, &run);
}

/* ---- Playing an input */

static void play(const struct wire_field *field) {
    struct end *end = &ends[field->id % 2];
    enum step step = 1 + (field->id / 2 + STEPS - 1) % STEPS;
    uint64_t number = field->type == WIRE_BYTES ? 0 : field->number;
    was_disturbed |= step == FLIP || step >= LEAVE || (step == CARRY && field->type == WIRE_BYTES);
    if (step == WRITE) {
        write_plain(end, field);
    } else if (step == CARRY && field->type == WIRE_BYTES) {
        receive(other(end), field->bytes);
    } else if (step == CARRY) {
        carry(end, number);
    } else if (step == FLIP && end->sent.size) {
        end->sent.bytes[number / 8 % end->sent.size] ^= 1 << number % 8;
    } else if (step == HANG_UP && end->has_socket) {
        end->has_socket = false;
        end->socket.events->closed(&end->socket, HUNG_UP);
    }
    end->is_stalled |= step == STALL;
    end->will_leave |= step == LEAVE;
}

static struct security_options options = {.paths[SECRET_FILE] = "/tmp/netobj-fuzz-XXXXXX"};

/* The keys stay in force when their file has gone. */
static struct security *open_security(void) {
    static const char secret[] = "the two ends share this secret, which is long enough";
    int fd = mkstemp(options.paths[SECRET_FILE]);
    REQUIRE(fd >= 0 && write(fd, secret, sizeof secret - 1) > 0 && close(fd) == 0);
    struct security *security = security_open(&options, &(struct fault){0});
    REQUIRE(unlink(options.paths[SECRET_FILE]) == 0 && security);
    return security;
}

void fuzz_one(struct span input) {
    static const struct pipe_events events = {on_opened, on_received, on_written, .closed = on_closed};
    static struct transport sockets = {.write = write_socket, .close = close_socket};
    static struct security *security;
    security = security ? security : open_security();
    was_disturbed = false;
    for (struct end *end = ends; end < ends + 2; end++) {
        *end = (struct end){{.transport = &sockets, .writes_at_once = input.size % 2}, .has_socket = true};
        struct tls_role role = {.dials = end == ends, .host = end == ends ? "localhost" : NULL};
        REQUIRE((end->pipe = tls_wrap(&end->socket, security, role)));
        end->pipe->events = &events;
        end->pipe->user = end;
        end->socket.events->opened(&end->socket);
    }
    struct wire_field field;
    for (size_t step = 0; step < MOST_STEPS && wire_take_field(&input, &field); step++)
        play(&field);
    carry_all();
    for (struct end *end = ends; end < ends + 2; end++) {
        size_t unfinished = frames_skip_whole(buffer_span(&end->written)).size;
        REQUIRE(was_disturbed || (end->is_open && other(end)->received == end->written.size - unfinished));
        leave(end);
        REQUIRE(!end->has_socket);
        buffer_free(&end->written);
        buffer_free(&end->sent);
    }
}

void fuzz_make_seeds(void) {
    struct buffer input = {0};
    for (uint32_t field = 2 * WRITE; field <= 2 * STEPS + 1; field++) {
        wire_put_varint(&input, 2 * WRITE, 5);
        wire_put_varint(&input, field, 100);
        wire_put_varint(&input, 2 * WRITE + 1, 40000);
        wire_put_varint(&input, 2 * CARRY + 1, 20000);
        seed(&input);
    }
    for (uint32_t end = 0; end < 2; end++) {
        wire_put_text(&input, 2 * CARRY + end, "GET / HTTP/1.1\r\n\r\n");
        seed(&input);
        wire_put_bytes(&input, 2 * CARRY + end, "\x15\x03\x03\x00\x02\x02\x28", 7);
        seed(&input);
    }
}
