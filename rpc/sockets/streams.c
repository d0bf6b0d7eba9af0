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

enum { INPUT_SIZE = 96 << 10 };

static void on_socket(struct watched *watched);

struct stream *socket_stream_new(struct socket_transport *transport, int fd) {
    struct stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (struct stream){.pipe.transport = &transport->base, .watched = {transport, fd, NULL, 0}};
    return stream;
}

void socket_stream_free(struct stream *stream) {
    list_remove(&stream->node);
    if (stream->watched.fd >= 0)
        close(stream->watched.fd);
    rings_free(&stream->rings);
    buffer_free(&stream->partial);
    buffer_free(&stream->unwritten);
    free(stream->dialling);
    free(stream);
}

void socket_stream_close(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->is_closed = true;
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
    return !stream->is_closed && !stream->failure;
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
    ssize_t result = recv(stream->watched.fd, bytes, size, 0);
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
    ssize_t moved = parts[1].size
                        ? sendmsg(fd, &(struct msghdr){.msg_iov = vector, .msg_iovlen = 2}, MSG_NOSIGNAL)
                        : send(fd, parts[0].bytes, parts[0].size, MSG_NOSIGNAL);
    if (moved < 0 && errno != EAGAIN)
        shutdown(fd, SHUT_RDWR);
    return moved < 0 ? 0 : (size_t)moved;
}

/* ---- Writing */

bool socket_stream_write(struct pipe *pipe, const struct run *run) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    if (stream->failure)
        return false;
    size_t written = write_some(stream, run->parts);
    if (written == run->parts[0].size + run->parts[1].size && !run->has_sequel)
        return true;
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++) {
        size_t gone = written < run->parts[i].size ? written : run->parts[i].size;
        struct span rest = span_after(run->parts[i], gone);
        buffer_append(&stream->unwritten, rest.bytes, rest.size);
        written -= gone;
    }
    stream->owes_written = true;
    if (stream->unwritten.failed)
        socket_stream_fail(stream, strerror(ENOMEM));
    else if (!stream->unwritten.size)
        sockets_make_due(stream);
    else if (!stream->rings.memory)
        socket_stream_await(stream, EPOLLIN | EPOLLOUT, on_socket);
    return false;
}

static void write_on(struct stream *stream) {
    struct span rest[2] = {span_after(buffer_span(&stream->unwritten), stream->unwritten_from)};
    if (rest->size)
        stream->unwritten_from += write_some(stream, rest);
    if (stream->unwritten_from < stream->unwritten.size)
        return;
    buffer_free(&stream->unwritten);
    stream->unwritten_from = 0;
    stream->owes_written = false;
    socket_stream_await(stream, EPOLLIN, on_socket);
    stream->pipe.events->written(&stream->pipe);
}

/* ---- Reading */

/* Returns the size of the frame that starts there, as far as it shows yet. */
static size_t size_to_expect(struct span start) {
    return start.size < FRAME_HEADER_SIZE ? FRAME_HEADER_SIZE : frame_size(start.bytes);
}

static bool clear_input(struct buffer *input) {
    input->size = 0;
    if (!buffer_reserve(input, INPUT_SIZE))
        buffer_free(input);
    return input->bytes != NULL;
}

static void take_frames(struct stream *stream, struct buffer *input) {
    struct span rest = stream->pipe.carries_bytes ? (struct span){0} : frames_skip_whole(buffer_span(input));
    struct span whole = {input->bytes, input->size - rest.size};
    if (!whole.size && size_to_expect(rest) >= INPUT_SIZE / 4) {
        stream->partial = *input;
        *input = (struct buffer){0};
    } else {
        buffer_append(&stream->partial, rest.bytes, rest.size);
    }
    stream->pipe.is_within_frame = rest.size > 0;
    if (whole.size || rest.size)
        stream->pipe.events->received(&stream->pipe, whole, whole.size ? input : NULL);
}

/* read_frames and read_rest_of_frame return how many bytes they read, and set how many they asked for. */

static size_t read_frames(struct stream *stream, size_t *asked) {
    struct buffer *input = &stream->watched.transport->input;
    *asked = INPUT_SIZE;
    if (!clear_input(input)) {
        stream->partial.failed = true;
        return 0;
    }
    size_t read = input->size = read_some(stream, input->bytes, INPUT_SIZE);
    take_frames(stream, input);
    return read;
}

static size_t read_rest_of_frame(struct stream *stream, size_t *asked) {
    struct buffer *partial = &stream->partial;
    *asked = size_to_expect(buffer_span(partial)) - partial->size;
    uint8_t *room = buffer_reserve(partial, *asked);
    size_t size = room ? read_some(stream, room, *asked) : 0;
    partial->size += size;
    if (partial->size == size_to_expect(buffer_span(partial))) {
        stream->pipe.is_within_frame = false;
        stream->pipe.events->received(&stream->pipe, buffer_span(partial), partial);
        buffer_free(partial);
    } else if (size) {
        stream->pipe.events->received(&stream->pipe, (struct span){0}, NULL);
    }
    return size;
}

static void read_on(struct stream *stream) {
    for (size_t total = 0, size = 0, asked = 0; size == asked && total < BYTES_PER_TURN && is_working(stream);
         total += size) {
        size = stream->partial.size ? read_rest_of_frame(stream, &asked) : read_frames(stream, &asked);
        if (stream->partial.failed)
            socket_stream_fail(stream, strerror(ENOMEM));
    }
}

/* Epoll will tell of the socket's end. */
bool socket_stream_read_ahead(struct stream *stream) {
    struct buffer *input = &stream->watched.transport->input;
    return clear_input(input) && !read_socket(stream, input->bytes, INPUT_SIZE, &input->size) && input->size;
}

void socket_stream_take_input(struct stream *stream) {
    if (is_working(stream))
        take_frames(stream, &stream->watched.transport->input);
    if (stream->partial.failed)
        socket_stream_fail(stream, strerror(ENOMEM));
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
    if (stream->failure && !stream->is_closed) {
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
