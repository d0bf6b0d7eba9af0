/* A lease is a root that a plain gRPC client names by a random id. It runs on the collector's clock, so a
 * pause of this space uses none of it. */
#include "base/schema.h"
#include "base/wire.h"
#include "runtime/gateway/gateway.h"
#include "runtime/names/names.h"

#include <stdlib.h>
#include <string.h>

/* No exported name has a slash, so none looks like a lease's id. */
#define PREFIX "lease/"

enum { ID_LENGTH = sizeof PREFIX - 1 + ID_TEXT_SIZE - 1, LAPSES_AT_ONCE = 500 };

struct lease {
    struct handle *handle;
    char id[ID_LENGTH + 1]; /* The id is empty if the lease stands for an exported name. */
    bool has_ended;
    bool is_counted; /* The gateway's `leased` counts this lease. */
    size_t uses;
    gc_ms lapses_at;
    struct list node; /* The lease is in `idle_leases` while it has no use. */
};

static bool is_lease(struct span id) {
    return id.size >= strlen(PREFIX) && memcmp(id.bytes, PREFIX, strlen(PREFIX)) == 0;
}

static struct lease *allocate(netobj_space *space, struct handle *handle) {
    struct lease *lease = malloc(sizeof *lease);
    if (!lease)
        return NULL;
    *lease = (struct lease){handle, .has_ended = true, .uses = 1};
    gc_retain(gc_of(space), &handle->gc);
    return lease;
}

struct lease *lease_new(netobj_space *space, struct handle *handle, gc_SpaceId bits) {
    struct lease *lease = allocate(space, handle);
    if (!lease)
        return NULL;

    id_write(bits, stpcpy(lease->id, PREFIX));
    if (space->state == SPACE_CLOSED)
        return lease;
    lease->is_counted = set_count_up(&space->gateway->leased, handle);
    lease->has_ended = !lease->is_counted || !dict_put(&space->gateway->leases, lease->id, ID_LENGTH, lease);
    space->gateway->lease_count += !lease->has_ended;
    if (!lease->has_ended)
        return lease;
    lease_unuse(space, lease);
    return NULL;
}

static struct lease *use_name(netobj_space *space, struct span name, struct fault *fault) {
    struct handle *handle = names_look_up(space, name);
    struct lease *lease = handle ? allocate(space, handle) : NULL;
    if (!handle) /* The message quotes too little of the name to show the secret in a reference's text. */
        fault_set(fault, NETOBJ_NOT_FOUND, "nothing is exported under the name \"%.*s\"",
                  name.size < 32 ? (int)name.size : 32, name.bytes);
    else if (!lease)
        fault_no_memory(fault);
    return lease;
}

struct lease *lease_use(netobj_space *space, struct span id, struct fault *fault) {
    if (!is_lease(id))
        return use_name(space, id, fault);
    struct lease *lease = dict_get(&space->gateway->leases, id.bytes, id.size);
    if (!lease) {
        fault_set(fault, NETOBJ_GONE,
                  "the lease was released, or went unused for %u ms, which is the option `lease`",
                  (unsigned)space->lease_ms);
        return NULL;
    }
    if (lease->handle->gc.loss) {
        handle_check_alive(lease->handle, fault);
        lease_end(space, lease);
        return NULL;
    }
    lease->uses++;
    list_remove(&lease->node);
    return lease;
}

static void free_if_over(netobj_space *space, struct lease *lease) {
    if (lease->uses || !lease->has_ended)
        return;
    list_remove(&lease->node);
    if (lease->is_counted)
        set_count_down(&space->gateway->leased, lease->handle);
    gc_release(gc_of(space), &lease->handle->gc);
    free(lease);
}

static void end_lapsed(netobj_space *space, struct deferred *deferred) {
    uint64_t now_ms = monotonic_ms();
    gc_ms now = gc_time(gc_of(space), now_ms);
    size_t lapsed = 0;
    (void)deferred;
    LIST_EACH (struct lease, lease, &space->gateway->idle_leases, node) {
        gc_ms left = lease->lapses_at >= now ? lease->lapses_at - now + 1 : 0, beat = space->lease_ms / 8;
        if (left || ++lapsed > LAPSES_AT_ONCE) {
            timer_start(space, &space->gateway->lapse_timer, now_ms + (left < beat ? left : beat));
            return;
        }
        lease_end(space, lease);
    }
}

void lease_unuse(netobj_space *space, struct lease *lease) {
    if (--lease->uses || lease->has_ended) {
        free_if_over(space, lease);
        return;
    }
    space->gateway->lapse_timer.deferred.run = end_lapsed;
    timer_start_by(space, &space->gateway->lapse_timer, monotonic_ms() + space->lease_ms / 8);
    lease->lapses_at = gc_time(gc_of(space), monotonic_ms()) + space->lease_ms;
    list_append(&space->gateway->idle_leases, &lease->node);
}

void lease_end(netobj_space *space, struct lease *lease) {
    space->gateway->lease_count -= !lease->has_ended;
    if (!lease->has_ended)
        dict_remove(&space->gateway->leases, lease->id, ID_LENGTH);
    lease->has_ended = true;
    free_if_over(space, lease);
}

static void end_unlisted(void *value) {
    struct lease *lease = value;
    lease->has_ended = true;
    free_if_over(lease->handle->space, lease);
}

void leases_end_all(netobj_space *space) {
    dict_free(&space->gateway->leases, end_unlisted);
    space->gateway->lease_count = 0;
}

struct handle *lease_handle(const struct lease *lease) {
    return lease->handle;
}

void lease_write(const struct lease *lease, struct buffer *out) {
    const struct handle *handle = lease->handle;
    wire_put_text(out, REFERENCE_ID, lease->id);
    wire_put_bytes(out, REFERENCE_TYPE, handle->lineage, lineage_name_length(handle->lineage));
    wire_put_varint(out, REFERENCE_LEASE_MS, handle->space->lease_ms);
}

/* ---- The service netobj.Leases */

static bool read_id(struct plain_call *plain_call, struct span request, struct span *id) {
    if (wire_find_bytes(request, REFERENCE_ID, id) && is_lease(*id))
        return true;
    plain_call_fail(plain_call, STATUS_INVALID_ARGUMENT, "the request has no lease as its `id`", NULL);
    return false;
}

void leases_on_renew(netobj_space *space, struct plain_call *plain_call, struct span request) {
    struct span id;
    struct fault fault;
    if (!read_id(plain_call, request, &id))
        return;
    struct lease *lease = lease_use(space, id, &fault);
    if (!lease) {
        gateway_fail(plain_call, &fault);
        return;
    }
    struct buffer answer = {0};
    lease_write(lease, &answer);
    lease_unuse(space, lease);
    plain_call_answer(plain_call, &answer, THEN_END);
}

void leases_on_release(netobj_space *space, struct plain_call *plain_call, struct span request) {
    struct span id;
    if (!read_id(plain_call, request, &id))
        return;
    struct lease *lease = dict_get(&space->gateway->leases, id.bytes, id.size);
    if (lease)
        lease_end(space, lease);
    plain_call_answer(plain_call, &(struct buffer){0}, THEN_END);
}
