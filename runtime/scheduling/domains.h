/* Domains, as the rest of the runtime sees them. One thread at a time holds a domain, and whatever enters
 * while its holder waits runs on that same thread, so the stays in a domain nest like calls. */
#ifndef RUNTIME_SCHEDULING_DOMAINS_H
#define RUNTIME_SCHEDULING_DOMAINS_H

#include "runtime/scheduling/scheduler.h"

struct stay {
    const struct job *job; /* NULL while a loop's thread waits outside its jobs */
    uint64_t token;        /* of the call context that is in the domain */
    uint64_t since;        /* jobs up to this number came before it, so they can't be its own */
};

/* What the domains know of one wait of a thread for futures. */
struct domain_wait {
    /* It says whether a future of the wait has led to a call with that chain. It is NULL if the waiting call
     * context has started all the futures itself. */
    bool (*has_led_to)(const struct domain_wait *wait, struct chain chain);
    netobj_domain *held_before; /* This is the last domain that the thread held before the wait. */
    bool has_looked;            /* The wait has looked at the queues of its domains. */
};

/* Unlocked. Returns the domain's space. */
netobj_space *domain_space(const netobj_domain *domain);

/* These two accept NULL. */
netobj_domain *domain_ref(netobj_domain *domain);
void domain_unref(netobj_domain *domain);

/* Unlocked. NULL is in every space. */
bool domain_is_in(const netobj_domain *domain, const netobj_space *space);

void domain_queue(netobj_domain *domain, struct job *job);

/* domain_queue for a finalizer, which the domain counts until domain_note_finalized. */
void domain_queue_finalizer(netobj_domain *domain, struct job *job);
void domain_note_finalized(netobj_domain *domain);

/* For the current call context, which runs `job` if that is not NULL. */
void domain_enter(netobj_domain *domain, const struct job *job, struct stay *outer);
void domain_leave(netobj_domain *domain, const struct stay *outer);

/* The thread that holds the domain, or NULL. `job` gets the one that it runs there, or NULL. */
struct thread *domain_holder(const netobj_domain *domain, const struct job **job);

/* Whether this thread may enter now, with no call of its own left behind. */
bool domain_is_open_to_caller(netobj_domain *domain, struct order_key sender);

/* Whether some domain stands still for as long as this thread waits. */
bool domains_need_this_thread(netobj_space *space);

/* How many finalizers are in the space's domains that stand still while this thread waits. */
size_t domains_finalizers_needing_this_thread(netobj_space *space);

/* ---- A thread that waits for futures */

/* Unlocked. A loop's thread holds its domains while it waits, even outside their methods. */
void domains_hold_loops(netobj_space *space);

/* Unlocked. Runs one call that has come back to a domain of this thread. False if there is none. */
bool domains_let_in(struct domain_wait *wait);

/* Unlocked. Whether any job waits for a domain that this thread holds. */
bool domains_keep_jobs_out(void);

/* Unlocked. Undoes domains_hold_loops. */
void domains_end_wait(const struct domain_wait *wait);

/* ---- Closing */

/* Runs a batch for one of the loops' domains that belong to this thread. False if none had any work. */
bool domains_run_loops(netobj_space *space);

/* Gives all of them to the workers. False if there was none. */
bool domains_leave_loops(netobj_space *space);

#endif
