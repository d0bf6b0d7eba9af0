/* Packets into the collector of a small heap, with indirect references on. An input is a message
 * whose fields are played in turn. Bytes are a packet from the peer that the field's number picks, and a
 * number is an event. The cycle collector is tracing, or probing if the first event is USE_PROBES.
 *
 * A trusted peer may lie, and then only memory must stay sound. Until one has spoken, nothing may be lost
 * that a root or the bystander can reach. */
#include "fuzz.h"
#include "gc/replicas.h"
#include "gc/tree/indirect.h"

#include "bench/host.h"
#include "rpc/encoding.h"

enum { UNTRUSTED = 1, TRUSTED, ALSO_TRUSTED, SPEAKERS = ALSO_TRUSTED, BYSTANDER, OURSELVES };
enum event {
    WAIT = 1,
    RELEASE,
    CREATE,
    LINK,
    UNLINK,
    ARRIVE,
    DEPART,
    REVOKE,
    BREAK,
    REPLICATE,
    DISCARD,
    USE_PROBES,
    EVENTS = USE_PROBES
};
enum { ROOTS = 8, LEASE_MS = 1000, MOST_STEPS = 100, BUDGET = 3, FIRST_LENT = 5 /* by index */ };

struct arrival {
    struct gc_arrival gc;
    struct gc_slot slot;
    bool is_in_use;
};

static struct world {
    struct gc gc;
    gc_ms now;
    struct gc_object *roots[ROOTS], *held; /* the latter by the bystander */
    struct arrival arrivals[ROOTS];        /* on their way to those roots */
    gc_TraceId our_trace;                  /* the latest */
    uint32_t visit;
    bool may_have_lied;
} world;

static struct gc *const gc = &world.gc;

/* ---- The host */

static void send(struct gc *from, struct gc_peer *peer, const gc_Packet *packet) {
    (void)from, (void)peer;
    REQUIRE(value_check(&gc_Packet_type, packet, &(struct value_check){.fault = &(struct fault){0}}));
    for (size_t i = 0; i < packet->messages.count; i++) {
        const gc_Message *message = &packet->messages.items[i];
        if (message->kind == gc_Kind_TRACING && message->tracing.step == gc_Step_MARK_RED &&
            message->tracing.trace.initiator.low == OURSELVES)
            world.our_trace = message->tracing.trace;
        if (message->kind == gc_Kind_PROBE && message->probe.detection.initiator.low == OURSELVES)
            world.our_trace = message->probe.detection;
    }
}

static void arrived(struct gc *from, struct gc_arrival *arrival) {
    (void)from;
    struct arrival *ours = CONTAINER_OF(arrival, struct arrival, gc);
    ours->is_in_use = false;
    world.roots[ours - world.arrivals] = ours->slot.object;
}

static void free_peer(struct gc *from, struct gc_peer *peer) {
    (void)from;
    free(peer);
}

static struct gc_peer *peer_of(uint64_t number) {
    struct gc_peer *peer = gc_find_peer(gc, (gc_SpaceId){0, number});
    if (!peer)
        REQUIRE((peer = calloc(1, sizeof *peer)) && gc_add_peer(gc, peer, (gc_SpaceId){0, number}));
    if (number == TRUSTED || number == ALSO_TRUSTED) {
        gc_peer_allow_tracing(peer);
        gc_peer_allow_lending(peer);
    }
    return peer;
}

/* So that inputs need not keep count, `to_epoch` is 1 for the current epoch, `first` is 0 for the next
 * message, and the trace number 0 stands for our latest trace. */
static void receive(uint64_t from, gc_Packet packet) {
    struct gc_peer *peer = peer_of(from);
    packet.to_epoch += packet.to_epoch ? peer->epoch - 1 : 0;
    packet.first += peer->channel.received + 1;
    for (size_t i = 0; i < packet.messages.count; i++) {
        gc_Message *message = &packet.messages.items[i];
        if (message->kind == gc_Kind_TRACING && !message->tracing.trace.number)
            message->tracing.trace = world.our_trace;
        if (message->kind == gc_Kind_PROBE && !message->probe.detection.number)
            message->probe.detection = world.our_trace;
    }
    gc_receive(gc, peer, &packet, world.now);
}

static gc_Packet packet_of(gc_Message *message) {
    return (gc_Packet){1, 1, LEASE_MS, .messages = {message, message != NULL},
                       .promise = {world.now + 1, .listed_until = world.now + LEASE_MS}};
}

static void require_alive(struct gc_object *object) {
    if (!object || object->for_host == world.visit)
        return;
    object->for_host = world.visit;
    REQUIRE(gc_is_alive(object));
    for (uint32_t i = 0; i < object->links.count; i++)
        require_alive(set_at(&object->links, i)->key);
}

static void run_finalizers(void) {
    world.visit++;
    for (size_t i = 0; i <= ROOTS && !world.may_have_lied; i++)
        require_alive(i < ROOTS ? world.roots[i] : world.held);
    for (struct gc_object *object; (object = gc_next_to_finalize(gc));)
        gc_finalized(gc, object);
}

/* ---- Events */

static void wait_ms(gc_ms ms) {
    for (gc_ms end = world.now + ms; world.now < end;) {
        receive(BYSTANDER, packet_of(NULL));
        gc_ms pause = gc_run(gc, world.now, BUDGET), left = end - world.now;
        run_finalizers();
        world.now += pause == 0 ? 1 : pause < left ? pause : left;
    }
}

static void release(size_t root) {
    if (world.arrivals[root].is_in_use)
        gc_give_up(gc, &world.arrivals[root].gc);
    if (world.roots[root])
        gc_release(gc, world.roots[root]);
    world.roots[root] = NULL;
}

static void create(size_t root) {
    release(root);
    REQUIRE(gc_create(gc, world.roots[root] = gc->host->new_surrogate(gc, NULL), (gc_Tag){0}));
}

/* The owner is this space if it is 0, and then the reference comes from text if the sender is 0 too. */
static void arrive(size_t root, uint64_t owner, uint64_t sender, uint64_t index) {
    release(root);
    struct arrival *arrival = &world.arrivals[root];
    *arrival = (struct arrival){{sender ? peer_of(sender) : NULL, .slots = &arrival->slot, .count = 1},
                                {owner ? peer_of(owner) : NULL, .index = index},
                                true};
    if (index >= FIRST_LENT)
        arrival->slot.offer =
            (gc_Offer){(uint32_t)(2 + sender), world.now + LEASE_MS, .from_leaf = index == FIRST_LENT};
    if (sender)
        arrival->gc.ticket =
            (gc_Ticket){peer_of(sender)->their_epoch, peer_of(sender)->epoch, .number = index};
    gc_arrive(gc, &arrival->gc, world.now);
}

static void lose_contact(struct gc_peer *peer, uint64_t how) {
    static void (*const ways[])(struct gc *, struct gc_peer *) = {
        gc_peer_connected, gc_peer_unreachable, gc_peer_died, gc_peer_left, gc_peer_restart};
    if (!peer->left)
        ways[how % LENGTH_OF(ways)](gc, peer);
}

static void play_with_replica(enum event event, struct gc_object *surrogate) {
    if (event == REPLICATE)
        gc_replicate(gc, surrogate, &world);
    else if (event == DISCARD)
        gc_discard(gc, surrogate);
}

/* The lowest octal digit of the number picks a root, and the next ones whatever else the event needs. */
static void play_event(enum event event, uint64_t number) {
    size_t root = number % ROOTS, second = number / ROOTS % ROOTS;
    struct gc_object *object = world.roots[root], *other = world.roots[second];
    bool is_alive = object && gc_is_alive(object), is_concrete = is_alive && !object->owner;
    bool is_holder = is_concrete || (is_alive && gc_replica_of(object));
    uint64_t speaker = 1 + second % SPEAKERS;
    if (event == WAIT)
        wait_ms(number % 2048);
    else if (event == RELEASE)
        release(root);
    else if (event == CREATE)
        create(root);
    else if (event == LINK && is_holder && other && gc_is_alive(other))
        gc_link(gc, object, other, GC_LINK_DECLARED);
    else if (event == UNLINK && is_holder && other)
        gc_unlink(gc, object, other, GC_LINK_DECLARED);
    else if (event == ARRIVE)
        arrive(root, second % (SPEAKERS + 1), number / 0100 % (SPEAKERS + 1), number / 01000 % 8);
    else if (event == DEPART && is_alive && peer_of(speaker)->their_epoch)
        gc_depart(gc, peer_of(speaker), &object, 1, &(gc_Offer){0}, &(gc_Ticket){0});
    else if (event == REVOKE && is_concrete && object != world.held)
        gc_revoke(gc, object);
    else if (event == BREAK)
        lose_contact(peer_of(speaker), root);
    else if (object && object->owner)
        play_with_replica(event, object);
}

static void play_packet(uint64_t from, struct span bytes) {
    gc_Packet packet;
    if (!decode_members(&(struct decoder){.fault = &(struct fault){0}}, &gc_Packet_type, bytes, &packet))
        return;
    world.may_have_lied = world.may_have_lied || from != UNTRUSTED;
    receive(from, packet);
    value_clear(&gc_Packet_type, &packet);
}

/* The bystander holds object 1, which is in a cycle with 2. Roots 0 and 1 have the objects 3 and 4, and the
 * next three a surrogate of each speaker's. Objects 2 and 3 link all of those surrogates. */
static void start(bool probes) {
    static struct gc_host host;
    host = quiet_host(send);
    host.arrived = arrived;
    host.free_peer = free_peer;
    world = (struct world){0};
    gc_init(gc, &host, (gc_SpaceId){0, OURSELVES}, LEASE_MS, 0);
    gc->lends = true;
    gc->limits = (struct gc_limits){.allowance = 8, .probe_spaces = 3};
    REQUIRE(probes ? gc_use_probing(gc) : gc_use_tracing(gc));
    create(6);
    create(7);
    create(0);
    create(1);
    world.held = world.roots[6];
    receive(BYSTANDER, packet_of(&(gc_Message){gc_Kind_DIRTY, .dirty = {.index = 1}}));
    play_event(LINK, 076);
    play_event(LINK, 067);
    for (uint64_t peer = 1; peer <= SPEAKERS; peer++) {
        receive(peer, packet_of(NULL));
        arrive(1 + peer, peer, peer, 1);
        play_event(LINK, (1 + peer) * ROOTS);
        play_event(LINK, (1 + peer) * ROOTS + 7);
    }
    release(6);
    release(7);
}

static void finish(void) {
    world.may_have_lied = true;
    for (size_t root = 0; root < ROOTS; root++)
        release(root);
    gc_shut_down(gc);
    run_finalizers();
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        gc_peer_left(gc, peer);
    run_finalizers();
    REQUIRE(!gc->counts.allocated && !gc->counts.pins);
    gc_destroy(gc);
}

void fuzz_one(struct span input) {
    struct wire_field field;
    start(wire_take_field((struct span[]){input}, &field) && field.id == USE_PROBES);
    for (size_t step = 0; step < MOST_STEPS && wire_take_field(&input, &field); step++) {
        if (field.type == WIRE_BYTES)
            play_packet(1 + (field.id - 1) % SPEAKERS, field.bytes);
        else
            play_event(1 + (field.id - 1) % EVENTS, field.number);
        run_finalizers();
    }
    finish();
}

/* ---- Seeds */

static void put_packet(struct buffer *input, uint32_t from, gc_Message message) {
    gc_Packet packet = packet_of(&message);
    packet.acknowledged = 2;
    put_message(input, from, &gc_Packet_type, &packet);
    wire_put_varint(input, WAIT, 10);
}

static void seed_listing(uint32_t from) {
    struct buffer input = {0};
    wire_put_varint(&input, DEPART, (from - 1) * (uint64_t)ROOTS);
    wire_put_varint(&input, ARRIVE, 02005 + from * ROOTS);
    const gc_Message messages[] = {{gc_Kind_DIRTY_ACK, .dirty_ack = {9, 2, .answer = gc_Answer_ADMITTED}},
                                   {gc_Kind_DIRTY, .dirty = {3, .source = gc_Source_THIRD_PARTY, 1}},
                                   {gc_Kind_RECEIVED, .ticket = 8},
                                   {.kind = gc_Kind_RENEWED},
                                   {gc_Kind_GONE, .gone = {.index = 1}},
                                   {gc_Kind_CLEAN, .clean = {.index = 1}}};
    for (size_t i = 0; i < LENGTH_OF(messages); i++)
        put_packet(&input, from, messages[i]);
    wire_put_varint(&input, REVOKE, 0);
    wire_put_varint(&input, DEPART, (from - 1) * (uint64_t)ROOTS + 1);
    wire_put_varint(&input, BREAK, (from - 1) * (uint64_t)ROOTS + 4); /* This is a restart. */
    put_packet(&input, from, (gc_Message){.kind = gc_Kind_RENEWED});
    wire_put_varint(&input, WAIT, 2000);
    seed(&input);
}

/* Root 5 is borrowed from one trusted peer, and lent to the other. */
static void seed_tree(uint32_t from) {
    struct buffer input = {0};
    gc_Name name = {{0, UNTRUSTED}, .index = FIRST_LENT};
    wire_put_varint(&input, ARRIVE, 05215);
    wire_put_varint(&input, DEPART, 025);
    wire_put_varint(&input, ARRIVE, 05316);
    const gc_Message messages[] = {{gc_Kind_KEPT, .kept = {1, 20}},
                                   {gc_Kind_RECALL, .recalled = name},
                                   {gc_Kind_DECREMENT, .decrement = {name, 1}},
                                   {.kind = gc_Kind_RECALL}};
    for (size_t i = 0; i < LENGTH_OF(messages); i++)
        put_packet(&input, from, messages[i]);
    wire_put_varint(&input, WAIT, 2000);
    seed(&input);
}

static void seed_replicas(uint32_t from) {
    struct buffer input = {0};
    wire_put_varint(&input, REPLICATE, 1 + from);
    wire_put_varint(&input, LINK, 010 + 1 + from);
    const gc_Message messages[] = {{gc_Kind_DIRTY, .dirty = {.index = 3}},
                                   {gc_Kind_PROPAGATED, .replica = {.index = 3}},
                                   {gc_Kind_UNREACHABLE, .replica = {.index = 3}},
                                   {gc_Kind_RECLAIM, .reclaimed = 1},
                                   {gc_Kind_DISCARDED, .replica = {.index = 3}}};
    for (size_t i = 0; i < LENGTH_OF(messages); i++)
        put_packet(&input, from, messages[i]);
    wire_put_varint(&input, RELEASE, 0);
    wire_put_varint(&input, DISCARD, 1 + from);
    seed(&input);
}

/* Object 4 is left in a cycle through the peer. */
static void put_cycle(struct buffer *input, uint32_t from) {
    wire_put_varint(input, ARRIVE, 02005 + from * 0110);
    wire_put_varint(input, LINK, 051);
    put_packet(input, from, (gc_Message){gc_Kind_DIRTY, .dirty = {.index = 4}});
    wire_put_varint(input, RELEASE, 1);
    wire_put_varint(input, RELEASE, 5);
}

/* The peer leads a detection, or answers ours. */
static void seed_probe(uint32_t from, bool is_ours) {
    static const gc_Errand errands[] = {gc_Errand_SEARCH, gc_Errand_WITHHOLD, gc_Errand_PREPARE,
                                        gc_Errand_COMMIT};
    struct buffer input = {0};
    wire_put_varint(&input, USE_PROBES, 0);
    put_cycle(&input, from);
    wire_put_varint(&input, WAIT, is_ours ? 150 : 0);
    gc_Stop stops[] = {{.space = {0, is_ours ? OURSELVES : from}},
                       {{0, is_ours ? from : OURSELVES}, .counter = 1000}};
    gc_Vertex vertex = {(uint64_t)1 << 32 | 1, 1, {0, OURSELVES}, 4, .as_client = is_ours};
    for (size_t i = 0; i < LENGTH_OF(errands); i++) {
        gc_Probe probe = {{{0, from},
                           is_ours ? 0
                           : i < 2 ? 1 + i
                                   : 3,
                           gc_Tier_NEW},
                          errands[i],
                          !is_ours,
                          1,
                          1,
                          .stops = {stops, 2},
                          {&vertex, !is_ours},
                          {&vertex, is_ours}};
        put_packet(&input, from, (gc_Message){gc_Kind_PROBE, .probe = probe});
    }
    fuzz_one(buffer_span(&input));
    REQUIRE(is_ours || gc->counts.swept == (from != UNTRUSTED));
    seed(&input);
}

static void put_steps(struct buffer *input, uint32_t from, gc_TraceId id, const gc_Step *steps,
                      size_t count) {
    uint32_t wave = 0;
    for (const gc_Step *step = steps; step < steps + count; step++) {
        wave += *step == gc_Step_WAVE || *step == gc_Step_REPORT;
        gc_Tracing tracing = {id,
                              *step,
                              {&(gc_Entry){.index = 4}, 1},
                              .joined = !id.number,
                              .wave = wave,
                              .spaces = 2,
                              .quiet = true,
                              .has_red = true};
        put_packet(input, from, (gc_Message){gc_Kind_TRACING, .tracing = tracing});
    }
}

/* These steps of a trace come for that cycle. */
static void seed_trace(uint32_t from, gc_TraceId id, const gc_Step *steps, size_t count) {
    struct buffer input = {0};
    for (uint32_t peer = TRUSTED; peer <= ALSO_TRUSTED && !id.number; peer++) { /* ends the first trace */
        wire_put_varint(&input, WAIT, 150);
        put_packet(&input, peer, (gc_Message){gc_Kind_TRACING, .tracing = {.step = gc_Step_ABANDON}});
    }
    put_cycle(&input, from);
    if (!id.number)
        wire_put_varint(&input, WAIT, 150);
    put_steps(&input, from, id, steps, count);
    fuzz_one(buffer_span(&input));
    REQUIRE(!id.number || gc->counts.swept == (from != UNTRUSTED));
    seed(&input);
}

/* This space votes in the peer's trace and loses the verdict. Each then asks the other. */
static void seed_doubt(uint32_t from) {
    static const gc_Step steps[] = {gc_Step_MARK_RED, gc_Step_MARK_RED_ACK, gc_Step_WAVE, gc_Step_WAVE,
                                    gc_Step_LOST};
    gc_TraceId id = {{0, from}, .number = 1};
    struct buffer input = {0};
    put_cycle(&input, from);
    put_steps(&input, from, id, steps, LENGTH_OF(steps));
    put_packet(&input, from, (gc_Message){gc_Kind_QUESTION, .question = {id, .index = 1}});
    put_packet(&input, from, (gc_Message){gc_Kind_REPLY, .reply = {id, .holding = gc_Holding_ALIVE}});
    fuzz_one(buffer_span(&input));
    REQUIRE(!gc->counts.swept);
    seed(&input);
}

void fuzz_make_seeds(void) {
    static const gc_Step as_root[] = {gc_Step_MARK_RED, gc_Step_MARK_RED_ACK, gc_Step_WAVE,
                                      gc_Step_WAVE,     gc_Step_SWEEP,        gc_Step_FINISH};
    static const gc_Step as_child[] = {gc_Step_MARK_RED, gc_Step_MARK_RED_ACK, gc_Step_REPORT, gc_Step_REPORT,
                                       gc_Step_SWEEP_ACK};
    for (uint32_t from = 1; from <= SPEAKERS; from++) {
        seed_listing(from);
        seed_tree(from);
        seed_replicas(from);
        seed_probe(from, false);
        seed_probe(from, true);
        seed_trace(from, (gc_TraceId){{0, from}, .number = 1}, as_root, LENGTH_OF(as_root));
        seed_doubt(from);
        seed_trace(from, (gc_TraceId){0}, as_child, LENGTH_OF(as_child));
    }
}
