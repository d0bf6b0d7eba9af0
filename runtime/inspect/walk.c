/* A walk lists the heap a page at a time, and releases the heap's lock between the slices of a page.
 * Meanwhile it remembers only numbers, so it keeps nothing alive. */
#include "gc/replicas.h"
#include "runtime/gateway/gateway.h"
#include "runtime/inspect/internal.h"

#include <stdlib.h>

/* Weight counts objects, links and clients. */
enum { SLICE_WEIGHT = GC_USUAL_BUDGET, PAGE_WEIGHT = 8 * SLICE_WEIGHT };

struct page {
    struct inspector *inspector;
    ARRAY(netobj_Inspector_Item) items;
    size_t weight;
    bool failed;
};

static void *allocate(struct page *page, size_t count, size_t size) {
    void *items = count ? calloc(count, size) : NULL;
    page->failed |= count && !items;
    page->weight += count;
    return items;
}

/* Returns NULL if memory ran out. */
static netobj_Inspector_Item *add_item(struct page *page, const struct gc_object *object) {
    if (!ARRAY_RESERVE(&page->items, 1)) {
        page->failed = true;
        return NULL;
    }
    page->weight++;
    netobj_Inspector_Item *item = &page->items.items[page->items.count++];
    *item = (netobj_Inspector_Item){.key = copy_key(object, &page->failed)};
    return item;
}

/* Going from the last link down misses none, even if links come and go (base/set.h). */
static void add_links(struct page *page, netobj_Inspector_Item *item, struct gc_object *object,
                      uint32_t left) {
    left = left < object->links.count ? left : object->links.count;
    size_t count = left < SLICE_WEIGHT ? left : SLICE_WEIGHT;
    item->links.items = allocate(page, count, sizeof *item->links.items);
    while (item->links.items && item->links.count < count)
        item->links.items[item->links.count++] = copy_key(set_at(&object->links, --left)->key, &page->failed);
    gc_SpaceId owner = object->owner ? object->owner->id : gc_of(page->inspector->space)->id;
    if (left && !ARRAY_PUSH(&page->inspector->unfinished, ((struct unfinished){owner, object->index, left})))
        page->failed = true;
}

static uint32_t count_in(struct set *set, const struct handle *handle) {
    const struct set_entry *entry = set_find(set, handle);
    return entry ? (uint32_t)entry->value : 0;
}

static void add_object(void *context, struct gc_object *object) {
    struct page *page = context;
    struct handle *handle = handle_of(object);
    netobj_space *space = handle->space;
    bool is_hidden =
        object->state == GC_DEAD ||
        (object->owner ? is_hidden_surrogate(handle->lineage)
                       : concrete_of(handle) && concrete_of(handle)->is_hidden && !object->is_enclosure);
    netobj_Inspector_Item *item = is_hidden ? NULL : add_item(page, object);
    if (!item)
        return;
    item->type = copy_type(handle, &page->failed);
    item->is_view = handle_is_replica(handle);
    item->is_follower = handle_is_follower(handle);
    item->is_pipelined = promise_of(handle) && !item->is_view && !item->is_follower;
    item->is_replica = object->is_replica;
    item->is_orphan = object->is_replica && gc_is_orphan(object);
    item->holders = object->link_count;
    item->is_going = !gc_is_alive(object);
    item->retains = handle_program_roots(handle);
    item->leases = count_in(&space->gateway->leased, handle);
    item->keeps = count_in(&space->inspector_state->kept, handle);
    item->others = object->roots - item->retains - item->leases - item->keeps;
    origins_list(handle, &item->origins, &page->failed);
    item->clients.items = allocate(page, object->client_set.count, sizeof *item->clients.items);
    for (uint32_t i = 0; item->clients.items && i < object->client_set.count; i++) {
        const struct gc_peer *client = set_at(&object->client_set, i)->key;
        item->clients.items[item->clients.count++] = copy_id(client->id, &page->failed);
    }
    add_links(page, item, object, UINT32_MAX);
}

/* Returns false if the walk has ended. */
static bool take_step(struct page *page) {
    struct inspector *inspector = page->inspector;
    const struct gc *gc = gc_of(inspector->space);
    page->weight++;
    if (!inspector->unfinished.count)
        return gc_survey_step(gc, &inspector->survey, add_object, page);
    struct unfinished rest = inspector->unfinished.items[--inspector->unfinished.count];
    struct gc_object *object = gc_find_holder(gc, rest.owner, rest.index);
    netobj_Inspector_Item *item = object ? add_item(page, object) : NULL;
    if (item)
        add_links(page, item, object, rest.links_left);
    return true;
}

netobj_error *inspector_walk(void *self, bool from_start, bool *has_ended, netobj_Inspector_Items *result,
                             netobj_call *call) {
    struct inspector *inspector = self;
    netobj_space *space = inspector->space;
    struct page page = {.inspector = inspector};
    (void)call;
    page.failed = !ARRAY_RESERVE(&page.items, PAGE_WEIGHT / 2);
    heap_lock(space);
    warm_cool_all(space); /* A warm target has a root that says nothing about the program. */
    deferred_run(space);
    if (from_start) {
        inspector->unfinished.count = 0;
        page.failed |= !gc_survey_start(gc_of(space), &inspector->survey, true);
    }
    for (size_t slice_end = SLICE_WEIGHT; !page.failed && !*has_ended && page.weight < PAGE_WEIGHT;) {
        if (page.weight >= slice_end) {
            heap_let_others_in(space);
            slice_end = page.weight + SLICE_WEIGHT;
        }
        *has_ended = !take_step(&page);
    }
    heap_unlock(space);
    *result = (netobj_Inspector_Items){page.items.items, page.items.count};
    return page.failed ? error_no_memory() : NULL;
}
