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
static chaos_Ref roots[ROOT_SLOTS];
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
    netobj_error *error = netobj_link(node->self.node, target.node);
    if (error) {
        fprintf(stderr, "actor: #%u: %s\n", node->self.id, netobj_error_message(error));
        abort();
    }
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

/* After TAKE, DETACH and MAKE, the reply may be all that keeps the result. */
static netobj_error *act(void *self, const chaos_Request *request, chaos_Ref *result, netobj_call *call) {
    (void)call;
    struct node *node = self;
    unsigned root = request->slot % ROOT_SLOTS, link = request->slot % LINK_SLOTS;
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
    return NULL;
}

static netobj_error *post(void *self, const chaos_Request *request, netobj_call *call) {
    chaos_Ref result = {0};
    netobj_error *error = act(self, request, &result, call);
    netobj_release(result.node);
    return error;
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
    static const chaos_Node_methods methods = {
        .act = act, .post = post, .pulse = pulse, .finalize = finalize};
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
    for (unsigned slot = 0; slot < ROOT_SLOTS; slot++)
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
