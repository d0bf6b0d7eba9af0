/* A space that exports a frozen::Thing as "door", and does what the lines on its standard input say. Each
 * gets a line back: a netobj_code, and a value or a message. Roots are named by letters, and the door's is d.
 */
#include "frozen.netobj.h"

#include <netobj/call.h>
#include <netobj/future.h>
#include <netobj/ports.h>
#include <netobj/replica.h>
#include <netobj/service.h>
#include <netobj/watch.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define UNUSED __attribute__((unused))

static netobj_space *space;
static atomic_int alive;
static frozen_Thing *roots['z' - 'a' + 1];
static char answer[1024];

/* ---- Things */

static frozen_Thing *thing_new(void);

static netobj_error *divide(void *self UNUSED, int32_t dividend, int32_t divisor, int32_t *rest,
                            int32_t *result, netobj_call *call UNUSED) {
    if (!divisor)
        return frozen_Refused_raise(&(frozen_Refused){"by zero", dividend});
    *result = dividend / divisor;
    *rest = dividend % divisor;
    return NULL;
}

static netobj_error *ask(void *self UNUSED, frozen_Thing *other, int32_t dividend, int32_t *result,
                         netobj_call *call) {
    int32_t rest;
    return frozen_Thing_divide(other, dividend, 2, &rest, result, call);
}

static netobj_error *make(void *self UNUSED, frozen_Thing **result, netobj_call *call UNUSED) {
    *result = thing_new();
    return NULL;
}

static netobj_error *post(void *self UNUSED, frozen_Thing *ignored UNUSED, frozen_Thing *kept,
                          netobj_call *call) {
    return frozen_Thing_set_next(netobj_call_target(call), kept, NULL);
}

static netobj_error *echo(void *self UNUSED, const frozen_Bytes *bytes, frozen_Bytes *result,
                          netobj_call *call UNUSED) {
    return frozen_Bytes_copy(bytes, result);
}

static netobj_error *sample(void *self UNUSED, frozen_Sample *result, netobj_call *call UNUSED) {
    frozen_Sample value = {.flag = true,
                           .letter = '\xe9',
                           .wide_letter = 0x20ac,
                           .small = -128,
                           .least = INT64_MIN,
                           .most = UINT64_MAX,
                           .single = 1.5F,
                           .colour = frozen_Colour_BLUE,
                           .days = frozen_Days_MONDAY | frozen_Days_WEDNESDAY,
                           .text = "text",
                           .wide_text = L"\x20ac",
                           .bytes = {(uint8_t[]){0, 255}, 2},
                           .numbers = {(int32_t[]){-1, 0, 300}, 3},
                           .words = {(char *[]){"", "word"}, 2},
                           .grid = {{1, 2}, {3, -4}},
                           .ages = {&(netobj_string_to_int32_map_entry){"ann", 7}, 1},
                           .choice = {7, .real = -0.25},
                           .has_present = true,
                           .has_maybe = true,
                           .maybe = {(int32_t[]){5}, 1}};
    netobj_error *error = netobj_any_pack(&netobj_int32_type, &(int32_t){-3}, &value.boxed);
    if (!error)
        error = frozen_Sample_copy(&value, result);
    netobj_any_clear(&value.boxed);
    return error;
}

static netobj_error *reflect(void *self UNUSED, frozen_Sample *value UNUSED, netobj_call *call UNUSED) {
    return NULL;
}

static netobj_error *stall(void *self UNUSED, netobj_call *call) {
    while (!netobj_call_is_cancelled(call))
        usleep(1000);
    return NULL;
}

static netobj_error *context(void *self UNUSED, char **result, netobj_call *call) {
    const char *value = netobj_call_metadata(call, "key");
    char text[80];
    snprintf(text, sizeof text, "%s %s", value ? value : "-",
             netobj_call_remaining_ms(call) < 0 ? "unlimited" : "limited");
    *result = strdup(text);
    return NULL;
}

static netobj_error *deliver(void *self UNUSED, const netobj_buffer *bytes UNUSED, const netobj_fd *fd UNUSED,
                             netobj_call *call UNUSED) {
    return NULL;
}

static netobj_error *count(void *self UNUSED, int32_t last, netobj_int32_stream **result, netobj_call *call) {
    netobj_int32_writer *writer;
    netobj_error *error = netobj_int32_stream_new(space, NULL, result, &writer);
    for (int32_t number = 1; !error && number <= last; number++)
        error = netobj_int32_writer_write(writer, number, call);
    netobj_writer_close(writer, NULL);
    return error;
}

static void finalize(void *self UNUSED) {
    alive--;
}

static frozen_Thing *thing_new(void) {
    static const frozen_Thing_methods methods = {.divide = divide,
                                                 .ask = ask,
                                                 .make = make,
                                                 .post = post,
                                                 .echo = echo,
                                                 .sample = sample,
                                                 .reflect = reflect,
                                                 .stall = stall,
                                                 .context = context,
                                                 .deliver = deliver,
                                                 .count = count,
                                                 .finalize = finalize};
    alive++;
    return frozen_Thing_new(space, &methods, NULL);
}

/* ---- Commands. Each has up to three words, and one that makes a root takes a letter that is free. */

#define COMMAND(name) static netobj_error *do_##name(const char *const *word UNUSED)
#define ROOT(position) roots[word[position][0] - 'a']
#define NUMBER(position) strtol(word[position], NULL, 10)

static netobj_error *answer_number(netobj_error *error, const int32_t *number) {
    snprintf(answer, sizeof answer, "%d", error ? 0 : *number);
    return error;
}

COMMAND(address) {
    snprintf(answer, sizeof answer, "%s", netobj_listen_address(space) ? netobj_listen_address(space) : "");
    return NULL;
}

COMMAND(id) {
    snprintf(answer, sizeof answer, "%s", netobj_id(space));
    return NULL;
}

/* The things here that are not finalized, apart from the door. */
COMMAND(alive) {
    return answer_number(NULL, &(int32_t){alive - 1});
}

COMMAND(pins) {
    return answer_number(NULL, &(int32_t){(int32_t)netobj_count(space, NETOBJ_COUNT_PINS)});
}

COMMAND(new) {
    ROOT(0) = thing_new();
    return NULL;
}

COMMAND(release) {
    netobj_release(ROOT(0));
    ROOT(0) = NULL;
    return NULL;
}

COMMAND(import) {
    return frozen_Thing_import(space, word[1], &ROOT(0));
}

COMMAND(follow) {
    return frozen_Thing_follow(space, word[1], &ROOT(0));
}

COMMAND(text) {
    char *text;
    netobj_error *error = netobj_to_text(ROOT(0), &text);
    snprintf(answer, sizeof answer, "%s", error ? "" : text);
    free(text);
    return error;
}

COMMAND(publish) {
    return netobj_publish(space, word[1], ROOT(0), NULL);
}

COMMAND(revoke) {
    return netobj_revoke(ROOT(0));
}

COMMAND(divide) {
    int32_t rest, result;
    netobj_error *error =
        frozen_Thing_divide(ROOT(0), (int32_t)NUMBER(1), (int32_t)NUMBER(2), &rest, &result, NULL);
    const frozen_Refused *refused = frozen_Refused_caught(error);
    if (refused)
        snprintf(answer, sizeof answer, "refused %d %s", refused->number, refused->why);
    else if (!error)
        snprintf(answer, sizeof answer, "%d rest %d", result, rest);
    else
        return error;
    netobj_error_free(error);
    return NULL;
}

COMMAND(ask) {
    int32_t result;
    return answer_number(frozen_Thing_ask(ROOT(0), ROOT(1), (int32_t)NUMBER(2), &result, NULL), &result);
}

COMMAND(make) {
    return frozen_Thing_make(ROOT(0), &ROOT(1), NULL);
}

COMMAND(set) {
    return frozen_Thing_set_next(ROOT(0), ROOT(1), NULL);
}

COMMAND(get) {
    return frozen_Thing_get_next(ROOT(0), &ROOT(1), NULL);
}

COMMAND(post) {
    return frozen_Thing_post(ROOT(0), ROOT(1), ROOT(2), NULL);
}

/* Answers 1 if so many bytes came back unchanged. */
COMMAND(echo) {
    frozen_Bytes sent = {malloc(NUMBER(1)), NUMBER(1)}, back;
    for (size_t i = 0; i < sent.count; i++)
        sent.items[i] = i % 251;
    netobj_error *error = frozen_Thing_echo(ROOT(0), &sent, &back, NULL);
    int32_t is_same = !error && back.count == sent.count && memcmp(back.items, sent.items, sent.count) == 0;
    free(sent.items);
    frozen_Bytes_clear(&back);
    return answer_number(error, &is_same);
}

/* Sends a pool's buffer of so many bytes, with so many descriptors: 0 or 1. */
COMMAND(deliver) {
    netobj_pool *pool;
    netobj_buffer buffer = {0};
    netobj_fd fd = {0};
    void *bytes;
    netobj_error *error = netobj_pool_new(NUMBER(1), 1, &pool);
    error = error ? error : netobj_pool_take(pool, 0, &buffer, &bytes);
    error = error || !NUMBER(2) ? error : netobj_fd_dup(STDERR_FILENO, &fd);
    error = error ? error : frozen_Thing_deliver(ROOT(0), &buffer, &fd, NULL);
    netobj_fd_clear(&fd);
    netobj_buffer_clear(&buffer);
    netobj_pool_free(pool);
    return error;
}

/* Answers the sum of a stream that counts up to a number. */
COMMAND(count) {
    netobj_int32_stream *stream;
    netobj_int32_reader *reader = NULL;
    int32_t sum = 0, number;
    bool has_item;
    netobj_error *error = frozen_Thing_count(ROOT(0), (int32_t)NUMBER(1), &stream, NULL);
    error = error ? error : netobj_int32_stream_open(stream, &reader);
    netobj_release(stream);
    while (!error && !(error = netobj_int32_reader_read(reader, &number, &has_item, NULL)) && has_item)
        sum += number;
    netobj_reader_free(reader);
    return answer_number(error, &sum);
}

COMMAND(sample) {
    frozen_Sample value;
    netobj_error *error = frozen_Thing_sample(ROOT(0), &value, NULL);
    frozen_Sample_clear(&value);
    return error;
}

/* Gives up after so many milliseconds. */
COMMAND(stall) {
    netobj_call *call = netobj_call_new();
    netobj_call_set_timeout_ms(call, NUMBER(1));
    netobj_error *error = netobj_call_set_metadata(call, "key", "value");
    if (!error)
        error = frozen_Thing_stall(ROOT(0), call);
    netobj_call_free(call);
    return error;
}

COMMAND(cancel) {
    netobj_future *future;
    netobj_error *error = frozen_Thing_stall_start(ROOT(0), &future, NULL);
    if (error)
        return error;
    netobj_future_cancel(future);
    return frozen_Thing_stall_finish(future);
}

/* With no wait in between: x = ROOT.next; y = x.make(); ROOT.ask(y, 8). */
COMMAND(pipeline) {
    netobj_future *first = NULL, *second = NULL;
    frozen_Thing *next = NULL, *made = NULL;
    int32_t result;
    netobj_error *error = frozen_Thing_get_next_start(ROOT(0), &first, NULL);
    error = error ? error : frozen_Thing_get_next_pipeline(first, &next);
    error = error ? error : frozen_Thing_make_start(next, &second, NULL);
    error = error ? error : frozen_Thing_make_pipeline(second, &made);
    error = error ? error : frozen_Thing_ask(ROOT(0), made, 8, &result, NULL);
    netobj_release(made);
    netobj_release(next);
    netobj_future_drop(second);
    netobj_future_drop(first);
    return answer_number(error, &result);
}

COMMAND(replicate) {
    return frozen_Thing_replicate(ROOT(0), &ROOT(1), NULL);
}

COMMAND(propagate) {
    return netobj_propagate(ROOT(0), NULL);
}

COMMAND(discard) {
    return netobj_discard(ROOT(0));
}

#define PORT(position) ((netobj_Port *)ROOT(position))

COMMAND(port) {
    ROOT(0) = (frozen_Thing *)netobj_port_new(space, 1);
    return NULL;
}

COMMAND(import_port) {
    netobj_Port *port;
    netobj_error *error = netobj_Port_import(space, word[1], &port);
    ROOT(0) = (frozen_Thing *)port;
    return error;
}

/* Sends a reference through a port. */
COMMAND(send) {
    netobj_any value;
    netobj_error *error = netobj_any_pack(&netobj_Object_type, &ROOT(1), &value);
    error = error ? error : netobj_Port_send(PORT(0), &value, NULL);
    netobj_any_clear(&value);
    return error;
}

COMMAND(receive) {
    return netobj_Port_receive(PORT(0), NULL, NULL);
}

/* Waits for a value of a port, and gives it back. */
COMMAND(peek) {
    netobj_future *future;
    netobj_error *error = netobj_Port_receive_start(PORT(0), &future, NULL);
    if (!error)
        netobj_future_wait_all(&future, 1, -1);
    netobj_future_drop(future);
    return error;
}

#define ENTRY(name) \
    { #name, do_##name }

static netobj_error *run(char *line) {
    static const struct {
        const char *name;
        netobj_error *(*run)(const char *const *word);
    } commands[] = {ENTRY(address),     ENTRY(id),        ENTRY(alive),     ENTRY(pins),    ENTRY(new),
                    ENTRY(release),     ENTRY(import),    ENTRY(text),      ENTRY(publish), ENTRY(revoke),
                    ENTRY(divide),      ENTRY(ask),       ENTRY(make),      ENTRY(set),     ENTRY(get),
                    ENTRY(post),        ENTRY(echo),      ENTRY(sample),    ENTRY(stall),   ENTRY(cancel),
                    ENTRY(pipeline),    ENTRY(replicate), ENTRY(propagate), ENTRY(discard), ENTRY(port),
                    ENTRY(import_port), ENTRY(send),      ENTRY(receive),   ENTRY(peek),    ENTRY(follow),
                    ENTRY(deliver),     ENTRY(count)};
    const char *words[4];
    char *rest = NULL;
    for (size_t i = 0; i < 4; i++)
        words[i] = strtok_r(i ? NULL : line, " \n", &rest);
    for (size_t i = 0; words[0] && i < sizeof commands / sizeof commands[0]; i++)
        if (strcmp(words[0], commands[i].name) == 0)
            return commands[i].run(words + 1);
    return netobj_error_new(NETOBJ_INVALID, "the actor has no such command");
}

/* Usage: test-wire-actor OPTIONS */
int main(int argc, char **argv) {
    netobj_error *error = netobj_open(NULL, NULL, argc > 1 ? argv[1] : NULL, &space);
    if (!error)
        error = netobj_export(space, "door", roots['d' - 'a'] = thing_new());
    if (error) {
        fprintf(stderr, "actor: %s\n", netobj_error_message(error));
        netobj_error_free(error);
        return 1;
    }
    for (char line[1024]; fgets(line, sizeof line, stdin);) {
        answer[0] = '\0';
        error = run(line);
        printf("%d %s\n", (int)netobj_error_code(error), error ? netobj_error_message(error) : answer);
        fflush(stdout);
        netobj_error_free(error);
    }
    netobj_close(space);
    for (size_t i = 0; i < sizeof roots / sizeof roots[0]; i++)
        netobj_release(roots[i]);
    return 0;
}
