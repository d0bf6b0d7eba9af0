/* The `netobj` command. It is a netobj program like any other, and talks to netobj::Inspector.
 *
 *   main.c, arguments.c   parse the command line
 *   session.c, output.c   open the space, report failures and print, for all the commands
 *   names.c, call.c, stats.c, graph.c, why.c, collect.c   are the commands for any space
 *   service.c             has the commands for netobjd
 *   stats.h               writes and serves the counters for Prometheus
 *   values.h              converts values to and from JSON, by a space's own IDL
 *   world.h               joins the heaps of several spaces into one graph
 *
 * All memory belongs to one arena, so any function may end the command by calling `fail`. */
#ifndef TOOLS_NETOBJ_COMMAND_H
#define TOOLS_NETOBJ_COMMAND_H

#include "idl/arena.h"

#include <json.h>
#include <netobj/inspector.netobj.h>
#include <stdio.h>

/* The command's exit codes. */
enum status { STATUS_OK, STATUS_FAILED, STATUS_WRONG, STATUS_RAISED, STATUS_UNREACHABLE };

struct session;

struct command {
    const char *name, *operands;
    size_t min_operands, max_operands;
    void (*run)(struct session *session);
    const char *summary, *details, *example;
};

struct settings {
    const struct command *command; /* This is NULL if the user asked only for help or for the version. */
    ARRAY(char *) operands;
    ARRAY(char *) flags; /* These flags are passed to netobj_open. */
    bool as_json, as_svg, as_prometheus, watches, is_forced;
    uint64_t timeout_ms, keep_ms, every_ms;
    uint64_t count, fold, max_spaces;
    const char *after, *serve_at;
};

struct session {
    struct idl_arena *arena;
    struct settings settings;
    netobj_space *space;
    netobj_call *call; /* This call carries the timeout of --timeout. */
    enum status status;
};

/* ---- arguments.c */

/* Fills in the session's settings. It also answers --help and --version. */
void read_arguments(struct session *session, int argc, char **argv);

/* ---- The commands */

void run_ls(struct session *session);
void run_describe(struct session *session);
void run_call(struct session *session);
void run_stats(struct session *session);
void run_graph(struct session *session);
void run_why(struct session *session);
void run_collect(struct session *session);
void run_names(struct session *session);
void run_map(struct session *session);
void run_replicas(struct session *session);
void run_retire(struct session *session);

/* ---- session.c */

/* Returns the position just after the prefix of the first reference in `text`, or NULL if there is none. */
const char *find_reference(const char *text);

/* Prints an error and ends the command with `status`. */
_Noreturn void fail(struct session *session, enum status status, const char *format, ...) PRINTF_LIKE(3, 4);

/* Fails as `fail` does. Under --json, the error also has the members of `details`, which may be NULL. */
_Noreturn void fail_with(struct session *session, enum status status, const char *message,
                         json_object *details);

/* Does nothing if `error` is NULL. Otherwise it frees the error and fails with its message. */
void must(struct session *session, netobj_error *error);

/* Frees the error, and returns its message in the arena. */
const char *message_of(struct session *session, netobj_error *error);

/* Returns the exit code that suits an error. */
enum status status_for(const netobj_error *error);

/* Returns a zeroed value, which the arena clears when it is freed. */
void *new_value(struct session *session, const netobj_type *type);
#define NEW_VALUE(session, name) ((name *)new_value(session, &name##_type))

/* Returns the handle, which the arena releases when it is freed. */
void *own_handle(struct session *session, netobj_object *handle);

/* Opens the command's own space, or fails. */
void open_space(struct session *session);

/* Imports the inspector of the space at an address. The arena owns the handle. */
netobj_error *try_inspector_at(struct session *session, const char *address, netobj_Inspector **inspector);

/* Returns the inspector of the space at an address, or fails. */
netobj_Inspector *inspector_at(struct session *session, const char *address);

/* Imports an object by ADDRESS/NAME or by the text of a reference, or fails. */
netobj_object *import_object(struct session *session, const char *where);

/* An imported object, with the IDL that describes it. */
struct target {
    netobj_object *object;
    const netobj_idl *idl;
    const netobj_declaration *interface;
};

/* Imports an object as import_object does, and asks its owner for its interface. */
struct target find_target(struct session *session, const char *where);

/* Returns the object's key in the command's own space. The key always names the owner. */
const netobj_Inspector_Key *identify(struct session *session, netobj_object *object);

/* Gives the inspector of the object's owner. The arena owns the handle. */
netobj_error *try_inspector_of(struct session *session, netobj_object *object, netobj_Inspector **inspector);

/* ---- output.c. All text from a space is printed through this file, so that it cannot steer a terminal. */

/* Returns the text with its control characters and invalid UTF-8 replaced. */
const char *printable(struct session *session, const char *text);

/* Prints one line. */
void say(struct session *session, const char *format, ...) PRINTF_LIKE(2, 3);

/* Returns a title such as "server (pid 4711, 3fa2b1c9)". */
const char *title_of(struct session *session, const netobj_Inspector_About *about);

/* Returns a duration in a unit that suits its size, such as "1.5 s". */
const char *duration_text(struct session *session, double ms);

/* Returns "s" unless the count is 1. */
const char *plural(uint64_t count);

/* Returns the value, which the arena frees along with all that is put into it. */
json_object *own_json(struct session *session, json_object *value);

/* Adds a member to an object, which takes ownership of the value. Returns the value. */
json_object *put(struct session *session, json_object *object, const char *key, json_object *value);

/* Appends an element to an array, which takes ownership of the value. Returns the value. */
json_object *append(struct session *session, json_object *array, json_object *value);

void put_text(struct session *session, json_object *object, const char *key, const char *text);
void put_number(struct session *session, json_object *object, const char *key, uint64_t number);
void put_flag(struct session *session, json_object *object, const char *key, bool flag);

/* Prints a value with no newline after it. */
void print_json(struct session *session, json_object *value, bool is_pretty);

/* Prints a value compactly, on a line of its own. */
void print_json_line(struct session *session, json_object *value);

/* Sorts the types by count, with the largest first, and prints them as a table. */
void print_types(struct session *session, netobj_Inspector_TypeCount_seq *types, bool has_surrogates);

/* Sorts the types as print_types does, and adds them to a JSON object as an array. */
void put_types(struct session *session, json_object *object, const char *key,
               netobj_Inspector_TypeCount_seq *types, bool has_surrogates);

#endif
