/* The Service of testing.idl. */
#include "objects.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct deferred {
    struct deferred *next;
    netobj_call *call;
    t_Node *node, **result;
};

struct service {
    netobj_space *space;
    bool bumps_when_finalized;
    atomic_int recorded;
    pthread_mutex_t lock;
    struct deferred *deferred;
};

/* ---- Domains */

/* Shared by the lodgers of a process, and guarded by nothing but their domain. */
static int lodgers_counter;

static int bump_slowly(int *counter) {
    int before = *counter;
    usleep(200);
    return *counter = before + 1;
}

static netobj_error *another(SELF, t_Service **result, CALL) {
    *result = service_new(((struct service *)self)->space);
    return NULL;
}

static netobj_error *store(SELF, t_Store **result, CALL) {
    *result = store_new(((struct service *)self)->space);
    return NULL;
}

static t_Service *new_service(netobj_space *space, bool is_lodger);

static netobj_error *lodger(SELF, bool in_new_domain, t_Service **result, CALL) {
    netobj_space *space = ((struct service *)self)->space;
    netobj_domain *domain = netobj_domain_of(netobj_call_target(call));
    netobj_error *error = in_new_domain ? netobj_domain_new(space, &domain) : NULL;
    *result = new_service(space, !in_new_domain);
    if (!error)
        error = netobj_domain_add(domain, *result);
    if (in_new_domain)
        netobj_domain_free(domain);
    return error;
}

static netobj_error *bump(SELF, int32_t *result, CALL) {
    *result = bump_slowly(&lodgers_counter);
    return NULL;
}

/* ---- Chains of calls */

static t_Services rest_of(const t_Services *path) {
    return (t_Services){path->items + 1, path->count - 1};
}

static netobj_error *do_errand(t_Errand errand, t_Report *result, netobj_call *call) {
    const char *value = netobj_call_metadata(call, "key");
    *result = (t_Report){netobj_call_remaining_ms(call), strdup(value ? value : "none")};
    events_add("errand");
    if (errand == t_Errand_AWAIT_GATE)
        gate_await();
    while (errand == t_Errand_SPIN && !netobj_call_is_cancelled(call))
        usleep(1000);
    events_add("errand-done");
    return NULL;
}

static netobj_error *pass(SELF, const t_Services *path, t_Errand errand, t_Report *result, CALL) {
    if (!path->count)
        return do_errand(errand, result, call);
    t_Services rest = rest_of(path);
    return t_Service_pass(path->items[0], &rest, errand, result, call);
}

static netobj_error *pass_as_future(SELF, const t_Services *path, t_Errand errand, t_Report *result, CALL) {
    if (!path->count)
        return do_errand(errand, result, call);
    t_Services rest = rest_of(path);
    netobj_future *future;
    netobj_error *error = t_Service_pass_as_future_start(path->items[0], &rest, errand, &future, call);
    return error ? error : t_Service_pass_as_future_finish(future, result);
}

static netobj_error *pass_later(SELF, const t_Services *path, t_Errand errand, CALL) {
    t_Report report = {0};
    netobj_error *error = pass(self, path, errand, &report, call);
    t_Report_clear(&report);
    return error;
}

/* It waits by a call, so that whatever belongs to its chain could enter its domain. */
static netobj_error *pass_later_and_await_gate(SELF, const t_Services *path, CALL) {
    t_Services rest = rest_of(path);
    netobj_error *error = t_Service_pass_later(path->items[0], &rest, t_Errand_REPORT, call);
    return error ? error : t_Service_pass(path->items[0], &(t_Services){0}, t_Errand_AWAIT_GATE, NULL, call);
}

/* ---- Order */

static netobj_error *record(SELF, int32_t number, t_Node *extra UNUSED, const t_Bytes *ballast UNUSED, CALL) {
    struct service *service = self;
    int expected = number;
    if (!atomic_compare_exchange_strong(&service->recorded, &expected, number + 1))
        service->recorded = -1;
    return NULL;
}

static netobj_error *recorded(SELF, int32_t *result, CALL) {
    *result = ((struct service *)self)->recorded;
    return NULL;
}

/* ---- Deferred replies */

static netobj_error *defer(SELF, t_Node *node, t_Node **result, CALL) {
    struct service *service = self;
    struct deferred *deferred = malloc(sizeof *deferred);
    netobj_call_defer(call);
    pthread_mutex_lock(&service->lock);
    *deferred = (struct deferred){service->deferred, call, netobj_retain(node), result};
    service->deferred = deferred;
    pthread_mutex_unlock(&service->lock);
    events_add("deferred");
    return NULL;
}

static netobj_error *answer_deferred(SELF, bool refuse, CALL) {
    struct service *service = self;
    pthread_mutex_lock(&service->lock);
    struct deferred *deferred = service->deferred;
    service->deferred = NULL;
    pthread_mutex_unlock(&service->lock);
    for (struct deferred *next; deferred; deferred = next) {
        next = deferred->next;
        *deferred->result = deferred->node;
        netobj_call_complete(deferred->call,
                             refuse ? netobj_error_new(NETOBJ_FAILED, "on second thoughts") : NULL);
        free(deferred);
    }
    return NULL;
}

static void *refuse_now(void *argument) {
    struct deferred *deferred = argument;
    netobj_error *error = t_Refused_raise(&(t_Refused){.why = "later", .evidence = deferred->node});
    netobj_release(deferred->node);
    netobj_call_complete(deferred->call, error);
    free(deferred);
    return NULL;
}

static netobj_error *refuse_deferred(SELF, t_Node *evidence, t_Node **result UNUSED, CALL) {
    struct deferred *deferred = malloc(sizeof *deferred);
    *deferred = (struct deferred){.call = call, .node = netobj_retain(evidence)};
    netobj_call_defer(call);
    pthread_t thread;
    if (pthread_create(&thread, NULL, refuse_now, deferred) || pthread_detach(thread))
        abort();
    return NULL;
}

static netobj_error *pipelined_echo(SELF, t_Node *node, t_Node **result, CALL) {
    netobj_future *future;
    netobj_error *error = t_Node_echo_start(node, node, &future, call);
    if (!error)
        error = t_Node_echo_pipeline(future, result);
    netobj_future_drop(future);
    return error;
}

/* ---- What only an owner can do */

static netobj_error *port(SELF, uint32_t capacity, netobj_Port **result, CALL) {
    *result = netobj_port_new(((struct service *)self)->space, capacity);
    return NULL;
}

static netobj_error *placeholder(SELF, netobj_Placeholder **result, CALL) {
    *result = netobj_placeholder_new(((struct service *)self)->space);
    return NULL;
}

static netobj_error *revoke_object(SELF, netobj_object *object, CALL) {
    return netobj_revoke(object);
}

static void on_deserted(void *context UNUSED, netobj_reason reason) {
    events_add(reason == NETOBJ_REASON_NO_CLIENTS && !events_count("finalized:watched") ? "deserted"
                                                                                        : "wrong");
}

static netobj_error *watch_clients(SELF, netobj_object *object, CALL) {
    return netobj_watch_clients(object, NULL, on_deserted, NULL);
}

static netobj_error *check_token(void *context UNUSED, CALL, void **note) {
    const char *token = netobj_call_metadata(call, "token");
    if (!token || strcmp(token, "secret") != 0)
        return netobj_error_new(NETOBJ_FAILED, "no token for %s.%s", netobj_call_interface(call),
                                netobj_call_operation(call));
    *note = strdup(netobj_call_operation(call));
    return NULL;
}

static void count_outcome(void *context UNUSED, CALL, const netobj_error *error, void *note) {
    events_add(strcmp(note, netobj_call_operation(call)) != 0 ? "wrong"
               : error                                        ? "after:failed"
                                                              : "after:ok");
    free(note);
}

static netobj_error *add_guard(SELF, CALL) {
    return netobj_add_hooks(((struct service *)self)->space, NETOBJ_SIDE_OWNER, check_token, count_outcome,
                            NULL);
}

/* ---- Making one */

static void finalize(void *self) {
    struct service *service = self;
    if (service->bumps_when_finalized)
        bump_slowly(&lodgers_counter);
    pthread_mutex_destroy(&service->lock);
    free(service);
    events_add("finalized:service");
}

static t_Service *new_service(netobj_space *space, bool is_lodger) {
    static const t_Service_methods methods = {.another = another,
                                              .store = store,
                                              .lodger = lodger,
                                              .pass = pass,
                                              .pass_as_future = pass_as_future,
                                              .pass_later = pass_later,
                                              .pass_later_and_await_gate = pass_later_and_await_gate,
                                              .bump = bump,
                                              .record = record,
                                              .recorded = recorded,
                                              .defer = defer,
                                              .answer_deferred = answer_deferred,
                                              .refuse_deferred = refuse_deferred,
                                              .pipelined_echo = pipelined_echo,
                                              .port = port,
                                              .placeholder = placeholder,
                                              .revoke = revoke_object,
                                              .watch_clients = watch_clients,
                                              .add_guard = add_guard,
                                              .finalize = finalize};
    struct service *service = malloc(sizeof *service);
    if (!service)
        abort();
    *service = (struct service){
        .space = space, .bumps_when_finalized = is_lodger, .lock = PTHREAD_MUTEX_INITIALIZER};
    return t_Service_new(space, &methods, service);
}

t_Service *service_new(netobj_space *space) {
    return new_service(space, false);
}
