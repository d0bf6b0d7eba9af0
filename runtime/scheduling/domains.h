/* A domain runs its jobs one at a time. One thread holds it, and whatever enters while that thread waits runs
 * on the same thread, so the stays in a domain nest like calls. The heap's lock guards domains. */
#ifndef RUNTIME_SCHEDULING_DOMAINS_H
#define RUNTIME_SCHEDULING_DOMAINS_H

#include "runtime/scheduling/scheduler.h"

struct stay {
    const struct job *job; /* This is NULL while a loop's thread waits outside its jobs. */
    uint64_t token;        /* This is the token of the call context that is in the domain. */
    uint64_t since;        /* Jobs up to this number came before the stay, so it can't have caused them. */
};

/* The domains know this much of a thread's wait for futures. */
struct domain_wait {
    /* Says whether a future of the wait has led to a call with that chain. It is NULL if the waiting call
     * context has started all the futures itself. */
    bool (*has_led_to)(const struct domain_wait *wait, struct chain chain);
    netobj_domain *held_before; /* This is the last domain that the thread held before the wait. */
    bool has_looked;            /* The wait has looked at the queues of its domains. */
};

/* Unlocked. Returns the domain's space. */
netobj_space *domain_space(const netobj_domain *domain);

/* Counting references accepts NULL, and any lock may be held. */
netobj_domain *domain_ref(netobj_domain *domain);
void domain_unref(netobj_domain *domain);

/* Unlocked. Says whether the domain is NULL or belongs to the space. */
bool domain_is_in(const netobj_domain *domain, const netobj_space *space);

void domain_queue(netobj_domain *domain, struct job *job);

/* Queues a finalizer, which the domain counts until domain_note_finalized. */
void domain_queue_finalizer(netobj_domain *domain, struct job *job);
void domain_note_finalized(netobj_domain *domain);

/* Enters the domain in the current call context, to run `job` if that is not NULL. */
void domain_enter(netobj_domain *domain, const struct job *job, struct stay *outer);
void domain_leave(netobj_domain *domain, const struct stay *outer);

/* Returns the thread that holds the domain, and the job that it runs there. Either may be NULL. */
struct thread *domain_holder(const netobj_domain *domain, const struct job **job);

/* Says whether this thread may enter now, without overtaking a queued call of its own. */
bool domain_is_open_to_caller(netobj_domain *domain, struct order_key sender);

/* Says whether some domain stands still for as long as this thread waits. */
bool domains_need_this_thread(netobj_space *space);

/* Counts the finalizers in the space's domains that stand still while this thread waits. */
size_t domains_finalizers_needing_this_thread(netobj_space *space);

/* ---- A thread that waits for futures */

/* Unlocked. A loop's thread holds its domains while it waits, even outside their methods. */
void domains_hold_loops(netobj_space *space);

/* Unlocked. Runs one call that has come back to a domain of this thread, and says whether there was one. */
bool domains_let_in(struct domain_wait *wait);

/* Unlocked. Says whether any job waits for a domain that this thread holds. */
bool domains_keep_jobs_out(void);

/* Unlocked. Undoes domains_hold_loops. */
void domains_end_wait(const struct domain_wait *wait);

/* ---- Closing */

/* Runs a batch of jobs for one of this thread's loops, and says whether any had work. */
bool domains_run_loops(netobj_space *space);

/* Gives the domains of all loops to the workers, and says whether there were any. */
bool domains_leave_loops(netobj_space *space);

#endif
