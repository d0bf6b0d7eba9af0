/* This file implements netobj::Port. Every sender and receiver becomes a waiter, if only for a moment.
 *
 * A receiver gets a copy of a value, and the port keeps the value until it hears whether that was
 * taken. A value that was not taken goes back to its place in the queue, even if the queue is full. A value
 * that can't be delivered to its receiver goes to the end instead, where it holds up no other. */
#include "runtime/calls/server/server.h"
#include "runtime/ports/waiters.h"

#include <netobj/ports.h>
#include <stdlib.h>

struct port {
    netobj_space *space;
    struct handle *handle;
    uint32_t capacity;
    size_t count;
    uint64_t last_number;
    bool is_closed;
    struct list entries, senders, receivers;
    struct set takers; /* This counts the unconfirmed values of each space that has any. */
    size_t withdrawn;  /* So many values are about to come back, and receivers wait for them. */

    /* These receivers have no connection. They get no value, which would be lost if they have died. */
    struct list absent_receivers;
    struct deferred on_connections;
};

static netobj_error *closed(void) {
    return netobj_PortClosed_raise(NULL);
}

static void *space_of_waiter(const struct waiter *waiter) {
    return (void *)(uintptr_t)waiter->server_call->job.sender.sender; // NOLINT(performance-no-int-to-ptr)
}

/* ---- Moving values */

/* Returns the port that has given the entry, or NULL if closing the space has finalized that. */
static struct port *port_of(const struct entry *entry) {
    return gc_is_alive(&entry->port->gc) ? concrete_of(entry->port)->state : NULL;
}

static void on_receipt(struct unconfirmed *result, enum fate fate);

static void on_withdrawn(struct unconfirmed *result) {
    struct port *port = port_of(CONTAINER_OF(result, struct entry, unconfirmed));
    if (port)
        port->withdrawn++;
}

/* The entry's references are roots, and so is the port, until the receipt comes. */
static void give(struct port *port, struct entry *entry, struct waiter *receiver, struct list *served) {
    entry->unconfirmed = (struct unconfirmed){on_receipt, on_withdrawn,
                                              .size = entry->value.encoded.count +
                                                      entry->value.references.count * sizeof(struct handle)};
    entry->port = port->handle;
    entry->taker = space_of_waiter(receiver);
    gc_retain(gc_of(port->space), &port->handle->gc);
    receiver->given = entry;
    receiver->server_call->unconfirmed = &entry->unconfirmed;
    waiter_serve(receiver, NULL, served);
}

static struct entry *take_first(struct port *port) {
    struct entry *entry = CONTAINER_OF(port->entries.next, struct entry, node);
    list_remove(&entry->node);
    port->count--;
    entry_unlink(entry, port->handle);
    return entry;
}

static struct entry *take_from(struct port *port, struct waiter *sender) {
    struct entry *entry = sender->entry;
    sender->entry = NULL;
    entry->number = ++port->last_number;
    return entry;
}

static struct waiter *first_receiver(struct port *port) {
    struct waiter *first;
    while ((first = waiters_first(&port->receivers)) && server_call_is_cut_off(first->server_call)) {
        list_append(&port->absent_receivers, &first->node);
        if (!list_is_linked(&port->on_connections.node))
            list_append(&port->space->network->awaiting_connections, &port->on_connections.node);
    }
    return first;
}

/* Serves one sender or one receiver, if any can be. */
static bool move_one(struct port *port, struct list *served) {
    struct waiter *sender = waiters_first(&port->senders), *receiver = first_receiver(port);
    if (sender && port->is_closed) {
        waiter_serve(sender, closed, served);
    } else if (receiver && !port->withdrawn && (port->count || sender)) {
        bool is_direct = !port->count;
        if (!set_count_up(&port->takers, space_of_waiter(receiver))) {
            waiter_serve(receiver, error_no_memory, served);
            return true;
        }
        give(port, is_direct ? take_from(port, sender) : take_first(port), receiver, served);
        if (is_direct)
            waiter_serve(sender, NULL, served);
    } else if (!sender || port->count >= port->capacity) {
        return false;
    } else if (entry_link(sender->entry, port->handle)) {
        list_append(&port->entries, &take_from(port, sender)->node);
        port->count++;
        waiter_serve(sender, NULL, served);
    } else {
        waiter_serve(sender, error_no_memory, served);
    }
    return true;
}

/* A receiver at a closed and empty port waits for the values that may still come back. It does not if its own
 * space has such a value, since that space's program may finish its future only after this call. */
static void refuse_if_drained(struct port *port, struct waiter *receiver, struct list *served) {
    if (port->is_closed && !port->count && !port->withdrawn &&
        (!port->takers.count || set_find(&port->takers, space_of_waiter(receiver))))
        waiter_serve(receiver, closed, served);
}

/* Serves all the waiters that it can. `newcomer` is NULL, or a waiter whose arrival is the only change. In
 * that case no other receiver needs to be checked for refusal. */
static void serve(struct port *port, struct waiter *newcomer, struct list *served) {
    list_init(served);
    while (move_one(port, served))
        continue;
    if (newcomer && newcomer->result && waiter_is_waiting(newcomer))
        refuse_if_drained(port, newcomer, served);
    else if (!newcomer && port->is_closed)
        LIST_EACH (struct waiter, receiver, &port->receivers, node)
            refuse_if_drained(port, receiver, served);
}

static void serve_later(struct port *port) {
    struct list served;
    serve(port, NULL, &served);
    waiters_complete_later(&served);
}

static void on_connections(netobj_space *space, struct deferred *deferred) {
    struct port *port = CONTAINER_OF(deferred, struct port, on_connections);
    (void)space;
    list_splice(&port->absent_receivers, &port->receivers);
    list_splice(&port->receivers, &port->absent_receivers);
    serve_later(port);
}

/* ---- Receipts */

/* If there is no memory for links, the entry's references stay roots. */
static void put_before(struct port *port, struct list *next, struct entry *entry) {
    list_append(next, &entry->node);
    port->count++;
    entry_link(entry, port->handle);
}

/* Puts the entry back in its old place. The loop is short, since only entries that have also come back can be
 * older. */
static void put_back(struct port *port, struct entry *entry) {
    struct list *next = port->entries.next;
    while (next != &port->entries && CONTAINER_OF(next, struct entry, node)->number < entry->number)
        next = next->next;
    put_before(port, next, entry);
}

static bool check_references(const struct entry *entry, struct fault *fault) {
    for (size_t i = 0; i < entry->value.references.count; i++)
        if (any_reference_at(&entry->value, i) &&
            !handle_check_alive(any_reference_at(&entry->value, i), fault))
            return false;
    return true;
}

/* No other space can ever take a reference to an object that is gone, so such values would fill the port. */
static void put_last_or_discard(struct port *port, struct entry *entry) {
    struct fault fault;
    if (check_references(entry, &fault)) {
        entry->number = ++port->last_number;
        put_before(port, &port->entries, entry);
        return;
    }
    port->space->server->lost_values++;
    LOG(port->space, WARNING, "a port has discarded a value with a reference that nobody can take: %s",
        fault.text);
    entry_discard_locked(entry);
}

static void on_receipt(struct unconfirmed *result, enum fate fate) {
    struct entry *entry = CONTAINER_OF(result, struct entry, unconfirmed);
    struct handle *handle = entry->port;
    struct port *port = port_of(entry);
    if (port) {
        set_count_down(&port->takers, entry->taker);
        port->withdrawn -= result->is_withdrawn;
    }
    if (!port || fate == FATE_TAKEN)
        entry_discard_locked(entry);
    else if (fate == FATE_RETURNED)
        put_back(port, entry);
    else
        put_last_or_discard(port, entry);
    if (port && (fate != FATE_TAKEN || !port->takers.count))
        serve_later(port);
    gc_release(gc_of(handle->space), &handle->gc);
}

/* ---- Methods */

/* Enters the waiter, or closes the port if that is NULL. */
static void change(struct port *port, struct waiter *waiter, struct list *waiters) {
    struct list served;
    heap_lock(port->space);
    if (waiter)
        waiter_enter(waiter, waiters);
    else
        port->is_closed = true;
    serve(port, waiter, &served);
    if (waiter)
        waiter_check(waiter);
    heap_unlock(port->space);
    waiters_complete(&served);
}

static netobj_error *port_send(void *self, const netobj_any *value, netobj_call *call) {
    struct port *port = self;
    struct waiter *waiter = waiter_new(call, value, NULL);
    if (!waiter)
        return error_no_memory();
    change(port, waiter, &port->senders);
    return NULL;
}

static netobj_error *port_receive(void *self, netobj_any *result, netobj_call *call) {
    struct port *port = self;
    struct waiter *waiter = waiter_new(call, NULL, result);
    if (!waiter)
        return error_no_memory();
    change(port, waiter, &port->receivers);
    return NULL;
}

static netobj_error *port_close(void *self, netobj_call *call) {
    (void)call;
    change(self, NULL, NULL);
    return NULL;
}

static netobj_error *get_capacity(void *self, uint32_t *result, netobj_call *call) {
    (void)call;
    *result = ((struct port *)self)->capacity;
    return NULL;
}

static netobj_error *get_count(void *self, uint32_t *result, netobj_call *call) {
    struct port *port = self;
    (void)call;
    heap_lock(port->space);
    *result = port->count < UINT32_MAX ? (uint32_t)port->count : UINT32_MAX;
    heap_unlock(port->space);
    return NULL;
}

static void finalize(void *self) {
    struct port *port = self;
    heap_lock(port->space);
    list_remove(&port->on_connections.node);
    heap_unlock(port->space);
    LIST_EACH (struct entry, entry, &port->entries, node)
        entry_discard(entry);
    set_free(&port->takers);
    free(port);
}

netobj_Port *netobj_port_new(netobj_space *space, uint32_t capacity) {
    static const netobj_Port_methods methods = {.send = port_send,
                                                .receive = port_receive,
                                                .close = port_close,
                                                .get_capacity = get_capacity,
                                                .get_count = get_count,
                                                .finalize = finalize};
    struct port *port = malloc(sizeof *port);
    if (!port)
        return NULL;
    *port = (struct port){.space = space, .capacity = capacity, .on_connections.run = on_connections};
    list_init(&port->entries);
    list_init(&port->senders);
    list_init(&port->receivers);
    list_init(&port->absent_receivers);
    netobj_Port *object = netobj_Port_new(space, &methods, port);
    if (!object) {
        free(port);
        return NULL;
    }
    port->handle = (struct handle *)object;
    concrete_of(port->handle)->is_built_in = true;
    return object;
}
