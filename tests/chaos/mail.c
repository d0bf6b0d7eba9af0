/* Each actor has a port, which the next seat fills and the one after that empties. A value is the number of
 * its SENT event, with a reference to the sender's door. */
#include "actor.h"
#include "dice.h"

#include <pthread.h>
#include <stdlib.h>

enum { SENDS_AT_ONCE = 3, NAP_MS = 5 };

static pthread_t sender, receiver;
static atomic_bool is_sending;

static void record_failure(netobj_error *error) {
    if (error)
        record_outcome((struct event){.kind = PORT_FAILED}, error);
}

static netobj_Port *port_behind(unsigned steps) {
    chaos_Ref door;
    netobj_Port *port = NULL;
    while (!(door = door_at((actor.seat + SEATS - steps) % SEATS)).node)
        nap_ms(NAP_MS);
    record_failure(chaos_Node_mailbox(door.node, &port, NULL));
    drop(door);
    return port;
}

static netobj_future *start_sending(netobj_Port *port) {
    netobj_any value;
    netobj_future *future;
    chaos_Ref letter = {record((struct event){.kind = SENT}), actor.door.node};
    require_ok(netobj_any_pack(&chaos_Ref_type, &letter, &value));
    require_ok(netobj_Port_send_start(port, &value, &future, NULL));
    netobj_any_clear(&value);
    return future;
}

static void *send_all(void *unused) {
    netobj_Port *port = port_behind(1);
    while (port && is_sending) {
        netobj_future *futures[SENDS_AT_ONCE];
        for (size_t i = 0; i < SENDS_AT_ONCE; i++)
            futures[i] = start_sending(port);
        for (size_t i = 0; i < SENDS_AT_ONCE; i++)
            record_failure(netobj_Port_send_finish(futures[i]));
        nap_ms(NAP_MS);
    }
    record_failure(netobj_Port_close(port, NULL));
    netobj_release(port);
    return unused;
}

/* The port must take back whatever it gives to this call. */
static void receive_and_drop(netobj_Port *port, uint64_t *dice) {
    netobj_future *future;
    require_ok(netobj_Port_receive_start(port, &future, NULL));
    netobj_future_wait_all(&future, 1, roll(dice, NAP_MS));
    netobj_future_drop(future);
}

/* Every other seat is fickle. */
static void *receive_all(void *unused) {
    netobj_Port *port = port_behind(2);
    bool is_fickle = actor.seat % 2;
    uint64_t dice = dice_new(actor.seat);
    netobj_error *error;
    for (netobj_any value; !(error = netobj_Port_receive(port, &value, NULL)); netobj_any_clear(&value)) {
        chaos_Ref letter;
        require_ok(netobj_any_unpack(&value, &chaos_Ref_type, &letter));
        record((struct event){RECEIVED, .call = letter.id});
        netobj_release(letter.node);
        if (is_fickle && roll(&dice, 4) == 0)
            receive_and_drop(port, &dice);
    }
    if (netobj_PortClosed_caught(error))
        netobj_error_free(error);
    else
        record_failure(error);
    record_failure(netobj_Port_close(port, NULL)); /* after a failure, the sender would wait for ever */
    netobj_release(port);
    return unused;
}

void mail_start(void) {
    is_sending = true;
    if (pthread_create(&sender, NULL, send_all, NULL) || pthread_create(&receiver, NULL, receive_all, NULL))
        abort();
}

void mail_stop(void) {
    is_sending = false;
    pthread_join(sender, NULL);
    pthread_join(receiver, NULL);
}
