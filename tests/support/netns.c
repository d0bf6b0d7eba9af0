#include "netns.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>

static const char *obstacle(void) {
    if (unshare(CLONE_NEWNET) != 0)
        return errno == EPERM ? "making a network namespace needs root"
                              : "the kernel makes no network namespaces";
    if (!command_succeeds("ip link set dev lo up"))
        return "the command `ip` of iproute2 is missing, or may not change a device";
    if (!command_succeeds("ip link add name trial type bridge") || !command_succeeds("ip link add type veth"))
        return "the kernel has no bridge or no veth devices";
    return NULL;
}

void netns_require(void) {
    const char *problem = obstacle();
    if (problem) {
        print_message("skipped: %s\n", problem);
        exit(77);
    }
    keep_real_time();
}

int netns_new(void) {
    assert_int_equal(unshare(CLONE_NEWNET), 0);
    int descriptor = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
    assert_true(descriptor >= 0);
    run_command("ip link set dev lo up");
    return descriptor;
}

void netns_enter(int namespace) {
    assert_int_equal(setns(namespace, CLONE_NEWNET), 0);
}
