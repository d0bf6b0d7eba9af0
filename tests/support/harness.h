/* Starts agents (agent_main.c) and spaces for a test, and cleans up after it. */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#include "objects.h"
#include "test.h"

#include <sys/types.h>

#define FORMAT(at) __attribute__((format(printf, at, (at) + 1)))

/* Every agent exports this many objects of its own. */
enum { AGENT_OBJECTS = 2 };

/* These three free the error. */
#define assert_ok(error) check_error(error, NETOBJ_OK, "", __FILE__, __LINE__)
#define assert_error(error, code, words) check_error(error, code, words, __FILE__, __LINE__)
void check_error(netobj_error *error, netobj_code code, const char *words, const char *file, int line);
bool succeeds(netobj_error *error);

struct agent {
    pid_t pid;
    int socket;
    char address[128];
    char answer[4096];
};

struct agent *agent_start(const char *options);
struct agent *agent_start_as(uid_t user, const char *options); /* for root */

/* Starts the program arguments[0] in an agent's place. The caller ends it. */
void agent_spawn(struct agent *agent, char **arguments);

/* Runs a program, with arguments that are separated by spaces, and requires success. The second only says. */
void run_command(const char *format, ...) FORMAT(1);
bool command_succeeds(const char *line);

/* Valid for the next 15 calls. */
const char *format_text(const char *format, ...) FORMAT(1);

/* Gives a command and returns its outcome. `order` requires success, and returns the value. */
netobj_error *attempt(struct agent *agent, const char *format, ...) FORMAT(2);
const char *order(struct agent *agent, const char *format, ...) FORMAT(2);

/* The two halves of `attempt`. */
void agent_send(struct agent *agent, const char *format, ...) FORMAT(2);
netobj_error *agent_receive(struct agent *agent);

long count(struct agent *agent, netobj_counter counter);
long events(struct agent *agent, const char *event);
long pid_behind(struct agent *agent, const char *name);

/* Gives `agent` a root on the door of `other`. */
void introduce(struct agent *agent, const char *name, const struct agent *other);

/* No pins, and just so many objects beyond an agent's own, and surrogates. */
bool is_at(struct agent *agent, long objects, long surrogates);
bool space_is_at(netobj_space *space, long objects, long surrogates);

long descriptors_of(pid_t pid);

/* Returns descriptors_of once the test is idle, to compare later counts with. While a thread starts, the
 * count can be off by four, because the thread still has the name of its creator. */
long resting_descriptors_of(pid_t pid);

/* Counts descriptors once the test is idle, as RLIMIT_NOFILE does: with those of every poller. */
long all_descriptors_of(pid_t pid);

/* Only the library's own: gRPC adds and retires threads as it likes. */
long threads_of(pid_t pid);

/* How often the library's threads have left a processor, or -1 if one of them wants one now. */
long switches_of(pid_t pid);
bool is_mostly_asleep(pid_t pid); /* for the next 300 ms */

void agent_kill(struct agent *agent);
void agent_pause(struct agent *agent);
void agent_resume(struct agent *agent);

/* Ends its input, and requires a clean exit. */
void agent_stop(struct agent *agent);

/* Opens a space and closes it again. */
netobj_error *try_options(const char *defaults);

/* A space of the test's own process. It and the handles that were passed to `own` last until the
 * test ends. */
netobj_space *space_start(const char *options);
void *own(netobj_object *object);
netobj_call *call_with_timeout(int64_t ms);                  /* it lasts as long; negative: none */
void *seen_from(netobj_space *space, netobj_object *object); /* a root there, by way of its text */
t_Node *door_of(netobj_space *space, const struct agent *agent);
t_Service *service_of(netobj_space *space,
                      const struct agent *agent); /* a new one; it imports the door too */
t_Mirror *mirror_of(netobj_space *space, const struct agent *agent);

/* Sends the mirror so many random bytes, and requires that the same come back. */
void assert_echoes(t_Mirror *mirror, size_t size, uint64_t seed);

#endif
