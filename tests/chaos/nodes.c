/* An actor's objects and roots, and what a call can do to them. */
#include "actor.h"

#include <pthread.h>
#include <stdlib.h>

/* It outlives its object, so that a second finalizer or a late call is recorded, and is no crash. */
struct node {
    struct node *older;
    chaos_Ref self; /* no root; the handle is NULL once it is finalized */
    chaos_Ref links[LINK_SLOTS];
};

/* Guards all that follows, and every node. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *newest;
static chaos_Ref roots[ALL_ROOT_SLOTS];
static bool refuses_roots;

static chaos_Ref retained(chaos_Ref ref) {
    netobj_retain(ref.node);
    return ref;
}

chaos_Ref hold(chaos_Ref ref) {
    if (ref.node)
        record((struct event){HELD, .object = ref.id});
    return ref;
}

void drop(chaos_Ref ref) {
    if (ref.node)
        record((struct event){RELEASED, .object = ref.id});
    netobj_release(ref.node);
}

static void set_root(unsigned slot, chaos_Ref ref) {
    drop(refuses_roots ? ref : roots[slot]);
    if (!refuses_roots)
        roots[slot] = ref;
}

static void set_link(struct node *node, unsigned slot, chaos_Ref target) {
    require_ok(netobj_link(node->self.node, target.node));
    record((struct event){LINKED, .object = node->self.id, .slot = slot, .other = target.id});
    netobj_unlink(node->self.node, node->links[slot].node);
    node->links[slot] = target;
}

chaos_Ref root_copy(unsigned slot) {
    pthread_mutex_lock(&lock);
    chaos_Ref copy = hold(retained(roots[slot]));
    pthread_mutex_unlock(&lock);
    return copy;
}

void root_put(unsigned slot, chaos_Ref ref) {
    pthread_mutex_lock(&lock);
    set_root(slot, ref);
    pthread_mutex_unlock(&lock);
}

/* It gives up in the end, so that the checker gets to tell of a cancellation that never came. */
static void linger(uint32_t number, const netobj_call *call) {
    enum { NAP_MS = 10, NAPS = 6000 };
    actor.lingering++;
    for (unsigned i = 0; i < NAPS && !netobj_call_is_cancelled(call); i++)
        nap_ms(NAP_MS);
    if (netobj_call_is_cancelled(call))
        record((struct event){NOTICED, .call = number});
    actor.lingering--;
}

/* After TAKE, DETACH and MAKE, the reply may be all that keeps the result. */
static void perform(struct node *node, const chaos_Request *request, chaos_Ref *result) {
    unsigned root = request->slot, link = request->slot % LINK_SLOTS;
    ballast_check(&request->ballast, request->call);
    chaos_Ref argument = hold(retained(request->argument));
    if (request->action == MAKE)
        *result = node_create();
    pthread_mutex_lock(&lock);
    switch (request->action) {
    case KEEP: set_root(root, hold(retained(argument))); break;
    case LINK: set_link(node, link, argument); break;
    case FETCH: *result = retained(roots[root]); break;
    case FOLLOW: *result = retained(node->links[link]); break;
    case TAKE:
        *result = retained(roots[root]);
        set_root(root, (chaos_Ref){0});
        break;
    case DETACH:
        *result = retained(node->links[link]);
        set_link(node, link, (chaos_Ref){0});
        break;
    default: break;
    }
    record((struct event){RAN, .call = request->call, .object = node->self.id, .other = result->id});
    pthread_mutex_unlock(&lock);
    drop(argument);
}

static netobj_error *act(void *self, const chaos_Request *request, chaos_Ballast *echo, chaos_Ref *result,
                         netobj_call *call) {
    perform(self, request, result);
    *echo = ballast_new(request->call, request->ballast.count);
    if (request->action == LINGER)
        linger(request->call, call);
    return NULL;
}

static netobj_error *post(void *self, const chaos_Request *request, netobj_call *call) {
    chaos_Ref result = {0};
    (void)call;
    perform(self, request, &result);
    netobj_release(result.node);
    return NULL;
}

static netobj_error *bounce(void *self, const chaos_Request *request, chaos_Node **result,
                            netobj_call *call) {
    *result = netobj_retain(request->argument.node);
    return post(self, request, call);
}

static netobj_error *mailbox(void *self, netobj_Port **result, netobj_call *call) {
    (void)self, (void)call;
    *result = netobj_retain(actor.port);
    return NULL;
}

static netobj_error *pulse(void *self, netobj_call *call) {
    (void)self, (void)call;
    return NULL;
}

static void finalize(void *self) {
    struct node *node = self;
    pthread_mutex_lock(&lock);
    record((struct event){FINALIZED, .object = node->self.id});
    node->self.node = NULL;
    pthread_mutex_unlock(&lock);
}

chaos_Ref node_create(void) {
    static const chaos_Node_methods methods = {.act = act,
                                               .post = post,
                                               .bounce = bounce,
                                               .mailbox = mailbox,
                                               .unload = conveyor_unload,
                                               .pulse = pulse,
                                               .finalize = finalize};
    struct node *node = calloc(1, sizeof *node);
    if (!node)
        abort();
    chaos_Ref ref = {record((struct event){.kind = CREATED}), chaos_Node_new(actor.space, &methods, node)};
    if (!ref.node)
        abort();
    pthread_mutex_lock(&lock);
    node->self = ref;
    node->older = newest;
    newest = node;
    pthread_mutex_unlock(&lock);
    return ref;
}

void nodes_drop_roots(void) {
    pthread_mutex_lock(&lock);
    for (unsigned slot = 0; slot < ALL_ROOT_SLOTS; slot++)
        set_root(slot, (chaos_Ref){0});
    refuses_roots = true;
    pthread_mutex_unlock(&lock);
}

void nodes_free(void) {
    while (newest) {
        struct node *node = newest;
        newest = node->older;
        free(node);
    }
}
