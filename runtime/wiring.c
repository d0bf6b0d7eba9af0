#include "runtime/bindings/description.h"
#include "runtime/bindings/revivals.h"
#include "runtime/calls/client/deadlocks.h"
#include "runtime/gateway/gateway.h"
#include "runtime/imports/followers.h"
#include "runtime/inspect/inspect.h"
#include "runtime/names/names.h"
#include "runtime/parts.h"
#include "runtime/ports/waiters.h"
#include "runtime/relays/relays.h"
#include "runtime/replicas/replicas.h"
#include "runtime/service/client.h"
#include "runtime/watches/watches.h"

static void on_lost(struct gc *gc, struct gc_object *object) {
    warm_cool_handle(handle_of(object));
    watches_on_lost(gc, object);
}

static void on_deserted(struct gc *gc, struct gc_object *object) {
    watches_on_deserted(gc, object);
    revivals_on_deserted(gc, object);
}

static void on_let_go(struct gc *gc, struct gc_object *surrogate) {
    (void)gc;
    watches_end(handle_of(surrogate));
}

static void on_evicted(struct gc *gc, struct gc_peer *peer) {
    peer_of(peer)->was_evicted = true;
    watches_on_owner_lost(gc, peer);
}

const struct gc_host collector_host = {.send = peer_send_packet,
                                       .wake = collector_on_wake,
                                       .wake_finalizer = collector_on_finalizer_wanted,
                                       .wake_to_flush = peer_on_packet_due,
                                       .arrived = incoming_on_arrived,
                                       .new_surrogate = collector_new_surrogate,
                                       .free_object = collector_free_object,
                                       .epoch_ended = peer_on_epoch_ended,
                                       .free_peer = peer_free,
                                       .free_replica = replica_free,
                                       .wake_service_client = reporter_wake,
                                       .wanted = revivals_on_wanted,
                                       .lost = on_lost,
                                       .deserted = on_deserted,
                                       .evicted = on_evicted,
                                       .dispossessing = stats_on_eviction,
                                       .let_go = on_let_go,
                                       .abandoned = peer_on_trace_abandoned};

static void finalize_promise(struct promise *promise) {
    if (promise->is_follower)
        follower_finalize(follower_of(&promise->handle));
    promise_finalize(promise);
}

const struct heap_events heap_events = {.handle_ending = watches_end,
                                        .finalizing = collections_note_freed,
                                        .interfaces_changed = health_note_change,
                                        .evict_from_caches = warm_cool_handle,
                                        .finalize_promise = finalize_promise};

static void on_session_ended(struct session *session) {
    client_fail_all(session);
    server_end_session(session);
}

const struct network_events network_events = {.call = server_on_call,
                                              .reply = client_on_reply,
                                              .notice = server_on_notice,
                                              .relay = legs_on_message,
                                              .session_ended = on_session_ended,
                                              .unreachable = client_fail_lookups,
                                              .alive = legs_note_life,
                                              .ended = legs_end_all,
                                              .dial_through = tunnel_dial,
                                              .is_watched = watches_concern,
                                              .replaced = watches_on_owner_lost};

const struct server_events server_events = {
    .look_up = names_find_for,
    .has_led_to = client_has_led_to,
    .notice = deadlock_on_notice,
    .admit_hidden = inspector_admit,
    .settle = value_settle,
    .common_interfaces = {{&netobj_Replication_interface, &replication_methods, false},
                          {&netobj_Description_interface, &description_methods, true}}};

const struct client_events client_events = {.moves_value = operation_moves_value,
                                            .only_waits = operation_only_waits,
                                            .access_replica = replica_access,
                                            .steer = follower_steer,
                                            .replace_followers = followers_replace,
                                            .await_object = follower_await};
