/* This folder owns the program's imports, and the handles that follow a name (followers.h). It calls the
 * names, the service's client and the caller's end of calls. The heap's lock guards it.
 *
 * An import is a chain of waits: for a connection, a replica of the service, an answer and a dirty call. One
 * that no thread of the program waits for is an errand, which runs that same chain on a thread of this
 * folder. A worker would not do, since every worker may be in a method that waits for the import. */
#ifndef RUNTIME_IMPORTS_IMPORTS_H
#define RUNTIME_IMPORTS_IMPORTS_H

#include "runtime/calls/client/future.h"
#include "runtime/names/names.h"

struct imports {
    netobj_space *space;
    struct load started; /* These are the imports that are futures, as calls/client/quotas.c counts them. */
    struct list followers;
    struct order left_behind; /* These calls are still at objects that their followers have left. */

    struct list queued_errands, running_errands;
    size_t thread_count, threads_to_start;
    struct task start_threads;
    struct retirees retired_threads;
};

/* ---- places.c. All unlocked. */

/* A place says where an object is to be imported from. */
struct place {
    enum { PLACE_AT_ADDRESS, PLACE_AT_SERVICE, PLACE_IN_TEXT } kind;
    enum on_breakage on_breakage;
    struct address address;
    const char *name; /* This is borrowed. It is the whole text of a reference. */
};

/* Parses `where` into at most `*count` places, and sets `*count`. Only a list of addresses gives several. The
 * kind of the first is set even on failure. */
bool places_parse(netobj_space *space, const char *where, struct place *places, size_t *count,
                  struct fault *fault);

/* Gives the object a program root. The caller keeps the space alive, and `call` may be NULL. */
netobj_error *place_import(netobj_space *space, const struct place *place, void **object, netobj_call *call);

/* ---- errands.c */

struct errand;

/* This is told how an errand has ended. `object` is borrowed, and NULL after a failure. `record` is the
 * numeric address that had the object, if the errand tried a host's records one by one, and else NULL. */
typedef void errand_report(void *context, struct handle *object, const struct address *record,
                           const struct fault *fault);

struct errand_plan {
    struct place place;
    uint64_t patience_ms;   /* Each try gets so long. 0 means no limit. */
    bool tries_each_record; /* If the host fails to give the object, each of its addresses is asked. */
    errand_report *report;
    void *context;
};

void imports_init(netobj_space *space);

/* Starts an errand, which reports later and is then freed. Returns NULL with an error. */
struct errand *errand_start(netobj_space *space, const struct errand_plan *plan, struct fault *fault);

/* Ends an errand that has yet to report, and now never will. NULL is fine. */
void errand_cancel(struct errand *errand);

/* Fails every errand, for a space that is closing. */
void errands_end_all(netobj_space *space);
uint64_t errands_count_threads(netobj_space *space);

#endif
