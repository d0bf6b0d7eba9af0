/* Where the program took its roots. A release does not say which root it drops, so a handle keeps all its
 * sites until the program has none left on it. Without memory, a site is simply not noted. */
#include "runtime/inspect/internal.h"
#include "runtime/inspect/sites.h"

#include <execinfo.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_REPORTED = 20, SITES_PER_REPORT = 6 };

/* It lasts as long as the space. */
struct site {
    struct frames frames;
    uint32_t number;
    char *place; /* NULL until it is needed */
};

struct origins {
    struct handle *handle;
    struct set sites; /* -> how many times */
};

/* ---- Noting */

static struct site *site_for(struct inspector_state *inspector_state, const struct frames *frames) {
    struct site *site = dict_get(&inspector_state->sites_by_frames, frames, sizeof *frames);
    if (site || !ARRAY_RESERVE(&inspector_state->sites, 1) || !(site = malloc(sizeof *site)))
        return site;
    *site = (struct site){*frames, (uint32_t)inspector_state->sites.count, NULL};
    inspector_state->sites.items[inspector_state->sites.count++] = site;
    dict_put(&inspector_state->sites_by_frames, frames, sizeof *frames, site);
    return site;
}

static struct origins *origins_for(struct inspector_state *inspector_state, struct handle *handle) {
    struct origins *origins = map_get(&inspector_state->origins, (uintptr_t)handle);
    if (origins || !(origins = calloc(1, sizeof *origins)))
        return origins;
    origins->handle = handle;
    if (map_put(&inspector_state->origins, (uintptr_t)handle, origins))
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
    space_lock(space);
    struct site *site = site_for(&space->inspector_state, &frames);
    space_unlock(space);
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
    space_lock(space);
    struct site *site = handle_program_roots(handle) ? site_for(&space->inspector_state, frames) : NULL;
    struct origins *origins = site ? origins_for(&space->inspector_state, handle) : NULL;
    if (origins)
        set_count_up(&origins->sites, site);
    space_unlock(space);
}

void origin_note(struct handle *handle) {
    if (handle && handle->space->debugs)
        note(&(struct frames){{0}}, handle);
}

void origins_note(const netobj_type *type, const void *value) {
    value_each_reference(type, value, note, &(struct frames){{0}});
}

void origins_forget(struct handle *handle) {
    struct origins *origins = map_remove(&handle->space->inspector_state.origins, (uintptr_t)handle);
    if (origins)
        set_free(&origins->sites);
    free(origins);
}

void origins_free(netobj_space *space) {
    struct inspector_state *inspector_state = &space->inspector_state;
    for (size_t i = 0; i < inspector_state->sites.count; i++) {
        free(inspector_state->sites.items[i]->place);
        free(inspector_state->sites.items[i]);
    }
    free(inspector_state->sites.items);
    dict_free(&inspector_state->sites_by_frames, NULL);
    map_free(&inspector_state->origins);
}

/* ---- Telling */

void origins_list(const struct handle *handle, netobj_Inspector_Origin_seq *list, bool *failed) {
    struct origins *origins = map_get(&handle->space->inspector_state.origins, (uintptr_t)handle);
    if (!origins || !origins->sites.count)
        return;
    *failed |= !(list->items = calloc(origins->sites.count, sizeof *list->items));
    for (uint32_t i = 0; list->items && i < origins->sites.count; i++) {
        const struct set_entry *entry = set_at(&origins->sites, i);
        list->items[list->count++] =
            (netobj_Inspector_Origin){((struct site *)entry->key)->number, entry->value};
    }
}

const char *site_place(netobj_space *space, struct site *site) {
    if (site && !site->place) {
        space_unlock(space);
        char *place = place_of(&site->frames);
        space_lock(space);
        if (site->place)
            free(place);
        else
            site->place = place;
    }
    return site && site->place ? site->place : "an unknown place";
}

netobj_error *inspector_place(void *self, uint32_t site, char **result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    (void)call;
    space_lock(space);
    bool is_known = site < space->inspector_state.sites.count;
    if (is_known)
        *result = strdup(site_place(space, space->inspector_state.sites.items[site]));
    space_unlock(space);
    return !is_known ? netobj_error_new(NETOBJ_NOT_FOUND, "there is no such site")
           : *result ? NULL
                     : error_no_memory();
}

/* Handles of one type whose roots were taken at the same sites. */
struct leak {
    struct kind {
        char type[200];
        struct site *sites[SITES_PER_REPORT]; /* the latest first */
        size_t site_count;
    } kind;
    uint64_t roots, handles;
    char *places;
};

static size_t list_leaks(netobj_space *space, struct leak leaks[MOST_REPORTED], uint64_t *other_roots) {
    size_t count = 0, cursor = 0;
    for (struct origins *origins; (origins = map_next(&space->inspector_state.origins, &cursor));) {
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

/* NULL if memory ran out. */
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
