#include "runtime/scheduling/domains.h"

#include "base/stack.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* A worker or a loop runs so many jobs in a row before it does something else. */
enum { BATCH = 64 };

struct netobj_domain {
    netobj_space *space;
    struct ref memory;
    struct list queue;
    uint64_t arrivals;
    size_t finalizers; /* So many finalizers are queued or running. */

    struct thread *holder;
    size_t depth; /* The holder's stays are nested so deep. */
    struct stay stay;
    uint64_t looked_until;    /* The holder's current wait has no use for the jobs up to this number. */
    netobj_domain *held_next; /* This is the next domain that the same thread holds. */

    bool is_due; /* The runner is posted, or the descriptor is readable. */
    struct job runner;

    /* A task makes the descriptor of a loop readable or not, under a lock of its own. */
    struct lock event_lock;
    int event; /* It is an eventfd, or -1. */
    bool is_readable;
    atomic_bool should_be_readable;
    struct task update_event;

    uint64_t loop_thread;  /* This is the token of the loop's thread. */
    struct list loop_node; /* The domain is in the scheduler's `loops` while a loop runs it. */
};

static bool is_loop(const netobj_domain *domain) {
    return list_is_linked(&domain->loop_node);
}

static bool is_loop_thread(const netobj_domain *domain) {
    return is_loop(domain) && domain->loop_thread == this_thread()->own.token;
}

netobj_domain *domain_ref(netobj_domain *domain) {
    if (domain)
        ref_take(&domain->memory);
    return domain;
}

void domain_unref(netobj_domain *domain) {
    if (domain)
        ref_drop(&domain->memory);
}

static void destroy(struct task *task) {
    netobj_domain *domain = CONTAINER_OF(task, netobj_domain, memory.destroy);
    space_unref(domain->space);
    free(domain);
}

netobj_space *domain_space(const netobj_domain *domain) {
    return domain->space;
}

static void update_event(struct task *task) {
    netobj_domain *domain = CONTAINER_OF(task, netobj_domain, update_event);
    lock_acquire(&domain->event_lock);
    if (domain->is_readable && domain->event >= 0)
        eventfd_read(domain->event, &(eventfd_t){0});
    if ((domain->is_readable = domain->should_be_readable) && domain->event >= 0)
        eventfd_write(domain->event, 1);
    lock_release(&domain->event_lock);
}

static void set_readable(netobj_domain *domain, bool is_readable) {
    domain->should_be_readable = is_readable;
    task_post(&domain->update_event);
}

bool domain_is_in(const netobj_domain *domain, const netobj_space *space) {
    return !domain || domain->space == space;
}

/* ---- Taking turns */

static void schedule(netobj_domain *domain) {
    if (domain->is_due || domain->holder || list_is_empty(&domain->queue))
        return;
    domain->is_due = true;
    if (is_loop(domain)) {
        set_readable(domain, true);
        return;
    }
    domain->runner.poller = CONTAINER_OF(domain->queue.next, struct job, node)->poller;
    job_post(&domain_ref(domain)->runner);
}

void domain_queue(netobj_domain *domain, struct job *job) {
    assert(heap_is_locked(domain->space));
    job_move(job, JOB_IN_DOMAIN);
    job->number = ++domain->arrivals;
    list_append(&domain->queue, &job->node);
    if (domain->holder && job->chain.count)
        thread_wake(domain->holder);
    schedule(domain);
}

void domain_queue_finalizer(netobj_domain *domain, struct job *job) {
    domain->finalizers++;
    domain_queue(domain, job);
}

void domain_note_finalized(netobj_domain *domain) {
    domain->finalizers--;
}

void domain_enter(netobj_domain *domain, const struct job *job, struct stay *outer) {
    if (!domain->depth++) {
        domain->holder = this_thread();
        domain->held_next = domain->holder->domain;
        domain->holder->domain = domain_ref(domain);
    }
    *outer = domain->stay;
    domain->stay = (struct stay){job, this_thread()->call_context->token, domain->arrivals};
}

void domain_leave(netobj_domain *domain, const struct stay *outer) {
    domain->stay = *outer;
    if (--domain->depth)
        return;
    domain->holder->domain = domain->held_next;
    domain->holder = NULL;
    schedule(domain);
    domain_unref(domain);
}

struct thread *domain_holder(const netobj_domain *domain, const struct job **job) {
    *job = domain->stay.job;
    return domain->holder;
}

static void run_batch(netobj_domain *domain) {
    for (int i = 0; i < BATCH && !domain->holder && !list_is_empty(&domain->queue); i++)
        job_run(CONTAINER_OF(domain->queue.next, struct job, node), false);
}

static netobj_domain *domain_of_runner(struct job *job) {
    return CONTAINER_OF(job, netobj_domain, runner);
}

static void run_on_worker(netobj_space *space, struct job *job) {
    (void)space;
    run_batch(domain_of_runner(job));
}

static void finish_on_worker(netobj_space *space, struct job *job) {
    netobj_domain *domain = domain_of_runner(job);
    (void)space;
    domain->is_due = false;
    schedule(domain);
    domain_unref(domain);
}

static void refuse_queue(struct job *job, const char *why) {
    (void)why;
    jobs_refuse(&domain_of_runner(job)->queue);
}

/* ---- Calls that come back */

/* Returns the first job after that number, or else the queue's head. */
static struct list *first_after(netobj_domain *domain, uint64_t number) {
    struct list *node = &domain->queue;
    while (node->prev != &domain->queue && CONTAINER_OF(node->prev, struct job, node)->number > number)
        node = node->prev;
    return node;
}

static bool is_awaited(const netobj_domain *domain, const struct job *job, const struct domain_wait *wait) {
    return chain_has(job->chain, domain->stay.token) ||
           chain_has(job->chain, this_thread()->call_context->token) ||
           (wait->has_led_to && job->chain.count && wait->has_led_to(wait, job->chain));
}

static struct job *first_from(netobj_domain *domain, struct order_key sender) {
    LIST_EACH (struct job, job, &domain->queue, node)
        if (job->sender.thread == sender.thread && job->sender.target == sender.target)
            return job;
    return NULL;
}

static struct job *find_awaited(netobj_domain *domain, uint64_t after, const struct domain_wait *wait) {
    for (struct list *node = first_after(domain, after); node != &domain->queue; node = node->next)
        if (is_awaited(domain, CONTAINER_OF(node, struct job, node), wait))
            return CONTAINER_OF(node, struct job, node);
    return NULL;
}

/* Whoever waits for a call also waits for those that must start before it, one-way or not. Only a two-way
 * call has a chain, so the awaited job is always one whose caller would hear of a refusal. */
static void let_in(netobj_domain *domain, struct job *awaited) {
    if (stack_is_nearly_full())
        awaited->refuse(awaited, NO_STACK);
    else
        job_run(first_from(domain, awaited->sender), false);
}

bool domain_is_open_to_caller(netobj_domain *domain, struct order_key sender) {
    if (domain->holder == this_thread())
        return !first_from(domain, sender);
    return !domain->holder && list_is_empty(&domain->queue) && (!is_loop(domain) || is_loop_thread(domain));
}

bool domains_need_this_thread(netobj_space *space) {
    LIST_EACH (netobj_domain, domain, &space->scheduler->loops, loop_node)
        if (is_loop_thread(domain))
            return true;
    return this_thread()->domain != NULL;
}

size_t domains_finalizers_needing_this_thread(netobj_space *space) {
    size_t count = 0;
    for (const netobj_domain *domain = this_thread()->domain; domain; domain = domain->held_next)
        count += domain->space == space ? domain->finalizers : 0;
    LIST_EACH (netobj_domain, domain, &space->scheduler->loops, loop_node)
        count += is_loop_thread(domain) && domain->holder != this_thread() ? domain->finalizers : 0;
    return count;
}

void domains_hold_loops(netobj_space *space) {
    if (!this_thread()->runs_loops)
        return;
    heap_lock(space);
    LIST_EACH (netobj_domain, domain, &space->scheduler->loops, loop_node) {
        if (!domain->holder && is_loop_thread(domain)) {
            domain_enter(domain, NULL, &(struct stay){0});
            domain->stay.since = 0;
        }
    }
    heap_unlock(space);
}

bool domains_let_in(struct domain_wait *wait) {
    for (netobj_domain *domain = this_thread()->domain; domain; domain = domain->held_next) {
        heap_lock(domain->space);
        if (!wait->has_looked)
            domain->looked_until = wait->has_led_to ? 0 : domain->stay.since;
        struct job *job = find_awaited(domain, domain->looked_until, wait);
        domain->looked_until = domain->arrivals;
        if (job)
            let_in(domain, job);
        heap_unlock(domain->space);
        if (job) {
            wait->has_looked = false; /* The job's own waits have moved `looked_until`. */
            return true;
        }
    }
    wait->has_looked = true;
    return false;
}

bool domains_keep_jobs_out(void) {
    bool has_any = false;
    for (netobj_domain *domain = this_thread()->domain; domain && !has_any; domain = domain->held_next) {
        heap_lock(domain->space);
        has_any = !list_is_empty(&domain->queue);
        heap_unlock(domain->space);
    }
    return has_any;
}

void domains_end_wait(const struct domain_wait *wait) {
    for (netobj_domain *domain; (domain = this_thread()->domain) != wait->held_before;) {
        netobj_space *space = domain->space;
        heap_lock(space);
        domain_leave(domain, &(struct stay){0});
        heap_unlock(space);
    }
}

/* ---- Loops */

static void run_loop(netobj_domain *domain) {
    domain->loop_thread = this_thread()->own.token;
    this_thread()->runs_loops = true;
    domain_ref(domain);
    set_readable(domain, false);
    domain->is_due = true;
    run_batch(domain);
    if (domain->runner.place == JOB_NEW) /* Otherwise workers have taken over meanwhile. */
        domain->is_due = false;
    schedule(domain);
    domain_unref(domain);
}

static void leave_loop(netobj_domain *domain) {
    if (!is_loop(domain))
        return;
    list_remove(&domain->loop_node);
    set_readable(domain, false);
    domain->is_due = false;
    schedule(domain);
}

bool domains_run_loops(netobj_space *space) {
    LIST_EACH (netobj_domain, domain, &space->scheduler->loops, loop_node) {
        if (is_loop_thread(domain) && !domain->holder && !list_is_empty(&domain->queue)) {
            run_loop(domain);
            return true; /* The list may have changed. */
        }
    }
    return false;
}

bool domains_leave_loops(netobj_space *space) {
    bool had_any = !list_is_empty(&space->scheduler->loops);
    LIST_EACH (netobj_domain, domain, &space->scheduler->loops, loop_node)
        leave_loop(domain);
    return had_any;
}

/* ---- The program's side */

static netobj_error *make(netobj_space *space, bool is_for_loop, netobj_domain **result) {
    if (result)
        *result = NULL;
    if (!space || !result)
        return netobj_error_new(NETOBJ_INVALID, "cannot make a domain: an argument is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "cannot make a domain");
    netobj_domain *domain = malloc(sizeof *domain);
    if (!domain)
        return error_no_memory();
    *domain =
        (netobj_domain){.space = space,

                        .runner = {.run = run_on_worker, .finish = finish_on_worker, .refuse = refuse_queue},
                        .event_lock = LOCK_OF_RANK(LOCK_LEAF),
                        .update_event = {.run = update_event, .owner = &domain->memory},
                        .event = is_for_loop ? eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) : -1,
                        .loop_thread = this_thread()->own.token};
    if (is_for_loop && domain->event < 0) {
        netobj_error *error = netobj_error_new(NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
        free(domain);
        return error;
    }
    list_init(&domain->queue);
    ref_init(&domain->memory, destroy);
    this_thread()->runs_loops |= is_for_loop;
    heap_lock(space);
    space_ref(space);
    if (is_for_loop)
        list_append(&space->scheduler->loops, &domain->loop_node);
    heap_unlock(space);
    *result = domain;
    return NULL;
}

netobj_error *netobj_domain_new(netobj_space *space, netobj_domain **domain) {
    return make(space, false, domain);
}

netobj_error *netobj_domain_new_for_loop(netobj_space *space, netobj_domain **domain) {
    return make(space, true, domain);
}

int netobj_domain_fd(const netobj_domain *domain) {
    return domain && !space_is_inherited(domain->space) ? domain->event : -1;
}

void netobj_domain_run(netobj_domain *domain) {
    if (!domain || space_is_inherited(domain->space))
        return;
    netobj_space *space = domain->space;
    heap_lock(space);
    if (is_loop(domain))
        run_loop(domain);
    heap_unlock(space);
}

void netobj_domain_free(netobj_domain *domain) {
    if (!domain || space_is_inherited(domain->space))
        return;
    netobj_space *space = domain->space;
    heap_lock(space);
    leave_loop(domain);
    heap_unlock(space);
    lock_acquire(&domain->event_lock);
    if (domain->event >= 0)
        close(domain->event);
    domain->event = -1;
    lock_release(&domain->event_lock);
    domain_unref(domain);
}
