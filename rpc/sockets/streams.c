/* A pipe on a run of bytes: a socket, or a pair of rings. Beside rings, the socket is only a bell, and shows
 * by its end that the other side has gone. */
#include "rpc/frame.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DAMAGED "the other side damaged the shared memory"

/* Others get a turn after this much. It is enough to empty a ring whose writer has gone. */
enum { BYTES_PER_TURN = RING_SIZE };

/* What is read between frames may be the start of a long one, which is then copied to its place. So such a
 * read is short, and shorter still after a long frame. A pipe that carries bytes has no such worry. */
enum { BYTES_INPUT_SIZE = 96 << 10, FRAMES_INPUT_SIZE = 16 << 10, SHORT_INPUT_SIZE = 512 };

static void on_socket(struct watched *watched);

struct stream *socket_stream_new(struct socket_transport *transport, int fd) {
    struct stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (struct stream){.pipe = {&transport->base, .writes_at_once = true},
                                  .watched = {transport, fd, NULL, 0}};
    return stream;
}

void socket_stream_free(struct stream *stream) {
    list_remove(&stream->node);
    if (stream->watched.fd >= 0)
        close(stream->watched.fd);
    rings_free(&stream->rings);
    descriptors_free(&stream->descriptors);
    framer_free(&stream->framer);
    buffer_free(&stream->unwritten);
    free(stream->dialling);
    free(stream);
}

void socket_stream_close(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->pipe.is_closed = true;
    watched_shut(&stream->watched);
    sockets_make_due(stream);
}

void socket_stream_fail(struct stream *stream, const char *reason) {
    if (!stream->failure)
        stream->failure = reason;
    sockets_make_due(stream);
}

void socket_stream_await(struct stream *stream, uint32_t events, void (*on_ready)(struct watched *watched)) {
    if (!watch(&stream->watched, events, on_ready))
        socket_stream_fail(stream, strerror(errno));
}

static bool is_working(const struct stream *stream) {
    return !stream->pipe.is_closed && !stream->failure;
}

/* ---- Moving bytes. These functions return how many have moved. */

/* A socket that is too full for this has rung already. */
static size_t after_rings(struct stream *stream, ssize_t moved, bool must_ring) {
    if (must_ring)
        send(stream->watched.fd, "", 1, MSG_NOSIGNAL);
    if (moved < 0)
        socket_stream_fail(stream, DAMAGED);
    return moved < 0 ? 0 : (size_t)moved;
}

/* Returns why the socket has ended, or NULL. */
static const char *read_socket(struct stream *stream, uint8_t *bytes, size_t size, size_t *moved) {
    ssize_t result = stream->pipe.passes_descriptors ? descriptors_receive(stream, bytes, size)
                                                     : recv(stream->watched.fd, bytes, size, 0);
    *moved = result < 0 ? 0 : (size_t)result;
    if (result > 0 || (result < 0 && errno == EAGAIN))
        return NULL;
    stream->pipe.breakage = BROKEN_BLINDLY;
    return result == 0 || errno == ECONNRESET ? HUNG_UP : strerror(errno);
}

static size_t read_some(struct stream *stream, uint8_t *bytes, size_t size) {
    if (stream->rings.memory) {
        bool must_ring;
        ssize_t moved = rings_read(&stream->rings, bytes, size, &must_ring);
        return after_rings(stream, moved, must_ring);
    }
    size_t moved;
    const char *end = read_socket(stream, bytes, size, &moved);
    if (end)
        socket_stream_fail(stream, end);
    return moved;
}

/* A socket that can't be written to ends once its last input has been read. */
static size_t write_some(struct stream *stream, const struct span parts[2]) {
    if (stream->rings.memory) {
        bool must_ring;
        ssize_t moved = rings_write(&stream->rings, parts, &must_ring);
        return after_rings(stream, moved, must_ring);
    }
    struct iovec vector[] = {{(void *)parts[0].bytes, parts[0].size},
                             {(void *)parts[1].bytes, parts[1].size}};
    int fd = stream->watched.fd;
    ssize_t moved = stream->descriptors.unsent.owner ? descriptors_send(stream, parts)
                    : parts[1].size
                        ? sendmsg(fd, &(struct msghdr){.msg_iov = vector, .msg_iovlen = 2}, MSG_NOSIGNAL)
                        : send(fd, parts[0].bytes, parts[0].size, MSG_NOSIGNAL);
    if (moved < 0 && errno != EAGAIN)
        shutdown(fd, SHUT_RDWR);
    return moved < 0 ? 0 : (size_t)moved;
}

/* ---- Writing */

/* On a socket, the descriptor waits for the next bytes. Beside rings it goes at once, ahead of them. */
static bool pass_descriptor(struct stream *stream, struct passed_descriptor passed) {
    ref_take(passed.owner);
    stream->descriptors.unsent = passed;
    if (stream->rings.memory && descriptors_send(stream, (struct span[2]){{(const uint8_t *)"", 1}}) < 0) {
        stream->pipe.breakage = BROKEN_BLINDLY;
        socket_stream_fail(stream, strerror(errno));
    }
    return !stream->failure;
}

bool socket_stream_write(struct pipe *pipe, const struct run *run) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    if (stream->failure)
        return false;
    if (run->passed.owner && !pass_descriptor(stream, run->passed))
        return false;
    size_t written = write_some(stream, run->parts);
    if (written == run->parts[0].size + run->parts[1].size && !run->has_sequel)
        return true;
    size_t first = written < run->parts[0].size ? written : run->parts[0].size;
    struct span rest[] = {span_after(run->parts[0], first), span_after(run->parts[1], written - first)};
    buffer_append(&stream->unwritten, rest[0].bytes, rest[0].size);
    if (run->left_over)
        *run->left_over = rest[1].size;
    else
        buffer_append(&stream->unwritten, rest[1].bytes, rest[1].size);
    stream->has_left_over = run->left_over && rest[1].size;
    stream->owes_written = true;
    if (stream->unwritten.failed)
        socket_stream_fail(stream, strerror(ENOMEM));
    else if (!rest[0].size && !rest[1].size)
        sockets_make_due(stream);
    else if (!stream->rings.memory)
        socket_stream_await(stream, EPOLLIN | EPOLLOUT, on_socket);
    return false;
}

static void write_on(struct stream *stream) {
    struct span rest[2] = {span_after(buffer_span(&stream->unwritten), stream->unwritten_from)};
    if (rest->size)
        stream->unwritten_from += write_some(stream, rest);
    if (stream->unwritten_from < stream->unwritten.size ||
        (stream->has_left_over && stream->rings.memory && !rings_have_room(&stream->rings)))
        return;
    buffer_free(&stream->unwritten);
    stream->unwritten_from = 0;
    stream->owes_written = stream->has_left_over = false;
    stream->pipe.events->written(&stream->pipe);
    if (is_working(stream) && !stream->unwritten.size && !stream->has_left_over)
        socket_stream_await(stream, EPOLLIN, on_socket);
}

/* ---- Reading */

/* Returns the transport's input buffer as room for a read, or none if memory ran out. */
static struct room clear_input(const struct stream *stream, bool follows_long_frame) {
    struct buffer *input = &stream->watched.transport->input;
    size_t size = stream->pipe.carries_bytes ? BYTES_INPUT_SIZE
                  : follows_long_frame       ? SHORT_INPUT_SIZE
                                             : FRAMES_INPUT_SIZE;
    input->size = 0;
    if (!buffer_reserve(input, size))
        buffer_free(input);
    return (struct room){input->bytes, input->bytes ? size : 0};
}

static void take_input(struct stream *stream) {
    struct buffer *input = &stream->watched.transport->input;
    framer_take(&stream->framer, &stream->pipe, buffer_span(input), input);
    if (stream->framer.partial.failed)
        socket_stream_fail(stream, strerror(ENOMEM));
}

static void read_on(struct stream *stream) {
    bool follows_long_frame = false;
    for (size_t total = 0; total < BYTES_PER_TURN && is_working(stream);) {
        bool is_within_frame = framer_is_within_frame(&stream->framer);
        struct room room =
            is_within_frame ? framer_room(&stream->framer) : clear_input(stream, follows_long_frame);
        if (!room.size) {
            socket_stream_fail(stream, strerror(ENOMEM));
            return;
        }
        size_t size = read_some(stream, room.bytes, room.size);
        follows_long_frame = stream->framer.landing.segment != NULL;
        if (is_within_frame) {
            framer_fill(&stream->framer, &stream->pipe, size);
        } else {
            stream->watched.transport->input.size = size;
            take_input(stream);
        }
        if (size < room.size)
            return;
        total += size;
    }
}

/* Epoll will tell of the socket's end. */
bool socket_stream_read_ahead(struct stream *stream) {
    struct room room = clear_input(stream, false);
    size_t *size = &stream->watched.transport->input.size;
    return room.size && !read_socket(stream, room.bytes, room.size, size) && *size;
}

void socket_stream_take_input(struct stream *stream) {
    if (is_working(stream))
        take_input(stream);
    if (framer_is_within_frame(&stream->framer))
        read_on(stream);
}

/* ---- The poll's events */

static void take_turn(struct stream *stream, bool may_have_input) {
    if (may_have_input)
        read_on(stream);
    if (stream->owes_written && is_working(stream))
        write_on(stream);
}

void socket_stream_serve(struct stream *stream) {
    if (stream->rings.memory && is_working(stream))
        sockets_heat(stream);
    take_turn(stream, stream->rings.memory && rings_have_input(&stream->rings));
    if (stream->failure && !stream->pipe.is_closed) {
        socket_stream_close(&stream->pipe);
        stream->pipe.events->closed(&stream->pipe, stream->failure);
    }
}

static void on_socket(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    const char *end = NULL;
    if (stream->rings.memory) {
        uint8_t bells[512];
        end = read_socket(stream, bells, sizeof bells, &(size_t){0});
        sockets_heat(stream);
    } else {
        watched->transport->favourite = stream;
    }
    take_turn(stream, true);
    if (end)
        socket_stream_fail(stream, end);
}

void socket_stream_open(struct stream *stream) {
    socket_stream_await(stream, EPOLLIN, on_socket);
    if (stream->rings.memory)
        sockets_heat(stream);
    stream->pipe.events->opened(&stream->pipe);
}
