/* A cluster of Debian's etcd, and a client for two calls of its KV service, on gRPC core. */
#include "base/wire.h"
#include "bench.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_MEMBERS = 3, PATIENCE_S = 10 };
enum { FIELD_KEY = 1, FIELD_VALUE = 2, FIELD_SERIALIZABLE = 7 };

static struct member {
    struct child child;
    unsigned client_port, peer_port;
    int holders[2];
} members[MOST_MEMBERS];

struct etcd_client {
    grpc_channel *channel;
    grpc_completion_queue *queue;
};

/* ---- The client */

struct etcd_client *etcd_connect(size_t member) {
    char target[64];
    struct etcd_client *client = malloc(sizeof *client);
    require(client, "out of memory");
    snprintf(target, sizeof target, "ipv4:127.0.0.1:%u", members[member].client_port);
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    grpc_arg options[] = {{GRPC_ARG_INTEGER, GRPC_ARG_ENABLE_HTTP_PROXY, {.integer = 0}},
                          {GRPC_ARG_INTEGER, GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, {.integer = 1}}};
    *client = (struct etcd_client){grpc_channel_create(target, credentials, &(grpc_channel_args){2, options}),
                                   grpc_completion_queue_create_for_next(NULL)};
    grpc_channel_credentials_release(credentials);
    return client;
}

void etcd_disconnect(struct etcd_client *client) {
    grpc_channel_destroy(client->channel);
    grpc_completion_queue_shutdown(client->queue);
    grpc_completion_queue_next(client->queue, gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
    grpc_completion_queue_destroy(client->queue);
    free(client);
}

static grpc_byte_buffer *request_for(enum etcd_operation operation, const char *key, int64_t value) {
    struct buffer bytes = {0};
    wire_put_bytes(&bytes, FIELD_KEY, key, strlen(key));
    if (operation == ETCD_PUT)
        wire_put_bytes(&bytes, FIELD_VALUE, &value, sizeof value);
    else if (operation == ETCD_GET_LOCALLY)
        wire_put_varint(&bytes, FIELD_SERIALIZABLE, 1);
    grpc_slice slice = grpc_slice_from_copied_buffer((const char *)bytes.bytes, bytes.size);
    grpc_byte_buffer *request = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    buffer_free(&bytes);
    return request;
}

bool etcd_call(struct etcd_client *client, enum etcd_operation operation, const char *key, int64_t value) {
    const char *method = operation == ETCD_PUT ? "/etcdserverpb.KV/Put" : "/etcdserverpb.KV/Range";
    gpr_timespec deadline =
        gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC), gpr_time_from_seconds(PATIENCE_S, GPR_TIMESPAN));
    grpc_call *call = grpc_channel_create_call(client->channel, NULL, GRPC_PROPAGATE_DEFAULTS, client->queue,
                                               grpc_slice_from_static_string(method), NULL, deadline, NULL);
    grpc_byte_buffer *request = request_for(operation, key, value), *reply = NULL;
    grpc_metadata_array head = {0}, tail = {0};
    grpc_status_code status = GRPC_STATUS_UNKNOWN;
    grpc_slice details = grpc_empty_slice();
    grpc_op steps[] = {
        {GRPC_OP_SEND_INITIAL_METADATA, .flags = 0},
        {GRPC_OP_SEND_MESSAGE, .data.send_message = {request}},
        {GRPC_OP_SEND_CLOSE_FROM_CLIENT, .flags = 0},
        {GRPC_OP_RECV_INITIAL_METADATA, .data.recv_initial_metadata = {&head}},
        {GRPC_OP_RECV_MESSAGE, .data.recv_message = {&reply}},
        {GRPC_OP_RECV_STATUS_ON_CLIENT, .data.recv_status_on_client = {&tail, &status, &details, NULL}}};
    if (grpc_call_start_batch(call, steps, sizeof steps / sizeof *steps, call, NULL) == GRPC_CALL_OK)
        grpc_completion_queue_next(client->queue, gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
    grpc_byte_buffer_destroy(request);
    grpc_byte_buffer_destroy(reply);
    grpc_metadata_array_destroy(&head);
    grpc_metadata_array_destroy(&tail);
    grpc_slice_unref(details);
    grpc_call_unref(call);
    return status == GRPC_STATUS_OK;
}

/* ---- The cluster */

static bool start_member(size_t number, const char *cluster) {
    struct member *member = &members[number];
    char script[1024];
    snprintf(script, sizeof script,
             "command -v etcd && exec etcd --name m%zu --data-dir %s/etcd%zu --initial-cluster %s "
             "--listen-peer-urls http://127.0.0.1:%u --initial-advertise-peer-urls http://127.0.0.1:%u "
             "--listen-client-urls http://127.0.0.1:%u --advertise-client-urls http://127.0.0.1:%u "
             ">/dev/null 2>&1",
             number, daemons_folder(), number, cluster, member->peer_port, member->peer_port,
             member->client_port, member->client_port);
    return child_start(&member->child, (const char *[]){"/bin/sh", "-c", script, NULL});
}

static bool answers(size_t member) {
    struct etcd_client *client = etcd_connect(member);
    bool has = etcd_call(client, ETCD_PUT, "ready", 1);
    etcd_disconnect(client);
    return has;
}

bool etcd_start(size_t count) {
    char cluster[256] = "";
    grpc_init();
    for (size_t i = 0; i < count; i++) {
        members[i].client_port = reserve_port(&members[i].holders[0]);
        members[i].peer_port = reserve_port(&members[i].holders[1]);
        snprintf(cluster + strlen(cluster), sizeof cluster - strlen(cluster), "%sm%zu=http://127.0.0.1:%u",
                 i ? "," : "", i, members[i].peer_port);
    }
    bool is_there = true;
    for (size_t i = 0; i < count; i++)
        is_there = is_there && start_member(i, cluster);
    for (size_t i = 0; is_there && i < count; i++)
        for (double start = now_s(); !answers(i); sleep_s(0.1))
            require(now_s() < start + 60, "etcd does not answer");
    return is_there;
}

void etcd_stop(void) {
    for (struct member *member = members; member < members + MOST_MEMBERS && member->peer_port; member++) {
        child_stop(&member->child, SIGKILL);
        close(member->holders[0]);
        close(member->holders[1]);
        member->peer_port = 0;
    }
}
