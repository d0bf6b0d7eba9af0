#include "gil.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

/* This is what runs the destructors of C++'s thread_local. Unlike the destructor of a pthread key, it runs
 * while the interpreter can still find the thread's state. */
// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): it is the C library's
extern int __cxa_thread_atexit_impl(void (*run)(void *), void *argument, void *any_address_in_the_module);

static atomic_bool is_exiting;
static atomic_uint entering; /* So many threads have passed the check of is_exiting, and lack the lock. */

static unsigned long main_thread;
static struct wait *main_wait; /* This is the innermost wait of the main thread. */

/* ---- The library's threads */

static bool take_lock(PyGILState_STATE *state, bool *is_first) {
    entering++;
    bool may_enter = !is_exiting;
    if (may_enter) {
        *is_first = !PyGILState_GetThisThreadState();
        *state = PyGILState_Ensure();
    }
    entering--;
    return may_enter;
}

static void drop_thread_state(void *unused) {
    PyGILState_STATE state;
    (void)unused;
    if (!take_lock(&state, &(bool){false}))
        return;
    PyGILState_Release(PyGILState_LOCKED);
    PyGILState_Release(state);
}

/* Making a thread state takes longer than a call, so one more use keeps it. */
bool gil_enter(PyGILState_STATE *state) {
    bool is_first;
    if (!take_lock(state, &is_first))
        return false;
    if (is_first && __cxa_thread_atexit_impl(drop_thread_state, NULL, &main_thread) == 0)
        PyGILState_Ensure();
    return true;
}

/* After this, none of the library's threads starts to run Python code. */
static PyObject *shut_out_threads(PyObject *module, PyObject *unused) {
    (void)module, (void)unused;
    is_exiting = true;
    PyThreadState *thread = PyEval_SaveThread();
    while (entering)
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    PyEval_RestoreThread(thread);
    Py_RETURN_NONE;
}

/* ---- Waiting */

static bool run_signal_handlers(void *context) {
    struct wait *wait = context;
    if (wait->raised)
        return true;
    PyEval_RestoreThread(wait->thread);
    if (PyErr_CheckSignals() < 0)
        wait->raised = take_exception();
    PyEval_SaveThread();
    return wait->raised != NULL;
}

void wait_begin(struct wait *wait) {
    *wait = (struct wait){.is_interruptible = PyThread_get_thread_ident() == main_thread};
    if (wait->is_interruptible) {
        wait->outer = main_wait;
        main_wait = wait;
        netobj_interrupt_waits(run_signal_handlers, wait);
    }
    wait->thread = PyEval_SaveThread();
}

bool wait_end(struct wait *wait) {
    PyEval_RestoreThread(wait->thread);
    if (wait->is_interruptible) {
        main_wait = wait->outer;
        netobj_interrupt_waits(main_wait ? run_signal_handlers : NULL, main_wait);
    }
    if (!wait->raised)
        return true;
    PyErr_Restore(Py_NewRef(Py_TYPE(wait->raised)), wait->raised, PyException_GetTraceback(wait->raised));
    return false;
}

static PyObject *set_main_thread(PyObject *module, PyObject *identity) {
    (void)module;
    main_thread = PyLong_AsUnsignedLong(identity);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* The thread that has forked is the child's main thread, and its only one. */
static void start_child(void) {
    entering = 0;
    if (main_thread != PyThread_get_thread_ident())
        main_wait = NULL;
    main_thread = PyThread_get_thread_ident();
}

void gil_init(void) {
    pthread_atfork(NULL, NULL, start_child);
}

PyMethodDef gil_functions[] = {{"set_main_thread", set_main_thread, METH_O, NULL},
                               {"shut_out_threads", shut_out_threads, METH_NOARGS, NULL},
                               {0}};
