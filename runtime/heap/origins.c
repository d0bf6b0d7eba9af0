/* A release does not say which root it drops, so a handle keeps all its sites until the program has no root
 * on it. If memory runs out, a site is not noted. */
#include "runtime/heap/heap.h"

#include <execinfo.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_REPORTED = 20, SITES_PER_REPORT = 6 };

/* ---- Noting */

static struct site *site_for(struct origin_table *table, const struct frames *frames) {
    struct site *site = dict_get(&table->sites_by_frames, frames, sizeof *frames);
    if (site || !ARRAY_RESERVE(&table->sites, 1) || !(site = malloc(sizeof *site)))
        return site;
    *site = (struct site){*frames, (uint32_t)table->sites.count, NULL};
    table->sites.items[table->sites.count++] = site;
    dict_put(&table->sites_by_frames, frames, sizeof *frames, site);
    return site;
}

static struct origins *origins_for(struct origin_table *table, struct handle *handle) {
    struct origins *origins = map_get(&table->by_handle, (uintptr_t)handle);
    if (origins || !(origins = calloc(1, sizeof *origins)))
        return origins;
    origins->handle = handle;
    if (map_put(&table->by_handle, (uintptr_t)handle, origins))
        return origins;
    free(origins);
    return NULL;
}

/* The frames start at `first_address`, which leaves out ours and one that a sanitizer adds. */
static void capture(struct frames *frames, const void *first_address) {
    void *all[MOST_FRAMES + 3];
    int count = backtrace(all, LENGTH_OF(all)), first = 0;
    while (first < count && all[first] != first_address)
        first++;
    for (int i = 0; i < MOST_FRAMES && first + i < count; i++)
        frames->items[i] = all[first + i];
}

__attribute__((noinline)) struct site *site_of_caller(netobj_space *space) {
    struct frames frames = {{0}};
    capture(&frames, __builtin_return_address(0));
    heap_lock(space);
    struct site *site = site_for(&space->heap->origins, &frames);
    heap_unlock(space);
    return site;
}

__attribute__((noinline)) static void note(void *frames_so_far, void *reference) {
    struct frames *frames = frames_so_far;
    struct handle *handle = reference;
    netobj_space *space = handle->space;
    if (!space->debugs || space_is_inherited(space))
        return;
    if (!frames->items[0])
        capture(frames, __builtin_return_address(0));
    heap_lock(space);
    struct site *site = handle_program_roots(handle) ? site_for(&space->heap->origins, frames) : NULL;
    struct origins *origins = site ? origins_for(&space->heap->origins, handle) : NULL;
    if (origins)
        set_count_up(&origins->sites, site);
    heap_unlock(space);
}

void origin_note(struct handle *handle) {
    if (handle && handle->space->debugs)
        note(&(struct frames){{0}}, handle);
}

void origins_note(const netobj_type *type, const void *value) {
    value_each_reference(type, value, note, &(struct frames){{0}});
}

void origins_forget(struct handle *handle) {
    struct origins *origins = map_remove(&handle->space->heap->origins.by_handle, (uintptr_t)handle);
    if (origins)
        set_free(&origins->sites);
    free(origins);
}

void origins_free(netobj_space *space) {
    struct origin_table *table = &space->heap->origins;
    for (size_t i = 0; i < table->sites.count; i++) {
        free(table->sites.items[i]->place);
        free(table->sites.items[i]);
    }
    free(table->sites.items);
    dict_free(&table->sites_by_frames, NULL);
    map_free(&table->by_handle);
}

/* ---- Reporting */

const char *site_place(netobj_space *space, struct site *site) {
    if (site && !site->place) {
        heap_unlock(space);
        char *place = place_of(&site->frames);
        heap_lock(space);
        if (site->place)
            free(place);
        else
            site->place = place;
    }
    return site && site->place ? site->place : "an unknown place";
}

/* A leak sums up the handles of one type whose roots were taken at the same sites. */
struct leak {
    struct kind {
        char type[200];
        struct site *sites[SITES_PER_REPORT]; /* The latest site is first. */
        size_t site_count;
    } kind;
    uint64_t roots, handles;
    char *places;
};

static size_t list_leaks(netobj_space *space, struct leak leaks[MOST_REPORTED], uint64_t *other_roots) {
    size_t count = 0, cursor = 0;
    for (struct origins *origins; (origins = map_next(&space->heap->origins.by_handle, &cursor));) {
        struct kind kind = {.site_count = origins->sites.count};
        size_t length = lineage_name_length(origins->handle->lineage), at = 0;
        memcpy(kind.type, origins->handle->lineage,
               length < sizeof kind.type ? length : sizeof kind.type - 1);
        for (uint32_t i = 0; i < origins->sites.count && i < SITES_PER_REPORT; i++)
            kind.sites[i] = set_at(&origins->sites, origins->sites.count - 1 - i)->key;
        while (at < count && memcmp(&leaks[at].kind, &kind, sizeof kind) != 0)
            at++;
        if (at == MOST_REPORTED) {
            *other_roots += handle_program_roots(origins->handle);
            continue;
        }
        if (at == count)
            leaks[count++] = (struct leak){.kind = kind};
        leaks[at].roots += handle_program_roots(origins->handle);
        leaks[at].handles++;
    }
    return count;
}

/* Returns NULL if memory ran out. */
static char *list_places(netobj_space *space, const struct kind *kind) {
    struct buffer places = {0};
    for (size_t i = 0; i < SITES_PER_REPORT && kind->sites[i]; i++)
        buffer_printf(&places, "%s%s", i ? " or " : "", site_place(space, kind->sites[i]));
    if (kind->site_count > SITES_PER_REPORT)
        buffer_printf(&places, " or %zu earlier, which `netobj why` lists",
                      kind->site_count - SITES_PER_REPORT);
    return buffer_take_text(&places);
}

/* One line of source may be several sites, as in a loop that was unrolled. */
static void merge_with_earlier(struct leak *leaks, struct leak *leak) {
    for (struct leak *earlier = leaks; earlier < leak && leak->places; earlier++) {
        if (earlier->places && !strcmp(earlier->places, leak->places) &&
            !strcmp(earlier->kind.type, leak->kind.type)) {
            earlier->roots += leak->roots;
            earlier->handles += leak->handles;
            leak->handles = 0;
            return;
        }
    }
}

void origins_report(netobj_space *space) {
    struct leak leaks[MOST_REPORTED];
    uint64_t other_roots = 0;
    size_t count = list_leaks(space, leaks, &other_roots);
    for (struct leak *leak = leaks; leak < leaks + count; leak++) {
        leak->places = list_places(space, &leak->kind);
        merge_with_earlier(leaks, leak);
    }
    for (const struct leak *leak = leaks; leak < leaks + count; leak++) {
        if (leak->handles)
            LOG(space, ERROR,
                "not released at netobj_close: %" PRIu64 " root%s on %" PRIu64 " %s, taken at %s",
                leak->roots, leak->roots == 1 ? "" : "s", leak->handles, leak->kind.type,
                leak->places ? leak->places : "an unknown place");
        free(leak->places);
    }
    if (other_roots)
        LOG(space, ERROR, "not released at netobj_close: %" PRIu64 " more", other_roots);
}
