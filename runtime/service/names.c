/* A space sends all its claims to published names at each renewal, so a replica needs no other to have them
 * right. The claims' roots are exported names that nobody can import. */
#include "runtime/names/names.h"
#include "runtime/calls/client/future.h"
#include "runtime/names/text.h"
#include "runtime/service/client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ROOT_PREFIX "service/"

enum { RENEWALS_PER_LEASE = 3, ROOT_NAME_SIZE = sizeof ROOT_PREFIX + LONGEST_NAME };

/* ---- Renewals */

static size_t position_of(const netobj_Names_Claims *claims, const char *name) {
    size_t at = 0;
    while (at < claims->count && strcmp(claims->items[at].name, name) < 0)
        at++;
    return at;
}

static netobj_Names_Claim *find_claim(const netobj_Names_Claims *claims, const char *name) {
    size_t at = position_of(claims, name);
    return at < claims->count && strcmp(claims->items[at].name, name) == 0 ? &claims->items[at] : NULL;
}

static void renew_soon(netobj_space *space) {
    space->service_client->renewals++; /* A renewal under way must not put off the next. */
    space->service_client->renew_at = 0;
    reporter_wake(gc_of(space));
}

/* After a move, the new replica has all the space's writes, so what the others have no longer matters. */
static void note_renewal(const struct attempt *attempt, uint64_t number, const netobj_Names_Claims *sent,
                         uint64_t order, netobj_Timestamp now) {
    netobj_space *space = attempt->space;
    struct service_client *client = space->service_client;
    for (size_t i = 0; i < sent->count; i++) {
        netobj_Names_Claim *claim =
            sent->items[i].order ? NULL : find_claim(&client->claims, sent->items[i].name);
        if (claim && !claim->order && strcmp(claim->text, sent->items[i].text) == 0)
            claim->order = order;
    }
    if (client->renewed_move != attempt->move)
        client->names_seen.count = 0;
    client->renewed_move = attempt->move;
    timestamp_import(&client->names_seen, now);
    if (client->moves == attempt->move && client->renewals == number)
        client->renew_at = monotonic_ms() + space->lease_ms / RENEWALS_PER_LEASE;
}

netobj_error *claims_renew(const struct attempt *attempt, uint64_t lease_ms) {
    netobj_space *space = attempt->space;
    struct service_client *client = space->service_client;
    netobj_TimestampPart room[MOST_WRITERS];
    netobj_Names_Claims claims = {0};
    netobj_Timestamp now = {0};
    uint64_t order = 0, report = 0;
    heap_lock(space);
    bool is_late = lease_ms && client->is_closing;
    uint64_t number = is_late ? 0 : ++client->renewals;
    netobj_Timestamp seen = timestamp_export(&client->names_seen, room);
    bool has_memory = !lease_ms || value_copy(&netobj_Names_Claims_type, &client->claims, &claims);
    heap_unlock(space);
    netobj_error *error = is_late ? netobj_error_new(NETOBJ_CANCELLED, "this space is closing")
                          : has_memory
                              ? netobj_Names_renew((netobj_Names *)attempt->service, number, lease_ms,
                                                   &claims, &seen, &order, &report, &now, attempt->call)
                              : error_no_memory();
    if (!error) {
        heap_lock(space);
        gc_service_has(gc_of(space), report, client->renewed_move != attempt->move);
        note_renewal(attempt, number, &claims, order, now);
        heap_unlock(space);
    }
    netobj_Names_Claims_clear(&claims);
    netobj_Timestamp_clear(&now);
    return error;
}

netobj_error *claims_keep(const struct attempt *attempt, void *context) {
    (void)context;
    return claims_renew(attempt, attempt->space->lease_ms);
}

/* ---- Publishing */

/* A publication is a claim and the object that it roots. One with no object withdraws the name. */
struct publication {
    netobj_Names_Claim claim;
    struct handle *object; /* The object has a program root. */
};

static bool make_room(netobj_Names_Claims *claims, struct fault *fault) {
    if (claims->count == service_MOST_CLAIMS)
        return fault_set(fault, NETOBJ_LIMIT, "a space may publish %d names", service_MOST_CLAIMS);
    netobj_Names_Claim *items = realloc(claims->items, (claims->count + 1) * sizeof *items);
    claims->items = items ? items : claims->items;
    return items || fault_no_memory(fault);
}

static struct handle *find_root(netobj_space *space, const char *name, char key[ROOT_NAME_SIZE]) {
    snprintf(key, ROOT_NAME_SIZE, ROOT_PREFIX "%s", name);
    return dict_get(&space->names->exported, key, strlen(key));
}

void claims_withdraw(struct handle *handle) {
    netobj_Names_Claims *claims =
        handle->space->service_client ? &handle->space->service_client->claims : NULL;
    for (size_t at = claims ? claims->count : 0; at--;) {
        if (find_root(handle->space, claims->items[at].name, (char[ROOT_NAME_SIZE]){0}) != handle)
            continue;
        value_clear(&netobj_Names_Claim_type, &claims->items[at]);
        memmove(&claims->items[at], &claims->items[at + 1], (--claims->count - at) * sizeof *claims->items);
        renew_soon(handle->space);
    }
}

/* Swaps `*other` with the space's publication for that name. */
static bool exchange(netobj_space *space, const char *name, struct publication *other, struct fault *fault) {
    netobj_Names_Claims *claims = &space->service_client->claims;
    char key[ROOT_NAME_SIZE];
    struct publication old = {.object = find_root(space, name, key)};
    size_t at = position_of(claims, name), has_one = find_claim(claims, name) != NULL,
           gets_one = other->object != NULL;
    if (gets_one > has_one && !make_room(claims, fault))
        return false;
    if (old.object)
        handle_retain_locked(old.object);
    bool ok = names_bind(space, key, other->object, fault);
    if (ok ? other->object : old.object)
        handle_take_root(ok ? other->object : old.object);
    if (!ok)
        return false;
    old.claim = has_one ? claims->items[at] : old.claim;
    if (claims->count > at + has_one)
        memmove(&claims->items[at + gets_one], &claims->items[at + has_one],
                (claims->count - at - has_one) * sizeof *claims->items);
    claims->count = claims->count + gets_one - has_one;
    if (gets_one)
        claims->items[at] = other->claim;
    else
        value_clear(&netobj_Names_Claim_type, &other->claim);
    *other = old;
    return true;
}

static netobj_error *describe(netobj_space *space, const char *name, netobj_object *object, netobj_call *call,
                              struct publication *publication) {
    netobj_error *error = handle_settle_to_object(object, "netobj_publish", call, &publication->object);
    if (!error && !publication->object->gc.owner && !*space->network->addresses)
        error = netobj_error_new(NETOBJ_INVALID,
                                 "nobody could import the object, since its space needs the option `listen`");
    if (!error)
        error = netobj_to_text(publication->object, &publication->claim.text);
    return error || (publication->claim.name = strdup(name)) ? error : error_no_memory();
}

/* The object that the name had before may have gone meanwhile. */
static void take_back(netobj_space *space, const char *name, struct publication *before) {
    struct publication none = {0};
    struct fault fault;
    if (exchange(space, name, before, &fault) || !exchange(space, name, &none, &fault))
        return;
    value_clear(&netobj_Names_Claim_type, &none.claim);
    if (none.object)
        handle_take_root(none.object);
}

/* This is a call of netobj_publish that has changed the claims, and waits for the service. */
struct publishing {
    const char *name;
    struct publication *before;
    bool is_overtaken; /* A later call for the same name has taken effect. */
    struct list node;
};

static void overtake_earlier(struct service_client *client, const struct publishing *publishing) {
    LIST_EACH (struct publishing, earlier, &client->publishings, node) {
        if (earlier == publishing)
            return;
        earlier->is_overtaken = earlier->is_overtaken || strcmp(earlier->name, publishing->name) == 0;
    }
}

/* If a later call has replaced this one's claim, it inherits the publication to go back to. */
static void undo(netobj_space *space, const struct publishing *publishing) {
    for (struct list *at = publishing->node.next; at != &space->service_client->publishings; at = at->next) {
        struct publishing *later = CONTAINER_OF(at, struct publishing, node);
        if (strcmp(later->name, publishing->name) == 0) {
            struct publication failed = *later->before;
            *later->before = *publishing->before;
            *publishing->before = failed;
            return;
        }
    }
    take_back(space, publishing->name, publishing->before);
}

/* Sends a new claim to the service. `renewals` is the count of renewals when the claim was made.
 *
 * Each renewal that brings the claim as new gives it another order, and a slow one could put it ahead of a
 * rival's later claim. So if there was more than one, a last renewal fixes the order and outranks them all.
 */
static netobj_error *send_claim(netobj_space *space, uint64_t renewals, netobj_call *call) {
    netobj_error *error = service_client_run(space, claims_keep, NULL, call);
    heap_lock(space);
    bool was_alone = space->service_client->renewals == renewals + 1;
    heap_unlock(space);
    return error || was_alone ? error : service_client_run(space, claims_keep, NULL, call);
}

/* After a failure the service may or may not have the claims, so the reporter sends them again. */
static netobj_error *publish(netobj_space *space, const char *name, struct publication *publication,
                             netobj_call *call) {
    struct publishing publishing = {name, .before = publication};
    struct fault fault;
    bool is_withdrawal = !publication->object;
    bool has_reporter = reporter_start(space);
    heap_lock(space);
    bool ok =
        (!space->service_client->is_closing || fault_set(&fault, NETOBJ_GONE, "this space is closing")) &&
        (has_reporter || fault_set(&fault, NETOBJ_LIMIT, "cannot start a thread")) &&
        exchange(space, name, publication, &fault);
    if (ok)
        list_append(&space->service_client->publishings, &publishing.node);
    uint64_t renewals = space->service_client->renewals;
    heap_unlock(space);
    if (!ok)
        return error_from(&fault);

    netobj_error *error = is_withdrawal ? service_client_run(space, claims_keep, NULL, call)
                                        : send_claim(space, renewals, call);
    heap_lock(space);
    if (!error || is_withdrawal)
        overtake_earlier(space->service_client, &publishing);
    else if (!publishing.is_overtaken)
        undo(space, &publishing);
    if (error)
        renew_soon(space);
    list_remove(&publishing.node);
    heap_unlock(space);
    return error;
}

netobj_error *netobj_publish(netobj_space *space, const char *name, netobj_object *object,
                             netobj_call *call) {
    struct publication publication = {0};
    struct fault fault;
    netobj_error *error = service_client_check(space);
    if (error)
        return error_within(error, "cannot publish \"%.80s\"", name ? name : "");
    space_ref(space);
    error = names_check(name, &fault) ? NULL : error_from(&fault);
    if (!error && object)
        error = describe(space, name, object, call, &publication);
    if (!error)
        error = publish(space, name, &publication, call);
    netobj_Names_Claim_clear(&publication.claim);
    netobj_release(publication.object);
    space_unref(space);
    return error_within(error, "cannot publish \"%.80s\"", name ? name : "");
}

/* ---- Importing */

struct query {
    const char *name;
    char *text;
};

static netobj_error *find(const struct attempt *attempt, void *context) {
    struct query *query = context;
    netobj_space *space = attempt->space;
    struct service_client *client = space->service_client;
    netobj_TimestampPart room[MOST_WRITERS];
    heap_lock(space);
    bool has_moved = client->renewals && client->renewed_move != attempt->move;
    heap_unlock(space);
    netobj_error *error = has_moved ? claims_keep(attempt, NULL) : NULL;
    heap_lock(space);
    netobj_Timestamp seen = timestamp_export(&client->names_seen, room);
    heap_unlock(space);
    return error ? error
                 : netobj_Names_find((netobj_Names *)attempt->service, query->name, &seen, &query->text, NULL,
                                     attempt->call);
}

netobj_error *claims_import(netobj_space *space, const char *name, void **object, netobj_call *call) {
    struct query query = {name, NULL};
    netobj_error *error = service_client_run(space, find, &query, call);
    if (!error && (!query.text || !*query.text))
        error = netobj_error_new(NETOBJ_NOT_FOUND, "nothing is published under that name");
    else if (!error && !text_is_reference(query.text))
        error = netobj_error_new(NETOBJ_PROTOCOL, "what is published under that name is no reference");
    if (!error)
        error = text_import(space, query.text, object, call);
    free(query.text);
    return error;
}
