/* bench-iceoryx: publishes a frame, and takes the receiver's sum back by a second publisher.
 *
 * iceoryx needs its daemon, of which a machine has one, and which leaves its memory behind if it is killed.
 * So this contestant has no server for the driver to kill. It starts the daemon and the receiver itself, and
 * ends them. */
#include "contestant.h"

#include <iceoryx_binding_c/api.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHUNKS = 4, SMALL_CHUNK = 32 };

static iox_pub_t publisher;
static iox_sub_t subscriber;
static iox_ws_t wait_set; /* It is NULL if both ends poll. */

static void connect_as(const char *name, const char *other, bool waits) {
    static iox_pub_storage_t publisher_storage;
    static iox_sub_storage_t subscriber_storage;
    static iox_ws_storage_t wait_set_storage;
    iox_set_loglevel(Iceoryx_LogLevel_Error);
    iox_runtime_init(name);
    publisher = iox_pub_init(&publisher_storage, "bench", name, "output", NULL);
    subscriber = iox_sub_init(&subscriber_storage, "bench", other, "output", NULL);
    wait_set = waits ? iox_ws_init(&wait_set_storage) : NULL;
    require(!waits || iox_ws_attach_subscriber_state(wait_set, subscriber, SubscriberState_HAS_DATA, 0,
                                                     NULL) == WaitSetResult_SUCCESS,
            "cannot attach the subscriber");
    while (!iox_pub_has_subscribers(publisher) ||
           iox_sub_get_subscription_state(subscriber) != SubscribeState_SUBSCRIBED)
        rest_us(1000);
}

static void disconnect(void) {
    if (wait_set)
        iox_ws_deinit(wait_set);
    iox_sub_deinit(subscriber);
    iox_pub_deinit(publisher);
}

static void *loan(size_t size) {
    void *chunk;
    require(iox_pub_loan_chunk(publisher, &chunk, (uint32_t)size) == AllocationResult_SUCCESS,
            "no chunk is free");
    return chunk;
}

static const void *take(void) {
    const void *chunk;
    do {
        iox_notification_info_t notification;
        uint64_t missed;
        if (wait_set)
            iox_ws_wait(wait_set, &notification, 1, &missed);
    } while (iox_sub_take_chunk(subscriber, &chunk) != ChunkReceiveResult_SUCCESS);
    return chunk;
}

/* ---- The processes */

static pid_t fork_child(void) {
    pid_t child = fork();
    require(child >= 0, "cannot fork");
    if (!child)
        prctl(PR_SET_PDEATHSIG, SIGTERM);
    return child;
}

static void run_daemon(void) {
    char path[64];
    int file = memfd_create("roudi.toml", 0);
    dprintf(file, "[general]\nversion = 1\n[[segment]]\n[[segment.mempool]]\nsize = %d\ncount = %d\n",
            SMALL_CHUNK, CHUNKS);
    dprintf(file, "[[segment.mempool]]\nsize = %zu\ncount = %d\n", (camera_frame_size() / 64 + 1) * 64,
            CHUNKS);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    execlp("iox-roudi", "iox-roudi", "--log-level", "error", "--config-file", path, (char *)NULL);
    give_up("cannot run iox-roudi");
}

static atomic_bool *is_over;

static void run_receiver(bool waits) {
    connect_as("receiver", "sender", waits);
    for (const void *frame = take(); !*is_over; frame = take()) {
        uint64_t *sum = loan(sizeof *sum);
        *sum = sum_of_pages(frame, camera_frame_size());
        iox_sub_release_chunk(subscriber, frame);
        iox_pub_publish_chunk(publisher, sum);
    }
    disconnect();
    exit(0);
}

/* Only the sender returns. The first process stays behind, and ends the daemon after the other two. */
static void start(bool waits) {
    is_over = mmap(NULL, sizeof *is_over, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(is_over != MAP_FAILED, "out of memory");
    pid_t daemon = fork_child();
    if (!daemon)
        run_daemon();
    if (!fork_child())
        run_receiver(waits);
    if (!fork_child()) {
        connect_as("sender", "receiver", waits);
        return;
    }
    for (int i = 0, status; i < 2; i++)
        require(wait(&status) != daemon && !status, "a process of iceoryx has failed");
    kill(daemon, SIGTERM);
    waitpid(daemon, NULL, 0);
    exit(0);
}

static void start_waiting(const char *address) {
    (void)address;
    start(true);
}

static void start_polling(const char *address) {
    (void)address;
    start(false);
}

static size_t step(void) {
    void *frame = loan(camera_frame_size());
    uint64_t expected = renew_shared_frame(frame);
    iox_pub_publish_chunk(publisher, frame);
    const uint64_t *sum = take();
    require(*sum == expected, "a frame differs from what was sent");
    iox_sub_release_chunk(subscriber, sum);
    return 1;
}

static void finish(void) {
    *is_over = true;
    iox_pub_publish_chunk(publisher, loan(1));
    while (iox_pub_has_subscribers(publisher))
        rest_us(1000);
    disconnect();
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"buffer-waiting", start_waiting, step, finish},
                                                {"buffer-polling", start_polling, step, finish}};
    return contestant_main(argc, argv, (struct contestant){NULL, WORKLOADS(workloads)});
}
