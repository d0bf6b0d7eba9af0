/* The thread that drops the Python objects of finalized exports, and sweeps the pins. A busy interpreter
 * gives up its lock only every few milliseconds, so the reaper takes it once for all that has come. */
#include "export.h"
#include "gil.h"

#include <pthread.h>
#include <time.h>

enum { PAUSE_MS = 2, SWEEP_EVERY_MS = 250, PINS_IN_A_SWEEP = 20000 };

static struct reaper {
    pthread_mutex_t lock; /* It comes after the interpreter lock, and before the library's locks. */
    pthread_cond_t has_work;
    struct export *first_dead, *last_dead;
    bool has_pins;
    bool is_started; /* The interpreter lock guards this. */
} reaper = {.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};

/* ---- Exports */

void reaper_take(void *state) {
    struct export *export = state;
    pthread_mutex_lock(&reaper.lock);
    export->is_finalized = true;
    if (!export->is_queued) {
        export->is_queued = true;
        export->next_dead = NULL;
        *(reaper.first_dead ? &reaper.last_dead->next_dead : &reaper.first_dead) = export;
        reaper.last_dead = export;
    }
    pthread_mutex_unlock(&reaper.lock);
    pthread_cond_signal(&reaper.has_work);
}

netobj_retention reaper_try_retain(const struct export *export) {
    pthread_mutex_lock(&reaper.lock);
    netobj_retention retention =
        export->is_finalized ? NETOBJ_RETAIN_NEVER : netobj_try_retain(export->handle);
    pthread_mutex_unlock(&reaper.lock);
    return retention;
}

netobj_retention reaper_revive(struct export *export, bool *was_finalized) {
    pthread_mutex_lock(&reaper.lock);
    *was_finalized = export->is_finalized;
    netobj_retention retention =
        export->is_finalized && !export->is_revivable ? NETOBJ_RETAIN_NEVER : netobj_revive(export->handle);
    if (retention == NETOBJ_RETAINED)
        export->is_finalized = false;
    pthread_mutex_unlock(&reaper.lock);
    return retention;
}

bool reaper_is_gone(const struct export *export) {
    pthread_mutex_lock(&reaper.lock);
    bool is_gone = export->is_finalized || !export->handle || netobj_is_gone(export->handle);
    pthread_mutex_unlock(&reaper.lock);
    return is_gone;
}

/* An export that has been revived stays in the queue until it is skipped here. */
static struct export *take_dead(void) {
    pthread_mutex_lock(&reaper.lock);
    struct export *export;
    while ((export = reaper.first_dead)) {
        reaper.first_dead = export->next_dead;
        export->is_queued = false;
        if (export->is_finalized)
            break;
    }
    pthread_mutex_unlock(&reaper.lock);
    return export;
}

/* Freeing an object need run no bytecode, so the interpreter would not pass its lock on by itself. */
void reaper_catch_up(void) {
    enum { BETWEEN_PAUSES = 4096 };
    size_t count = 0;
    for (struct export *export; (export = take_dead());) {
        if (!dormant_begin(export))
            export_free(export);
        leftovers_collect(BETWEEN_PAUSES);
        if (++count % BETWEEN_PAUSES == 0)
            PyEval_RestoreThread(PyEval_SaveThread());
    }
    leftovers_collect(1);
}

static void set_has_pins(bool has_pins) {
    pthread_mutex_lock(&reaper.lock);
    bool is_news = has_pins && !reaper.has_pins;
    reaper.has_pins = has_pins;
    pthread_mutex_unlock(&reaper.lock);
    if (is_news)
        pthread_cond_signal(&reaper.has_work);
}

void reaper_watch_pins(void) {
    set_has_pins(true);
}

/* ---- The thread */

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void await_work(int64_t sweep_at_ms) {
    struct timespec sweep_at = {(time_t)(sweep_at_ms / 1000), (long)(sweep_at_ms % 1000 * 1000000)};
    pthread_mutex_lock(&reaper.lock);
    while (!reaper.first_dead && !(reaper.has_pins && now_ms() >= sweep_at_ms)) {
        if (reaper.has_pins)
            pthread_cond_clockwait(&reaper.has_work, &reaper.lock, CLOCK_MONOTONIC, &sweep_at);
        else
            pthread_cond_wait(&reaper.has_work, &reaper.lock);
    }
    pthread_mutex_unlock(&reaper.lock);
}

/* The pause lets objects that go in quick succession share one wake. */
static void *run(void *unused) {
    int64_t sweep_at_ms = 0;
    PyGILState_STATE state;
    for (await_work(sweep_at_ms); gil_enter(&state); await_work(sweep_at_ms)) {
        reaper_catch_up();
        if (now_ms() >= sweep_at_ms) {
            set_has_pins(pins_sweep(PINS_IN_A_SWEEP));
            sweep_at_ms = now_ms() + SWEEP_EVERY_MS;
        }
        PyGILState_Release(state);
        nanosleep(&(struct timespec){.tv_nsec = PAUSE_MS * 1000000L}, NULL);
    }
    return unused;
}

bool reaper_start(void) {
    if (reaper.is_started)
        return true;
    pthread_t thread;
    if ((errno = pthread_create(&thread, NULL, run, NULL)))
        return PyErr_SetFromErrno(PyExc_OSError);
    pthread_setname_np(thread, "netobj-reaper");
    pthread_detach(thread);
    return reaper.is_started = true;
}

/* The objects that the parent was about to drop are the parent's to finalize. */
static void start_child(void) {
    exports_start_child();
    reaper = (struct reaper){.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};
}

void reaper_init(void) {
    pthread_atfork(NULL, NULL, start_child);
}
