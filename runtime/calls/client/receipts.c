/* A future whose result is unconfirmed (calls/server/unconfirmed.h) tells the owner whether the program took
 * it. */
#include "runtime/calls/client/future.h"

void receipt_give(netobj_future *future, bool is_taken) {
    struct future_receipt receipt = future->receipt;
    future->receipt = (struct future_receipt){0};
    if (receipt.unconfirmed)
        receipt.unconfirmed->end(receipt.unconfirmed, is_taken);
    if (!receipt.session)
        return;
    receipt_send(receipt.session, receipt.id, receipt.order_key, is_taken);
    session_unref(receipt.session);
}

void receipt_send(struct session *session, uint64_t id, uint64_t order_key, bool is_taken) {
    poller_join(session->poller);
    notice_send(session, (wire_Notice){.id = id, .news = is_taken ? wire_News_TAKEN : wire_News_RETURNED},
                order_key, NULL);
}

/* A result that can't be delivered for what it is, such as its size or a dead reference, would fail the next
 * caller too, and so block all that follows it. */
bool receipt_counts_as_taken(const netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    return code != NETOBJ_TIMEOUT && code != NETOBJ_CANCELLED && code != NETOBJ_NO_MEMORY;
}
