/* Each method checks its inputs, and turns them into a request. The function do_METHOD then carries the
 * request out, with the lock held. */
#include "gc/ids.h"
#include "tools/netobjd/daemon.h"

#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_LEASE_MS = 24 * 3600 * 1000,
    ASKING_AROUND_MS = 300 /* A lookup asks the peers for this long before it says that a name is unknown. */
};

static netobj_error *no_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
}

netobj_error *request_submit(void *daemon, struct request plan, const char *key,
                             const netobj_Timestamp *seen) {
    struct request *request = malloc(sizeof *request);
    if (!request) {
        netobj_stub_clear(&gc_Probe_type, &plan.question);
        return plan.error ? plan.error : no_memory();
    }
    *request = plan;
    request->since_ms = monotonic_ms();
    for (size_t i = 0; seen && i < seen->count && !request->error; i++)
        if (!timestamp_raise(&request->seen, (service_Part){seen->items[i].writer, seen->items[i].count}))
            request->error =
                netobj_error_new(NETOBJ_INVALID, "the timestamp has over %d parts", MOST_WRITERS);
    if (key && !request->error && (!*key || strlen(key) > LONGEST_KEY))
        request->error = netobj_error_new(NETOBJ_INVALID, "a key has 1 to %d bytes", LONGEST_KEY);
    if (key && !request->error && !(request->key = strdup(key)))
        request->error = no_memory();
    return committer_submit(daemon, request);
}

static netobj_error *raise_with_now(const struct service *service, bool is_lost) {
    netobj_Timestamp now;
    netobj_error *error = !export_timestamp(timestamp_view(&service->now), &now) ? no_memory()
                          : is_lost ? netobj_UpdatesLost_raise(&(netobj_UpdatesLost){now})
                                    : netobj_Outdated_raise(&(netobj_Outdated){now});
    netobj_Timestamp_clear(&now);
    return error;
}

netobj_error *raise_outdated(const struct service *service) {
    return raise_with_now(service, false);
}

bool request_is_ready(struct request *request, const struct service *service, enum readiness readiness) {
    if (readiness == LOST)
        request->error = raise_with_now(service, true);
    return readiness == READY;
}

static bool is_ready(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    return request_is_ready(request, service,
                            service_readiness(service, timestamp_view(&request->seen), &request->round));
}

/* ---- Names */

struct renewal {
    gc_SpaceId space;
    uint64_t number;
    service_Presence presence;
};

static bool do_renew(struct daemon *daemon, struct request *request) {
    struct renewal renewal = *(const struct renewal *)request->inputs;
    *(uint64_t *)request->outputs[0] = names_renew(&daemon->service, renewal.space, renewal.number,
                                                   &renewal.presence, timestamp_view(&request->seen));
    *(uint64_t *)request->outputs[1] = references_number(&daemon->service, renewal.space);
    return true;
}

static bool are_well_formed(const netobj_Names_Claims *claims) {
    for (size_t i = 0; i < claims->count; i++) {
        const netobj_Names_Claim *claim = &claims->items[i];
        if (strcmp(claim->name, i ? claim[-1].name : "") <= 0 || strlen(claim->name) > LONGEST_KEY ||
            !*claim->text || strlen(claim->text) > LONGEST_TEXT)
            return false;
    }
    return claims->count <= service_MOST_CLAIMS;
}

/* A renewal needs to reach only this replica's disk, since a space sends all its claims again when it moves
 * to another replica. */
static netobj_error *renew(void *self, uint64_t number, uint64_t lease_ms, const netobj_Names_Claims *claims,
                           const netobj_Timestamp *seen, uint64_t *order, uint64_t *report,
                           netobj_Timestamp *result, netobj_call *call) {
    struct renewal renewal = {.number = number, .presence.lease_ms = lease_ms};
    struct request request = {.call = call, do_renew, &renewal, .is_update = true, .outputs = {0}, result};
    request.outputs[0] = order;
    request.outputs[1] = report;
    if (!id_read(netobj_caller_space(call), &renewal.space))
        return netobj_error_new(NETOBJ_INVALID, "only a space can publish names");
    if (lease_ms > LONGEST_LEASE_MS || !are_well_formed(claims))
        return netobj_error_new(
            NETOBJ_INVALID, "the lease is over a day, or the claims are too many, too long or not sorted");
    service_Claim *copies = renewal.presence.claims.items = calloc(claims->count + 1, sizeof *copies);
    if (!copies)
        return no_memory();
    for (size_t i = 0; i < claims->count; i++)
        copies[renewal.presence.claims.count++] =
            (service_Claim){claims->items[i].name, claims->items[i].text, claims->items[i].order};
    netobj_error *error = request_submit(self, request, NULL, seen);
    free(copies);
    return error;
}

/* Before it gives up on a name, it asks the peers, since the name may have been published at one of them a
 * moment ago. */
static bool do_find(struct daemon *daemon, struct request *request) {
    const char *space;
    if (!is_ready(daemon, request))
        return request->error;
    const service_Claim *claim = names_look_up(&daemon->service, request->key, &space);
    if (!claim && !service_has_asked_around(&daemon->service, &request->round) &&
        monotonic_ms() < request->since_ms + ASKING_AROUND_MS)
        return false;
    if (claim && !(*(char **)request->outputs[0] = strdup(claim->text)))
        request->error = no_memory();
    return true;
}

static void clear_text(void *text) {
    free(*(char **)text);
    *(char **)text = NULL;
}

static netobj_error *find(void *self, const char *name, const netobj_Timestamp *seen, char **text,
                          netobj_Timestamp *result, netobj_call *call) {
    return request_submit(
        self, (struct request){.call = call, do_find, .outputs = {text}, result, clear_text}, name, seen);
}

static bool do_list(struct daemon *daemon, struct request *request) {
    ARRAY(netobj_Names_Listing) all = {0};
    bool has_memory = true;
    LIST_EACH (struct entry, entry, &daemon->service.tables[service_Table_NAMES], table_node) {
        const service_Presence *presence = &entry->record.value.presence;
        for (size_t i = 0; has_memory && i < presence->claims.count; i++) {
            const service_Claim *claim = &presence->claims.items[i];
            bool counts = names_look_up(&daemon->service, claim->name, &(const char *){NULL}) == claim;
            has_memory = ARRAY_PUSH(&all, ((netobj_Names_Listing){claim->name, entry->record.key, counts}));
        }
    }
    request->error = has_memory ? netobj_Names_Listings_copy(&(netobj_Names_Listings){all.items, all.count},
                                                             request->outputs[0])
                                : no_memory();
    free(all.items);
    return true;
}

static void clear_listings(void *listings) {
    netobj_Names_Listings_clear(listings);
}

static netobj_error *list(void *self, netobj_Names_Listings *result, netobj_call *call) {
    return request_submit(
        self, (struct request){.call = call, do_list, .outputs = {result}, .clear_output = clear_listings},
        NULL, NULL);
}

/* ---- References */

static bool do_info(struct daemon *daemon, struct request *request) {
    references_info(&daemon->service, request->inputs);
    return true;
}

static netobj_error *info(void *self, const netobj_any *report, netobj_Timestamp *result, netobj_call *call) {
    service_Report piece = {0};
    struct request request = {
        .call = call, do_info, &piece, .is_update = true, .needs_trust = true, .result = result};
    request.error = netobj_any_unpack(report, &service_Report_type, &piece);
    if (!request.error && (!piece.number || !id_read(netobj_caller_space(call), &piece.space)))
        request.error = netobj_error_new(NETOBJ_INVALID, "a report has a number, and comes from a space");
    netobj_error *error = request_submit(self, request, NULL, NULL);
    netobj_stub_clear(&service_Report_type, &piece);
    return error;
}

static bool do_query(struct daemon *daemon, struct request *request) {
    if (!is_ready(daemon, request))
        return request->error;
    if (references_query_delay(&daemon->service))
        return false;
    struct gc_service_message *answer =
        references_query(&daemon->service, &request->question, timestamp_view(&request->seen));
    request->error = answer ? netobj_any_pack(&gc_Probe_type, answer->probe, request->outputs[0])
                            : netobj_error_new(NETOBJ_FAILED, "the question is malformed, or memory ran out");
    gc_service_message_free(answer);
    return true;
}

static void clear_any(void *any) {
    netobj_any_clear(any);
}

/* A query need not wait for the disk. A report is true whether or not it gets stored, and the answer has no
 * timestamp. */
static netobj_error *query(void *self, const netobj_any *question, const netobj_Timestamp *seen,
                           netobj_any *result, netobj_call *call) {
    struct request request = {.call = call,
                              do_query,
                              .needs_trust = true,
                              .shows_no_update = true,
                              .outputs = {result},
                              .clear_output = clear_any};
    request.error = netobj_any_unpack(question, &gc_Probe_type, &request.question);
    return request_submit(self, request, NULL, seen);
}

/* ---- Replica */

static netobj_Replica_Peer describe(const struct service *service, const struct neighbour *neighbour) {
    bool is_self = neighbour->writer == service->writer;
    const char *state = is_self                             ? "self"
                        : neighbour->is_retired             ? "retired"
                        : service_is_up(service, neighbour) ? "up"
                                                            : "down";
    netobj_Replica_Peer peer = {(char *)neighbour->address, neighbour->writer, (char *)state, 0};
    for (size_t i = 0; !is_self && !neighbour->is_retired && i < service->now.count; i++) {
        uint64_t theirs = timestamp_part(&neighbour->told, service->now.parts[i].writer);
        peer.behind += service->now.parts[i].count > theirs ? service->now.parts[i].count - theirs : 0;
    }
    return peer;
}

/* The status also lists a member that --peers leaves out or that another has displaced, since such a member
 * holds up trimming. */
static bool do_status(struct daemon *daemon, struct request *request) {
    const struct service *service = &daemon->service;
    netobj_Replica_Peer peers[MOST_REPLICAS + MOST_WRITERS];
    netobj_Replica_Status status = {service->writer,      .has_joined = service_has_joined(service),
                                    service->entry_count, service->deletion_count,
                                    service->gossips,     {peers, service->neighbour_count}};
    for (size_t i = 0; i < service->neighbour_count; i++)
        peers[i] = describe(service, &service->neighbours[i]);
    for (const struct entry *each = NULL;
         status.peers.count < LENGTH_OF(peers) && (each = service_next_stranger(service, each));)
        if (!service_awaits_first_answer(service, each->record.value.address))
            peers[status.peers.count++] = (netobj_Replica_Peer){
                each->record.value.address, strtoull(each->record.key, NULL, 16), (char *)"down", 0};
    request->error = export_timestamp(timestamp_view(&service->now), &status.now)
                         ? netobj_Replica_Status_copy(&status, request->outputs[0])
                         : no_memory();
    netobj_Timestamp_clear(&status.now);
    return true;
}

static void clear_status(void *status) {
    netobj_Replica_Status_clear(status);
}

static netobj_error *status(void *self, netobj_Replica_Status *result, netobj_call *call) {
    return request_submit(self,
                          (struct request){.call = call,
                                           do_status,
                                           .serves_unjoined = true,
                                           .outputs = {result},
                                           .clear_output = clear_status},
                          NULL, NULL);
}

static bool do_nothing(struct daemon *daemon, struct request *request) {
    (void)daemon, (void)request;
    return true;
}

static netobj_error *now(void *self, netobj_Timestamp *result, netobj_call *call) {
    return request_submit(self, (struct request){.call = call, do_nothing, .result = result}, NULL, NULL);
}

static bool do_retire(struct daemon *daemon, struct request *request) {
    request->retirement.address = request->key;
    enum retirement_outcome outcome = retirement_advance(&daemon->service, &request->retirement);
    if (outcome == RETIREMENT_OF_NO_PEER)
        request->error =
            netobj_error_new(NETOBJ_INVALID, "%.200s is not one of this replica's other peers", request->key);
    else if (outcome == RETIREMENT_OF_A_RUNNING_PEER)
        request->error = netobj_error_new(
            NETOBJ_FAILED,
            "%.200s is running, and may yet acknowledge updates that only it has. Stop it first",
            request->key);
    else if (outcome == RETIREMENT_WITH_ANOTHER_DOWN)
        request->error = netobj_error_new(NETOBJ_FAILED,
                                          "another replica is down or empty, and only it and %.200s may have "
                                          "some updates. Start that one first, or "
                                          "use --force if both are gone for good",
                                          request->key);
    return outcome != RETIREMENT_WAITS;
}

static netobj_error *retire(void *self, const char *address, bool is_forced, netobj_Timestamp *result,
                            netobj_call *call) {
    return request_submit(self,
                          (struct request){.call = call,
                                           do_retire,
                                           .is_update = true,
                                           .needs_trust = true,
                                           .serves_unjoined = true,
                                           .result = result,
                                           .retirement.is_forced = is_forced},
                          address, NULL);
}

static bool do_gossip(struct daemon *daemon, struct request *request) {
    const service_Gossip *gossip = request->inputs;
    enum objection objection = service_objection(&daemon->service, &gossip->sender);
    if (objection == TRIMMED_APART) {
        request->error = netobj_error_new(
            NETOBJ_FAILED,
            "the two replicas have served apart and can't be merged: one of them needs an empty folder");
    } else if (objection == TOO_MANY_DISKS) {
        request->error =
            netobj_error_new(NETOBJ_FAILED, "the service would have had over %d disks", MOST_DISKS);
    } else {
        service_Receipt receipt = service_on_gossip(&daemon->service, gossip);
        request->error = netobj_any_pack(&service_Receipt_type, &receipt, request->outputs[0]);
    }
    return true;
}

static netobj_error *gossip(void *self, const netobj_any *news, netobj_any *result, netobj_call *call) {
    service_Gossip unpacked = {0};
    struct request request = {.call = call,
                              do_gossip,
                              &unpacked,
                              .is_update = true,
                              .needs_trust = true,
                              .serves_unjoined = true,
                              .outputs = {result}};
    request.error = netobj_any_unpack(news, &service_Gossip_type, &unpacked);
    netobj_error *error = request_submit(self, request, NULL, NULL);
    netobj_stub_clear(&service_Gossip_type, &unpacked);
    return error;
}

const netobj_Service_methods daemon_methods = {.enter = serve_enter,
                                               .delete_ = serve_delete,
                                               .lookup = serve_lookup,
                                               .renew = renew,
                                               .find = find,
                                               .list = list,
                                               .info = info,
                                               .query = query,
                                               .status = status,
                                               .now = now,
                                               .retire = retire,
                                               .gossip = gossip};
