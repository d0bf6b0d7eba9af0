/* A transfer with loans in it is acknowledged as kept, so that its counts stand, or as RECEIVED, which undoes
 * them. Each such transfer names the one before it. So one range, which every packet repeats, stands for all
 * that were kept in a row, and only a gap in the row costs a message. */
#include "gc/tree/tree.h"

static void post(struct gc *gc, struct gc_peer *sender, gc_Range kept) {
    channel_post(gc, sender, (gc_Message){.kind = gc_Kind_KEPT, .kept = kept}, CAN_WAIT);
}

/* Puts in a message what only packets have said so far. */
static void flush(struct gc *gc, struct gc_peer *sender) {
    if (sender->tree.kept.last)
        post(gc, sender, sender->tree.kept);
}

void receipts_note_kept(struct gc *gc, struct gc_peer *sender, gc_Ticket ticket, bool follows_messages) {
    gc_Range *kept = &sender->tree.kept, alone = {ticket.number, ticket.number};
    if (follows_messages) {
        post(gc, sender, alone);
        return;
    }
    if (kept->last && ticket.previous == kept->last) {
        kept->last = ticket.number;
    } else {
        if (ticket.previous || ticket.number < kept->last) /* or else the sender has heard of all before */
            flush(gc, sender);
        *kept = alone;
    }
    channel_answer(gc, sender, CAN_WAIT);
}
