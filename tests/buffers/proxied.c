/* A proxy on unix: that passes descriptors on. The two ends then share rings, so a frame may overtake its
 * descriptor. */
#include "fixtures.h"

#include <poll.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int listener, far;
static atomic_int withheld = -1; /* This is the first descriptor that the dialler has sent. */

struct control {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
};

static bool send_byte(int socket, char byte, int descriptor) {
    struct control control = {{0}};
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1};
    if (descriptor >= 0) {
        message.msg_control = control.bytes;
        message.msg_controllen = sizeof control.bytes;
        *CMSG_FIRSTHDR(&message) = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(CMSG_FIRSTHDR(&message)), &descriptor, sizeof descriptor);
    }
    bool ok = sendmsg(socket, &message, MSG_NOSIGNAL) == 1;
    if (descriptor >= 0)
        close(descriptor);
    return ok;
}

static bool pass_byte(int from, int to) {
    char byte;
    int descriptor = -1;
    struct control control;
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1},
                             .msg_iovlen = 1,
                             .msg_control = control.bytes,
                             .msg_controllen = sizeof control.bytes};
    if (recvmsg(from, &message, MSG_CMSG_CLOEXEC) != 1)
        return false;
    if (CMSG_FIRSTHDR(&message))
        memcpy(&descriptor, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof descriptor);
    if (to == far && withheld < 0)
        descriptor = atomic_exchange(&withheld, descriptor);
    return send_byte(to, byte, descriptor);
}

static void *serve(void *unused) {
    struct pollfd ends[] = {{accept4(listener, NULL, NULL, SOCK_CLOEXEC), POLLIN, 0}, {far, POLLIN, 0}};
    while (poll(ends, 2, -1) > 0 && pass_byte(ends[!ends[0].revents].fd, ends[ends[0].revents != 0].fd))
        continue;
    close(ends[0].fd);
    return unused;
}

static int open_socket(const char *path, bool listens) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int made = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const struct sockaddr *name = (const struct sockaddr *)&address;
    assert_int_equal(listens ? bind(made, name, sizeof address) : connect(made, name, sizeof address), 0);
    assert_true(!listens || listen(made, 1) == 0);
    return made;
}

TEST(a_descriptor_that_comes_late_is_not_taken_for_a_later_one) {
    char front[80];
    snprintf(front, sizeof front, "%s.proxy", own_socket_path());
    netobj_space *owner =
        space_start(format_text("listen=unix:%s advertise=unix:%s", own_socket_path(), front));
    assert_ok(netobj_export(owner, "depot", own(depot_new(owner))));
    listener = open_socket(front, true);
    far = open_socket(own_socket_path(), false);
    pthread_t proxy;
    assert_int_equal(pthread_create(&proxy, NULL, serve, NULL), 0);
    depot_Depot *depot;
    assert_ok(depot_Depot_import(space_start(""), format_text("unix:%s/depot", front), &depot));
    own(depot);
    unlink(front);

    netobj_fd first, second;
    int first_reader = pipe_start(&first), second_reader = pipe_start(&second);
    assert_error(depot_Depot_write_to(depot, &first, "first", NULL), NETOBJ_LIMIT, "did not arrive");
    EVENTUALLY(withheld >= 0);
    assert_true(send_byte(far, 0, withheld));
    bool was_in_time = succeeds(depot_Depot_write_to(depot, &second, "second", NULL));
    netobj_fd_clear(&first);
    netobj_fd_clear(&second);
    assert_pipe_gives(first_reader, "");
    assert_pipe_gives(second_reader, was_in_time ? "second" : "");
    shutdown(far, SHUT_RDWR);
    pthread_join(proxy, NULL);
    close(far);
    close(listener);
}
