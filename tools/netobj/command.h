/* The `netobj` command. It is a netobj program like any other, and talks to netobj::Inspector.
 *
 *   main.c, arguments.c   the command line
 *   session.c, output.c   what the commands share: the space, failing, and printing
 *   names.c, call.c, stats.c, graph.c, why.c, collect.c   the commands
 *   service.c             those for netobjd
 *   shapes.h              type tables made from a space's own IDL, and values as JSON
 *   world.h               the heaps of several spaces, as one graph
 *
 * All memory belongs to one arena, so any function may end the command by `fail`. */
#ifndef TOOLS_NETOBJ_COMMAND_H
#define TOOLS_NETOBJ_COMMAND_H

#include "idl/tree.h"

#include <json.h>
#include <netobj/inspector.netobj.h>
#include <stdio.h>

enum status { STATUS_OK, STATUS_FAILED, STATUS_WRONG, STATUS_RAISED, STATUS_UNREACHABLE };

struct session;

struct command {
    const char *name, *operands;
    size_t least, most; /* operands */
    void (*run)(struct session *session);
    const char *summary, *details, *example;
};

struct settings {
    const struct command *command; /* NULL if help or the version was all that was asked for */
    ARRAY(char *) operands;
    ARRAY(char *) flags; /* for netobj_open */
    bool as_json, as_svg, as_prometheus, watches, is_forced;
    uint64_t timeout_ms, keep_ms, every_ms;
    uint64_t count, fold, most_spaces;
    const char *after;
};

struct session {
    struct idl_arena *arena;
    struct settings settings;
    netobj_space *space;
    netobj_call *call; /* with the timeout */
    enum status status;
};

/* ---- arguments.c */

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

/* Where the text of a reference starts, after its prefix; or NULL. */
const char *find_reference(const char *text);

_Noreturn void fail(struct session *session, enum status status, const char *format, ...) PRINTF_LIKE(3, 4);

/* With `details` for --json, which may be NULL. */
_Noreturn void fail_with(struct session *session, enum status status, const char *message,
                         json_object *details);

/* These two free the error. The first does nothing with NULL. */
void must(struct session *session, netobj_error *error);
const char *message_of(struct session *session, netobj_error *error);
enum status status_for(const netobj_error *error);

/* A zeroed value, which is cleared with the arena. */
void *new_value(struct session *session, const netobj_type *type);
#define NEW_VALUE(session, name) ((name *)new_value(session, &name##_type))

/* It is released with the arena. */
void *own_handle(struct session *session, netobj_object *handle);

void open_space(struct session *session);

/* The second fails the command. */
netobj_error *try_inspector_at(struct session *session, const char *address, netobj_Inspector **inspector);
netobj_Inspector *inspector_at(struct session *session, const char *address);

/* By ADDRESS/NAME, or by its text. */
netobj_object *import_object(struct session *session, const char *where);

/* The same, with what its owner says of it. */
struct target {
    netobj_object *object;
    netobj_Inspector *inspector;
    const struct idl_unit *unit;
    const struct idl_decl *interface;
};

struct target find_target(struct session *session, const char *where);

/* The key has its owner filled in, as the command's own space sees it. */
const netobj_Inspector_Key *identify(struct session *session, netobj_object *object);

/* NULL if the IDL has no such definition. */
const struct idl_decl *find_definition(const struct idl_unit *unit, const char *scoped_name);

/* ---- output.c. Whatever a space has said goes through one of these, so that it stays text. */

const char *printable(struct session *session, const char *text);

/* Prints one line. */
void say(struct session *session, const char *format, ...) PRINTF_LIKE(2, 3);

/* "server (pid 4711, 3fa2b1c9)" */
const char *title_of(struct session *session, const netobj_Inspector_About *about);
const char *duration_text(struct session *session, double ms);
const char *plural(uint64_t count);

/* It is freed with the arena, as is all that is put in it. */
json_object *own_json(struct session *session, json_object *value);

/* These take the value over, and return it. */
json_object *put(struct session *session, json_object *object, const char *key, json_object *value);
json_object *append(struct session *session, json_object *array, json_object *value);
void put_text(struct session *session, json_object *object, const char *key, const char *text);
void put_number(struct session *session, json_object *object, const char *key, uint64_t number);
void put_flag(struct session *session, json_object *object, const char *key, bool flag);

/* With no line end. */
void print_json(struct session *session, json_object *value, bool is_pretty);
void print_json_line(struct session *session, json_object *value);

/* Sorts them, the most first, and prints them as a table or gives them as JSON. */
void print_types(struct session *session, netobj_Inspector_TypeCount_seq *types, bool has_surrogates);
void put_types(struct session *session, json_object *object, const char *key,
               netobj_Inspector_TypeCount_seq *types, bool has_surrogates);

#endif
