/* This file implements netobj::Port. Every sender and receiver becomes a waiter, if only for a moment. */
#include "runtime/ports/waiters.h"

#include <netobj/ports.h>
#include <stdlib.h>

struct port {
    netobj_space *space;
    uint32_t capacity, count;
    bool is_closed;
    struct list entries, senders, receivers;
};

static netobj_error *closed(void) {
    return netobj_PortClosed_raise(NULL);
}

/* Serves one sender or one receiver, if any can be. */
static bool move_one(struct port *port, struct handle *holder, struct list *served) {
    struct waiter *sender = waiters_first(&port->senders), *receiver = waiters_first(&port->receivers);
    if (receiver && port->count) {
        receiver->entry = CONTAINER_OF(port->entries.next, struct entry, node);
        list_remove(&receiver->entry->node);
        port->count--;
        entry_unlink(receiver->entry, holder);
        waiter_serve(receiver, NULL, served);
    } else if (port->is_closed && (sender || receiver)) {
        waiter_serve(sender ? sender : receiver, closed, served);
    } else if (sender && receiver) {
        receiver->entry = sender->entry;
        sender->entry = NULL;
        waiter_serve(receiver, NULL, served);
        waiter_serve(sender, NULL, served);
    } else if (!sender || port->count == port->capacity) {
        return false;
    } else if (entry_link(sender->entry, holder)) {
        list_append(&port->entries, &sender->entry->node);
        port->count++;
        sender->entry = NULL;
        waiter_serve(sender, NULL, served);
    } else {
        waiter_serve(sender, error_no_memory, served);
    }
    return true;
}

/* Enters the waiter, or closes the port if that is NULL. Then it serves all the waiters that it can. */
static void change(struct port *port, netobj_call *call, struct waiter *waiter, struct list *waiters) {
    struct list served;
    list_init(&served);
    heap_lock(port->space);
    if (waiter)
        waiter_enter(waiter, waiters);
    else
        port->is_closed = true;
    while (move_one(port, call->target, &served))
        continue;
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
    change(port, call, waiter, &port->senders);
    return NULL;
}

static netobj_error *port_receive(void *self, netobj_any *result, netobj_call *call) {
    struct port *port = self;
    struct waiter *waiter = waiter_new(call, NULL, result);
    if (!waiter)
        return error_no_memory();
    change(port, call, waiter, &port->receivers);
    return NULL;
}

static netobj_error *port_close(void *self, netobj_call *call) {
    change(self, call, NULL, NULL);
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
    *result = port->count;
    heap_unlock(port->space);
    return NULL;
}

static void finalize(void *self) {
    struct port *port = self;
    LIST_EACH (struct entry, entry, &port->entries, node)
        entry_free_linked(entry);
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
    *port = (struct port){.space = space, .capacity = capacity};
    list_init(&port->entries);
    list_init(&port->senders);
    list_init(&port->receivers);
    netobj_Port *object = netobj_Port_new(space, &methods, port);
    if (object)
        concrete_of((struct handle *)object)->is_built_in = true;
    else
        free(port);
    return object;
}
