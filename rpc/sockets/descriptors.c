/* Descriptors on a Unix socket. Each goes with a message of its own, no later than the frame that speaks of
 * it, and the receiver queues them in that order. Beside rings, that message is one byte, like a bell. A
 * proxy that passes descriptors on may then bring one after its frame, or one that drops them never. */
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <stdalign.h>
#include <string.h>
#include <unistd.h>

struct control {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
};

ssize_t unix_send(int socket, const struct span parts[2], int descriptor) {
    struct control control = {{0}};
    struct iovec vector[] = {{(void *)parts[0].bytes, parts[0].size},
                             {(void *)parts[1].bytes, parts[1].size}};
    struct msghdr message = {.msg_iov = vector, .msg_iovlen = 2};
    if (descriptor >= 0) {
        message.msg_control = control.bytes;
        message.msg_controllen = sizeof control.bytes;
        struct cmsghdr *header = (struct cmsghdr *)(void *)control.bytes;
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
    }
    return sendmsg(socket, &message, MSG_NOSIGNAL);
}

/* There is room for one descriptor, so the kernel drops any more. If it drops that one too, since the process
 * has none left, the queue gets -1 in its place. */
ssize_t descriptors_receive(struct stream *stream, void *bytes, size_t size) {
    struct descriptors *queue = &stream->descriptors;
    struct control control;
    struct msghdr message = {.msg_iov = &(struct iovec){bytes, size},
                             .msg_iovlen = 1,
                             .msg_control = control.bytes,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    ssize_t result = recvmsg(stream->watched.fd, &message, MSG_CMSG_CLOEXEC);
    struct cmsghdr *header = result > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    int descriptor = -1;
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS)
        memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
    else if (result <= 0 || !(message.msg_flags & MSG_CTRUNC))
        return result;
    if (!queue->overdue && queue->count < LENGTH_OF(queue->received)) {
        queue->received[queue->count++] = descriptor;
        return result;
    }
    if (descriptor >= 0)
        close(descriptor);
    if (queue->overdue) {
        queue->overdue--;
        return result;
    }
    shutdown(stream->watched.fd, SHUT_RDWR);
    errno = ETOOMANYREFS;
    return -1;
}

/* The bells that this reads are not missed, since the stream is being served. */
int descriptors_take(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    struct descriptors *queue = &stream->descriptors;
    uint8_t bells[512];
    for (int i = 0; stream->rings.memory && !queue->count && i < MOST_PASSED_DESCRIPTORS; i++)
        if (descriptors_receive(stream, bells, sizeof bells) <= 0)
            break;
    if (!queue->count) {
        queue->overdue++;
        return -1;
    }
    int descriptor = queue->received[0];
    memmove(queue->received, queue->received + 1, --queue->count * sizeof descriptor);
    return descriptor;
}

ssize_t descriptors_send(struct stream *stream, const struct span parts[2]) {
    struct passed_descriptor *unsent = &stream->descriptors.unsent;
    ssize_t result = unix_send(stream->watched.fd, parts, unsent->descriptor);
    if (result > 0) {
        ref_drop(unsent->owner);
        unsent->owner = NULL;
    }
    return result;
}

void descriptors_free(struct descriptors *descriptors) {
    for (size_t i = 0; i < descriptors->count; i++)
        if (descriptors->received[i] >= 0)
            close(descriptors->received[i]);
    if (descriptors->unsent.owner)
        ref_drop(descriptors->unsent.owner);
}
