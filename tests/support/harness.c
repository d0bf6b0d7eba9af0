#include "harness.h"

#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static int clean_up(void);

enum { MAX_AGENTS = 16, MAX_SPACES = 80, MAX_OWNED = 160, COMMAND_MS = 120000 };

static struct agent agents[MAX_AGENTS];
static netobj_space *spaces[MAX_SPACES];
static netobj_object *owned[MAX_OWNED];
static netobj_call *calls[MAX_OWNED];
static size_t agent_count, space_count, owned_count, call_count;

void check_error(netobj_error *error, netobj_code code, const char *words, const char *file, int line) {
    bool is_right = netobj_error_code(error) == code && strstr(netobj_error_message(error), words);
    if (!is_right)
        print_error("expected code %d with \"%s\", and got code %d: %s\n", code, words,
                    netobj_error_code(error), netobj_error_message(error));
    netobj_error_free(error);
    if (!is_right)
        _fail(file, line);
}

bool succeeds(netobj_error *error) {
    netobj_error_free(error);
    return !error;
}

#define FORMAT_INTO(text, format)                                                               \
    do {                                                                                        \
        va_list arguments;                                                                      \
        va_start(arguments, format);                                                            \
        assert_in_range(vsnprintf(text, sizeof(text), format, arguments), 0, sizeof(text) - 1); \
        va_end(arguments);                                                                      \
    } while (0)

const char *format_text(const char *format, ...) {
    static char texts[16][2048];
    static size_t next;
    FORMAT_INTO(texts[next], format);
    const char *text = texts[next];
    next = (next + 1) % 16;
    return text;
}

bool command_succeeds(const char *line) {
    char *copy = strdup(line), *words[40] = {0}, *rest = NULL;
    for (size_t i = 0; i < 39; i++)
        words[i] = strtok_r(i ? NULL : copy, " ", &rest);
    pid_t pid;
    int status;
    bool ok = posix_spawnp(&pid, words[0], NULL, NULL, words, environ) == 0 &&
              waitpid(pid, &status, 0) == pid && !status;
    free(copy);
    return ok;
}

void run_command(const char *format, ...) {
    char line[2048];
    FORMAT_INTO(line, format);
    if (!command_succeeds(line))
        fail_msg("this failed: %s", line);
}

/* ---- Talking to agents */

static void send_line(struct agent *agent, const char *format, va_list arguments) {
    char line[4096];
    int length = vsnprintf(line, sizeof line - 1, format, arguments);
    assert_in_range(length, 1, sizeof line - 2);
    line[length++] = '\n';
    assert_int_equal(send(agent->socket, line, length, MSG_NOSIGNAL), length);
}

#define SEND_LINE(agent, format)             \
    do {                                     \
        va_list arguments;                   \
        va_start(arguments, format);         \
        send_line(agent, format, arguments); \
        va_end(arguments);                   \
    } while (0)

netobj_error *agent_receive(struct agent *agent) {
    char line[sizeof agent->answer];
    size_t length = 0;
    while (!length || line[length - 1] != '\n') {
        assert_int_equal(poll(&(struct pollfd){agent->socket, POLLIN, 0}, 1, COMMAND_MS), 1);
        ssize_t got = read(agent->socket, line + length, sizeof line - length);
        if (got <= 0) {
            fail_msg("the agent has died");
            return NULL;
        }
        length += got;
    }
    line[length - 1] = '\0';
    char *text;
    netobj_code code = (netobj_code)strtol(line, &text, 10);
    snprintf(agent->answer, sizeof agent->answer, "%s", text + 1);
    return code ? netobj_error_new(code, "%s", agent->answer) : NULL;
}

void agent_send(struct agent *agent, const char *format, ...) {
    SEND_LINE(agent, format);
}

netobj_error *attempt(struct agent *agent, const char *format, ...) {
    SEND_LINE(agent, format);
    return agent_receive(agent);
}

const char *order(struct agent *agent, const char *format, ...) {
    SEND_LINE(agent, format);
    check_error(agent_receive(agent), NETOBJ_OK, "", format, 0);
    return agent->answer;
}

long count(struct agent *agent, netobj_counter counter) {
    return strtol(order(agent, "count %d", counter), NULL, 10);
}

long events(struct agent *agent, const char *event) {
    return strtol(order(agent, "events %s", event), NULL, 10);
}

long pid_behind(struct agent *agent, const char *name) {
    return strtol(order(agent, "pid %s", name), NULL, 10);
}

void introduce(struct agent *agent, const char *name, const struct agent *other) {
    order(agent, "import %s %s/door", name, other->address);
}

bool is_at(struct agent *agent, long objects, long surrogates) {
    return count(agent, NETOBJ_COUNT_PINS) == 0 &&
           count(agent, NETOBJ_COUNT_OBJECTS) == AGENT_OBJECTS + objects &&
           count(agent, NETOBJ_COUNT_SURROGATES) == surrogates;
}

bool space_is_at(netobj_space *space, long objects, long surrogates) {
    return netobj_count(space, NETOBJ_COUNT_PINS) == 0 &&
           (long)netobj_count(space, NETOBJ_COUNT_OBJECTS) == objects &&
           (long)netobj_count(space, NETOBJ_COUNT_SURROGATES) == surrogates;
}

static bool starts_with(const char *path, const char *start) {
    char name[32] = "";
    FILE *file = fopen(path, "r");
    if (!file)
        return false;
    bool does = fgets(name, sizeof name, file) && strncmp(name, start, strlen(start)) == 0;
    fclose(file);
    return does;
}

static bool is_our_thread(const char *path) {
    return starts_with(path, "netobj-");
}

static bool is_socket_poller(const char *path) {
    return starts_with(path, "netobj-sockets");
}

static long count_in_proc(pid_t pid, const char *pattern, bool (*counts)(const char *path)) {
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, pattern);
    glob_t found;
    assert_int_equal(glob(path, 0, NULL, &found), 0);
    long total = 0;
    for (size_t i = 0; i < found.gl_pathc; i++)
        total += counts(found.gl_pathv[i]);
    globfree(&found);
    return total;
}

/* The C library reads such files for a moment, as when a thread starts. */
static bool is_lasting(const char *path) {
    char target[8] = "";
    return readlink(path, target, sizeof target - 1) > 0 && strncmp(target, "/proc/", 6) != 0 &&
           strncmp(target, "/sys/", 5) != 0;
}

/* A space starts up to one poller for each core as peers come, and keeps those until it closes. Each has a
 * thread and four descriptors. */
static long further_pollers(pid_t pid) {
    long pollers = count_in_proc(pid, "task/*/comm", is_socket_poller);
    return pollers ? pollers - 1 : 0;
}

long descriptors_of(pid_t pid) {
    return count_in_proc(pid, "fd/*", is_lasting) - 4 * further_pollers(pid);
}

long resting_descriptors_of(pid_t pid) {
    await_idle();
    return descriptors_of(pid);
}

long all_descriptors_of(pid_t pid) {
    await_idle();
    return count_in_proc(pid, "fd/*", is_lasting);
}

long threads_of(pid_t pid) {
    return count_in_proc(pid, "task/*/comm", is_our_thread) - further_pollers(pid);
}

long switches_of(pid_t pid) {
    char line[256];
    glob_t found;
    long total = 0;
    bool all_sleep = true;
    snprintf(line, sizeof line, "/proc/%d/task/*/status", (int)pid);
    assert_int_equal(glob(line, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        FILE *file = fopen(found.gl_pathv[i], "r");
        bool is_ours = file && fgets(line, sizeof line, file) && strstr(line, "netobj-");
        while (is_ours && fgets(line, sizeof line, file)) {
            all_sleep &= !strstr(line, "(running)");
            total += strstr(line, "_ctxt_switches:") ? strtol(strchr(line, ':') + 1, NULL, 10) : 0;
        }
        if (file)
            fclose(file);
    }
    globfree(&found);
    return all_sleep ? total : -1;
}

/* ---- Their lives */

void agent_spawn(struct agent *agent, char **arguments) {
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), 0);
    *agent = (struct agent){.socket = ends[0]};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    assert_int_equal(posix_spawn(&agent->pid, arguments[0], &actions, NULL, arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
}

struct agent *agent_start_as(uid_t user, const char *options) {
    char number[16];
    snprintf(number, sizeof number, "%u", user);
    assert_in_range(agent_count, 0, MAX_AGENTS - 1);
    after_test(clean_up);
    struct agent *agent = &agents[agent_count++];
    agent_spawn(agent, (char *[]){AGENT_PATH, (char *)on_transport(options), number, NULL});
    snprintf(agent->address, sizeof agent->address, "%.100s", order(agent, "address"));
    return agent;
}

struct agent *agent_start(const char *options) {
    return agent_start_as(geteuid(), options);
}

/* Its exit status. One that does not exit in time is killed. */
static int reap(struct agent *agent) {
    int status = 0;
    /* In this order. Once it is exiting, SIGCONT could cancel the stop that LeakSanitizer waits for. */
    agent_resume(agent);
    close(agent->socket);
    for (long long until = now_ms() + PATIENCE_MS; waitpid(agent->pid, &status, WNOHANG) == 0;
         pause_before_retry())
        if (now_ms() > until)
            kill(agent->pid, SIGKILL);
    agent->pid = 0;
    return status;
}

bool is_mostly_asleep(pid_t pid) {
    keep_real_time();
    long before = switches_of(pid);
    advance_clock_ms(300);
    long after = switches_of(pid);
    return before >= 0 && after >= before && after - before < 20;
}

void agent_kill(struct agent *agent) {
    kill(agent->pid, SIGKILL);
    reap(agent);
}

void agent_pause(struct agent *agent) {
    kill(agent->pid, SIGSTOP);
    assert_int_equal(waitpid(agent->pid, NULL, WUNTRACED), agent->pid);
}

void agent_resume(struct agent *agent) {
    kill(agent->pid, SIGCONT);
}

void agent_stop(struct agent *agent) {
    assert_int_equal(reap(agent), 0);
}

/* ---- The test's own spaces */

netobj_space *space_start(const char *options) {
    assert_in_range(space_count, 0, MAX_SPACES - 1);
    after_test(clean_up);
    assert_ok(netobj_open(NULL, NULL, on_transport(options), &spaces[space_count]));
    meet_service(spaces[space_count]);
    return spaces[space_count++];
}

netobj_error *try_options(const char *defaults) {
    netobj_space *space;
    netobj_error *error = netobj_open(NULL, NULL, defaults, &space);
    assert_true(!error != !space);
    netobj_close(space);
    return error;
}

void *own(netobj_object *object) {
    assert_in_range(owned_count, 0, MAX_OWNED - 1);
    after_test(clean_up);
    return owned[owned_count++] = object;
}

void *seen_from(netobj_space *space, netobj_object *object) {
    char *text;
    netobj_object *seen;
    assert_ok(netobj_to_text(object, &text));
    assert_ok(netobj_import(space, text, &seen));
    free(text);
    return seen;
}

netobj_call *call_with_timeout(int64_t ms) {
    assert_in_range(call_count, 0, MAX_OWNED - 1);
    after_test(clean_up);
    netobj_call *call = calls[call_count++] = netobj_call_new();
    netobj_call_set_timeout_ms(call, ms);
    return call;
}

static void *import_from(netobj_space *space, const struct agent *agent, const char *name) {
    char where[256];
    snprintf(where, sizeof where, "%s/%s", agent->address, name);
    netobj_object *object;
    assert_ok(netobj_import(space, where, &object));
    return own(object);
}

t_Node *door_of(netobj_space *space, const struct agent *agent) {
    return import_from(space, agent, "door");
}

t_Service *service_of(netobj_space *space, const struct agent *agent) {
    t_Service *service;
    assert_ok(t_Node_service(door_of(space, agent), &service, NULL));
    return own(service);
}

void assert_echoes(t_Mirror *mirror, size_t size, uint64_t seed) {
    t_Bytes sent = {malloc(size), size}, back;
    for (size_t i = 0; i < size; i++)
        sent.items[i] = (uint8_t)test_random(&seed);
    assert_ok(t_Mirror_echo(mirror, &sent, &back, NULL));
    assert_true(back.count == size && memcmp(back.items, sent.items, size) == 0);
    t_Bytes_clear(&sent);
    t_Bytes_clear(&back);
}

t_Mirror *mirror_of(netobj_space *space, const struct agent *agent) {
    return import_from(space, agent, "mirror");
}

/* An agent that a sanitizer faults exits with an error, and so fails the test. */
static bool ends_badly(struct agent *agent) {
    int status = reap(agent);
    if (WIFSIGNALED(status))
        print_error("agent %td was ended by signal %d%s\n", agent - agents, WTERMSIG(status),
                    WTERMSIG(status) == SIGKILL ? ", as is one that does not exit in time" : "");
    else if (status)
        print_error("agent %td exited with status %d\n", agent - agents, WEXITSTATUS(status));
    return status != 0;
}

static int clean_up(void) {
    int failures = 0;
    gate_set(true);
    for (; agent_count; agent_count--)
        failures += agents[agent_count - 1].pid && ends_badly(&agents[agent_count - 1]);
    while (space_count)
        netobj_close(spaces[--space_count]);
    while (owned_count)
        netobj_release(owned[--owned_count]);
    while (call_count)
        netobj_call_free(calls[--call_count]);
    roots_clear();
    return failures;
}
