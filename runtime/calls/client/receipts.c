/* A future whose result is unconfirmed (calls/server/unconfirmed.h) tells the owner whether the program took
 * it. */
#include "runtime/calls/client/future.h"

void receipt_give(netobj_future *future, enum fate fate) {
    struct future_receipt receipt = future->receipt;
    future->receipt = (struct future_receipt){0};
    if (receipt.unconfirmed)
        receipt.unconfirmed->end(receipt.unconfirmed, fate);
    if (!receipt.session)
        return;
    receipt_send(receipt.session, receipt.id, receipt.order_key, fate);
    session_unref(receipt.session);
}

void receipt_send(struct session *session, uint64_t id, uint64_t order_key, enum fate fate) {
    poller_join(session->poller);
    notice_send(session, (wire_Notice){.id = id, .news = (wire_News)fate}, order_key, NULL);
}
