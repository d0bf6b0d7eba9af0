/* Numbers the messages to one peer, batches them into packets, and sends them again until they are
 * acknowledged. Within a pair of epochs each message takes effect once, in order, whatever the network does.
 * So a slow clean can't undo a later dirty, and no request or report of a trace counts twice. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>
#include <string.h>

enum {
    BATCH_DELAY_MS = 5,
    ANSWER_DELAY_MS = 20,
    RESEND_MS = 200,
    WINDOW = 4096 /* messages sent and not acknowledged */
};

/* A peer can call for any number of these. The rest are bounded by what this space does. */
static bool is_answer(const gc_Message *message) {
    return message->kind == gc_Kind_DIRTY_ACK || message->kind == gc_Kind_RECEIVED ||
           message->kind == gc_Kind_KEPT || message->kind == gc_Kind_PROBE ||
           message->kind == gc_Kind_REPLY || (message->kind == gc_Kind_GONE && !message->gone.revoked) ||
           (message->kind == gc_Kind_TRACING && message->tracing.step == gc_Step_ABANDON);
}

void channel_init(struct gc_channel *channel) {
    *channel = (struct gc_channel){.flush_at = GC_NEVER, .resend_at = GC_NEVER};
}

void channel_free(struct gc_channel *channel) {
    for (size_t i = channel->acknowledged; i < channel->outbox.count; i++)
        message_free(&channel->outbox.items[i]);
    free(channel->outbox.items);
    channel_init(channel);
}

size_t channel_backlog(const struct gc_channel *channel) {
    return channel->outbox.count - channel->acknowledged;
}

bool gc_peer_is_behind(const struct gc *gc, const struct gc_peer *peer) {
    return channel_backlog(&peer->channel) > gc->max_backlog;
}

static void flush_within(struct gc *gc, struct gc_peer *peer, gc_ms delay) {
    if (peer->channel.flush_at <= gc->now + delay)
        return;
    peer->channel.flush_at = gc->now + delay;
    peer_make_busy(gc, peer);
    gc->host->wake_to_flush(gc, peer, delay);
}

void channel_break(struct gc *gc, struct gc_peer *peer) {
    peer->channel.broken = true;
    peer_stir(gc, peer);
}

void channel_post(struct gc *gc, struct gc_peer *peer, gc_Message message, enum urgency urgency) {
    struct gc_channel *channel = &peer->channel;
    if (peer->left) {
        message_free(&message);
    } else if (channel->broken || channel->answers > gc->max_backlog ||
               !ARRAY_PUSH(&channel->outbox, message)) {
        message_free(&message);
        channel_break(gc, peer);
    } else {
        gc->counts.messages++;
        channel->answers += is_answer(&message);
        flush_within(gc, peer, urgency == AT_ONCE ? 0 : BATCH_DELAY_MS);
    }
}

void channel_hurry(struct gc *gc, struct gc_peer *peer) {
    if (peer->channel.sent < peer->channel.outbox.count)
        flush_within(gc, peer, 0);
}

gc_Message *channel_last_unsent(struct gc_peer *peer) {
    struct gc_channel *channel = &peer->channel;
    bool fresh = channel->outbox.count > channel->ever_sent && !channel->broken;
    return fresh ? &channel->outbox.items[channel->outbox.count - 1] : NULL;
}

void channel_ping(struct gc *gc, struct gc_peer *peer) {
    peer->channel.wants_answer = true;
    flush_within(gc, peer, 0);
}

void channel_answer(struct gc *gc, struct gc_peer *peer, enum urgency urgency) {
    flush_within(gc, peer, urgency == AT_ONCE ? 0 : ANSWER_DELAY_MS);
}

void channel_rewind(struct gc_channel *channel) {
    channel->sent = channel->acknowledged;
    channel->resend_at = GC_NEVER;
    channel->resends = 0;
}

/* After a resend, only one packet is out at a time, until the peer shows that it is there. */
static bool has_messages_to_send(const struct gc_peer *peer) {
    const struct gc_channel *channel = &peer->channel;
    size_t window = channel->resends ? 1 : WINDOW;
    return peer_is_established(peer) && channel->sent < channel->outbox.count &&
           channel->sent - channel->acknowledged < window;
}

static gc_ms resend_delay(const struct gc_peer *peer) {
    gc_ms delay = (gc_ms)RESEND_MS << (peer->channel.resends < 8 ? peer->channel.resends : 8);
    return delay < peer_ping_interval(peer) ? delay : peer_ping_interval(peer);
}

static void send_packet(struct gc *gc, struct gc_peer *peer) {
    struct gc_channel *channel = &peer->channel;
    gc_Packet packet = {.from_epoch = peer->epoch,
                        .to_epoch = peer->their_epoch,
                        .lease_ms = (uint32_t)gc->lease_ms,
                        .acknowledged = channel->received,
                        .wants_answer = channel->wants_answer,
                        .promise = deadlines_grant(gc, peer),
                        .kept = peer->tree.kept};
    if (has_messages_to_send(peer)) {
        packet.first = channel->dropped + channel->sent + 1;
        packet.messages.items = &channel->outbox.items[channel->sent];
        for (size_t weight = 0; weight < GC_PACKET_WEIGHT && channel->sent < channel->outbox.count;) {
            weight += message_weight(&channel->outbox.items[channel->sent++]);
            packet.messages.count++;
        }
        if (channel->ever_sent < channel->sent)
            channel->ever_sent = channel->sent;
        if (channel->resend_at == GC_NEVER)
            channel->resend_at = gc->now + resend_delay(peer);
    }
    if ((packet.wants_answer || packet.messages.count) && peer->asked_at == GC_NEVER)
        peer->asked_at = gc->now;
    channel->wants_answer = false;
    channel->flush_at = has_messages_to_send(peer) ? gc->now : GC_NEVER;
    peer->sent_at = gc->now;
    peer_make_busy(gc, peer); /* its times have changed */
    gc->counts.packets++;
    gc->host->send(gc, peer, &packet);
}

void gc_flush(struct gc *gc, struct gc_peer *peer) {
    if (peer->channel.flush_at != GC_NEVER && !peer->left)
        send_packet(gc, peer);
}

/* Moves the unacknowledged messages to the front once they are the smaller part. */
static void compact(struct gc_channel *channel) {
    size_t gone = channel->acknowledged;
    size_t left = channel->outbox.count - gone;
    if (gone < left)
        return;
    memmove(channel->outbox.items, channel->outbox.items + gone, left * sizeof(gc_Message));
    channel->outbox.count = left;
    channel->dropped += gone;
    channel->acknowledged = 0;
    channel->sent -= gone;
    channel->ever_sent -= gone;
    if (!left && channel->outbox.capacity > 64) {
        free(channel->outbox.items);
        channel->outbox.items = NULL;
        channel->outbox.capacity = 0;
    }
}

static void take_acknowledgement(struct gc *gc, struct gc_peer *peer, uint64_t number) {
    struct gc_channel *channel = &peer->channel;
    if (number <= channel->dropped + channel->acknowledged || number > channel->dropped + channel->ever_sent)
        return;
    while (channel->dropped + channel->acknowledged < number) {
        gc_Message *message = &channel->outbox.items[channel->acknowledged++];
        channel->answers -= is_answer(message);
        message_free(message);
    }
    if (channel->sent < channel->acknowledged)
        channel->sent = channel->acknowledged;
    compact(channel);
    channel->resends = 0;
    channel->resend_at = channel->sent > channel->acknowledged ? gc->now + resend_delay(peer) : GC_NEVER;
    peer_make_busy(gc, peer);
    if (channel->sent < channel->outbox.count && channel->flush_at == GC_NEVER)
        flush_within(gc, peer, 0);
}

void channel_receive(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet,
                     void (*deliver)(struct gc *, struct gc_peer *, const gc_Message *)) {
    struct gc_channel *channel = &peer->channel;
    take_acknowledgement(gc, peer, packet->acknowledged);
    for (size_t i = 0; i < packet->messages.count && !channel->broken; i++) {
        if (packet->first + i == channel->received + 1) {
            channel->received++;
            deliver(gc, peer, &packet->messages.items[i]);
        }
    }
    bool window_is_filling = packet->messages.count >= GC_PACKET_WEIGHT / 2;
    if (packet->wants_answer || packet->messages.count)
        channel_answer(gc, peer, packet->wants_answer || window_is_filling ? AT_ONCE : CAN_WAIT);
}

bool channel_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice) {
    struct gc_channel *channel = &peer->channel;
    if (channel->resend_at <= gc->now) {
        unsigned resends = channel->resends + 1;
        channel_rewind(channel);
        channel->resends = resends;
        channel->flush_at = gc->now;
    }
    if (channel->flush_at <= gc->now)
        gc_flush(gc, peer);
    gc_ms due = channel->flush_at < channel->resend_at ? channel->flush_at : channel->resend_at;
    slice_run_by(slice, due);
    return due != GC_NEVER;
}
