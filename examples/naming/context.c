/* CosNaming::NamingContext. A context deals with the first component of a name, and hands the rest to the
 * context that is bound there, in whatever process that is.
 *
 * Bindings are links, not roots, so contexts that bind only each other are garbage. */
#include "naming.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Each component costs a nested call, and a name can go round a ring any number of times. */
enum { LONGEST_NAME = 32 };

struct binding {
    struct binding *next;
    CosNaming_NameComponent component;
    CosNaming_BindingType type;
    netobj_object *target; /* linked from the context */
};

struct context {
    netobj_space *space;
    pthread_mutex_t lock;     /* for all below; never held over a call, which might come back here */
    struct binding *bindings; /* oldest first */
    bool is_destroyed;
};

/* An operation on a name. */
struct request {
    enum { BIND, REBIND, BIND_CONTEXT, REBIND_CONTEXT, BIND_NEW_CONTEXT, RESOLVE, UNBIND } kind;
    const CosNaming_Name *name;
    netobj_object *target;             /* to bind */
    netobj_object **resolved;          /* the result of RESOLVE */
    CosNaming_NamingContext **created; /* the result of BIND_NEW_CONTEXT */
};

static atomic_size_t live_contexts;

static netobj_error *not_found(CosNaming_NamingContext_NotFoundReason why, const CosNaming_Name *rest) {
    return CosNaming_NamingContext_NotFound_raise(&(CosNaming_NamingContext_NotFound){why, *rest});
}

static netobj_error *destroyed(void) {
    return netobj_error_new(NETOBJ_GONE, "the context was destroyed");
}

/* ---- The bindings. The lock is held, and `place` is where the name's first component is or would be. */

static struct binding **find(struct context *context, const CosNaming_NameComponent *component) {
    struct binding **place = &context->bindings;
    while (*place && (strcmp((*place)->component.id, component->id) != 0 ||
                      strcmp((*place)->component.kind, component->kind) != 0))
        place = &(*place)->next;
    return place;
}

static void free_binding(struct binding **place) {
    struct binding *binding = *place;
    *place = binding->next;
    CosNaming_NameComponent_clear(&binding->component);
    free(binding);
}

static netobj_error *add(netobj_object *holder, struct binding **place, const struct request *request,
                         CosNaming_BindingType type) {
    if (*place)
        return CosNaming_NamingContext_AlreadyBound_raise(NULL);
    *place = malloc(sizeof **place);
    if (!*place)
        return out_of_memory();
    **place = (struct binding){.type = type, .target = request->target};
    netobj_error *error = CosNaming_NameComponent_copy(request->name->items, &(*place)->component);
    if (!error)
        error = netobj_link(holder, request->target);
    if (error)
        free_binding(place);
    return error;
}

static netobj_error *replace(netobj_object *holder, struct binding **place, const struct request *request,
                             CosNaming_BindingType type) {
    struct binding *binding = *place;
    if (!binding)
        return add(holder, place, request, type);
    if (binding->type != type)
        return not_found(type == CosNaming_BindingType_ncontext
                             ? CosNaming_NamingContext_NotFoundReason_not_context
                             : CosNaming_NamingContext_NotFoundReason_not_object,
                         request->name);
    netobj_error *error = netobj_link(holder, request->target);
    if (!error) {
        netobj_unlink(holder, binding->target);
        binding->target = request->target;
    }
    return error;
}

/* Carries out a request for a name of one component. */
static netobj_error *apply(netobj_object *holder, struct binding **place, const struct request *request) {
    switch (request->kind) {
    case BIND: return add(holder, place, request, CosNaming_BindingType_nobject);
    case REBIND: return replace(holder, place, request, CosNaming_BindingType_nobject);
    case BIND_NEW_CONTEXT:
    case BIND_CONTEXT: return add(holder, place, request, CosNaming_BindingType_ncontext);
    case REBIND_CONTEXT: return replace(holder, place, request, CosNaming_BindingType_ncontext);
    case RESOLVE:
    case UNBIND: break;
    }
    if (!*place)
        return not_found(CosNaming_NamingContext_NotFoundReason_missing_node, request->name);
    if (request->kind == RESOLVE) {
        *request->resolved = netobj_retain((*place)->target);
    } else {
        netobj_unlink(holder, (*place)->target);
        free_binding(place);
    }
    return NULL;
}

/* The root on `*next` keeps it usable outside the lock, where another thread may unbind it. */
static netobj_error *descend(struct binding **place, const CosNaming_Name *name,
                             CosNaming_NamingContext **next) {
    if (!*place)
        return not_found(CosNaming_NamingContext_NotFoundReason_missing_node, name);
    if ((*place)->type != CosNaming_BindingType_ncontext)
        return not_found(CosNaming_NamingContext_NotFoundReason_not_context, name);
    *next = netobj_retain((*place)->target);
    return NULL;
}

/* ---- Following a name */

static netobj_error *forward(CosNaming_NamingContext *next, const struct request *request,
                             netobj_call *call) {
    const CosNaming_Name rest = {request->name->items + 1, request->name->count - 1};
    switch (request->kind) {
    case BIND: return CosNaming_NamingContext_bind(next, &rest, request->target, call);
    case REBIND: return CosNaming_NamingContext_rebind(next, &rest, request->target, call);
    case BIND_CONTEXT: return CosNaming_NamingContext_bind_context(next, &rest, request->target, call);
    case REBIND_CONTEXT: return CosNaming_NamingContext_rebind_context(next, &rest, request->target, call);
    case BIND_NEW_CONTEXT:
        return CosNaming_NamingContext_bind_new_context(next, &rest, request->created, call);
    case RESOLVE: return CosNaming_NamingContext_resolve(next, &rest, request->resolved, call);
    default: return CosNaming_NamingContext_unbind(next, &rest, call);
    }
}

static netobj_error *perform(struct context *context, const struct request *request, netobj_call *call) {
    const CosNaming_Name *name = request->name;
    if (name->count == 0 || name->count > LONGEST_NAME)
        return CosNaming_NamingContext_InvalidName_raise(NULL);

    CosNaming_NamingContext *here = netobj_call_target(call), *next = NULL;
    netobj_error *error;
    pthread_mutex_lock(&context->lock);
    struct binding **place = find(context, name->items);
    if (context->is_destroyed)
        error = destroyed();
    else
        error = name->count == 1 ? apply(here, place, request) : descend(place, name, &next);
    pthread_mutex_unlock(&context->lock);
    if (!next)
        return error;

    error = forward(next, request, call);
    netobj_release(next);
    if (netobj_error_code(error) != NETOBJ_GONE && netobj_error_code(error) != NETOBJ_UNREACHABLE)
        return error;
    netobj_error_free(error);
    return CosNaming_NamingContext_CannotProceed_raise(&(CosNaming_NamingContext_CannotProceed){here, *name});
}

/* ---- The methods */

static netobj_error *bind(void *self, const CosNaming_Name *name, netobj_object *object, netobj_call *call) {
    return perform(self, &(struct request){BIND, name, .target = object}, call);
}

static netobj_error *rebind(void *self, const CosNaming_Name *name, netobj_object *object,
                            netobj_call *call) {
    return perform(self, &(struct request){REBIND, name, .target = object}, call);
}

static netobj_error *bind_context(void *self, const CosNaming_Name *name, CosNaming_NamingContext *other,
                                  netobj_call *call) {
    return other ? perform(self, &(struct request){BIND_CONTEXT, name, .target = other}, call)
                 : netobj_error_new(NETOBJ_INVALID, "the context to bind is null");
}

static netobj_error *rebind_context(void *self, const CosNaming_Name *name, CosNaming_NamingContext *other,
                                    netobj_call *call) {
    return other ? perform(self, &(struct request){REBIND_CONTEXT, name, .target = other}, call)
                 : netobj_error_new(NETOBJ_INVALID, "the context to bind is null");
}

static netobj_error *resolve(void *self, const CosNaming_Name *name, netobj_object **result,
                             netobj_call *call) {
    return perform(self, &(struct request){RESOLVE, name, .resolved = result}, call);
}

static netobj_error *unbind(void *self, const CosNaming_Name *name, netobj_call *call) {
    return perform(self, &(struct request){UNBIND, .name = name}, call);
}

static netobj_error *new_context(void *self, CosNaming_NamingContext **result, netobj_call *call) {
    (void)call;
    struct context *context = self;
    pthread_mutex_lock(&context->lock);
    netobj_error *error = context->is_destroyed ? destroyed() : context_new(context->space, result);
    pthread_mutex_unlock(&context->lock);
    return error;
}

/* The new context lives in the server where the name ends. If binding it fails, the library releases
 * `*result`, and that frees it. */
static netobj_error *bind_new_context(void *self, const CosNaming_Name *name,
                                      CosNaming_NamingContext **result, netobj_call *call) {
    netobj_error *error = name->count == 1 ? new_context(self, result, call) : NULL;
    if (error)
        return error;
    return perform(self, &(struct request){BIND_NEW_CONTEXT, name, .target = *result, .created = result},
                   call);
}

/* This only makes the context refuse calls. Its memory goes with the last reference, destroyed or not. */
static netobj_error *destroy(void *self, netobj_call *call) {
    (void)call;
    struct context *context = self;
    netobj_error *error = NULL;
    pthread_mutex_lock(&context->lock);
    if (context->is_destroyed)
        error = destroyed();
    else if (context->bindings)
        error = CosNaming_NamingContext_NotEmpty_raise(NULL);
    else
        context->is_destroyed = true;
    pthread_mutex_unlock(&context->lock);
    return error;
}

/* With the lock held. `view` borrows the bindings' names, and the two outputs get copies. */
static netobj_error *list_bindings(struct context *context, size_t how_many, CosNaming_BindingList *first,
                                   CosNaming_BindingIterator **rest) {
    size_t count = 0;
    for (struct binding *binding = context->bindings; binding; binding = binding->next)
        count++;
    if (count == 0)
        return NULL;
    CosNaming_Binding *view = calloc(count, sizeof *view), *end = view;
    if (!view)
        return out_of_memory();
    for (struct binding *binding = context->bindings; binding; binding = binding->next)
        *end++ = (CosNaming_Binding){{&binding->component, 1}, binding->type};

    size_t taken = how_many < count ? how_many : count;
    netobj_error *error = CosNaming_BindingList_copy(&(CosNaming_BindingList){view, taken}, first);
    if (!error && taken < count)
        error = iterator_new(context->space, &(CosNaming_BindingList){view + taken, count - taken}, rest);
    free(view);
    return error;
}

static netobj_error *list(void *self, uint32_t how_many, CosNaming_BindingList *first,
                          CosNaming_BindingIterator **rest, netobj_call *call) {
    (void)call;
    struct context *context = self;
    pthread_mutex_lock(&context->lock);
    netobj_error *error = context->is_destroyed ? destroyed() : list_bindings(context, how_many, first, rest);
    pthread_mutex_unlock(&context->lock);
    return error;
}

/* The library drops the links. */
static void finalize(void *self) {
    struct context *context = self;
    while (context->bindings)
        free_binding(&context->bindings);
    pthread_mutex_destroy(&context->lock);
    free(context);
    fprintf(stderr, "naming-server: freed a context, %zu left\n", --live_contexts);
}

static const CosNaming_NamingContext_methods methods = {
    .bind = bind,
    .rebind = rebind,
    .bind_context = bind_context,
    .rebind_context = rebind_context,
    .resolve = resolve,
    .unbind = unbind,
    .new_context = new_context,
    .bind_new_context = bind_new_context,
    .destroy = destroy,
    .list = list,
    .finalize = finalize,
};

netobj_error *context_new(netobj_space *space, CosNaming_NamingContext **result) {
    struct context *context = malloc(sizeof *context);
    if (!context)
        return out_of_memory();
    *context = (struct context){.space = space, .lock = PTHREAD_MUTEX_INITIALIZER};
    *result = CosNaming_NamingContext_new(space, &methods, context);
    if (!*result) {
        free(context);
        return out_of_memory();
    }
    live_contexts++;
    return NULL;
}
