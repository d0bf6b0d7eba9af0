/* bench-zeromq: the server pushes small items without end, and the client pulls them. Both have ZeroMQ's
 * default options. */
#include "contestant.h"

#include <string.h>
#include <zmq.h>

static void *endpoint;

static void open_endpoint(int type) {
    void *context = zmq_ctx_new();
    require(context && (endpoint = zmq_socket(context, type)), "cannot open a socket");
}

static void serve(const char *where) {
    char address[256];
    uint8_t item[TRICKLE_ITEM_SIZE] = {0};
    open_endpoint(ZMQ_PUSH);
    require(zmq_bind(endpoint, where) == 0 &&
                zmq_getsockopt(endpoint, ZMQ_LAST_ENDPOINT, address, &(size_t){sizeof address}) == 0,
            "cannot listen");
    announce(address);
    for (uint64_t number = 1; zmq_send(endpoint, item, sizeof item, 0) == sizeof item; number++)
        memcpy(item, &number, sizeof number);
}

static void start(const char *address) {
    open_endpoint(ZMQ_PULL);
    require(zmq_connect(endpoint, address) == 0, "cannot connect");
}

static size_t step_trickle(void) {
    uint8_t item[TRICKLE_ITEM_SIZE];
    for (size_t i = 0; i < TRICKLE_STEP; i++)
        check_trickle_item(item, (size_t)zmq_recv(endpoint, item, sizeof item, 0));
    return TRICKLE_STEP;
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"trickle", start, step_trickle, NULL}};
    return contestant_main(argc, argv, (struct contestant){serve, WORKLOADS(workloads)});
}
