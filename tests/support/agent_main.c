/* A process with one space, which does what the lines on its standard input say. Each gets one line back: an
 * error code, which is 0 on success, and a value or a message. Objects are named by their roots (objects.h).
 * It exports a Node as "door" and a Mirror as "mirror", and closes its space at the end of its input. */
#include "objects.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static netobj_space *space;
static char answer[4096];

/* Each command gets its words, of which the first is at word[0]. */
#define COMMAND(name) static netobj_error *name(char **word __attribute__((unused)))

static netobj_error *answer_number(netobj_error *error, long long number) {
    snprintf(answer, sizeof answer, "%lld", number);
    return error;
}

static long number_in(const char *word) {
    return strtol(word, NULL, 10);
}

COMMAND(do_new) {
    roots_put(word[0], node_new(space, word[0]));
    return NULL;
}

COMMAND(do_release) {
    for (; *word; word++)
        roots_put(*word, NULL);
    return NULL;
}

/* Withdraws the name if there is no such root. */
COMMAND(do_export) {
    return netobj_export(space, word[0], roots_get(word[0]));
}

COMMAND(do_import) {
    t_Node *node;
    netobj_error *error = t_Node_import(space, word[1], &node);
    roots_put(word[0], node);
    return error;
}

COMMAND(do_import_any) {
    netobj_object *object;
    netobj_error *error = netobj_import(space, word[1], &object);
    roots_put(word[0], object);
    return error;
}

COMMAND(do_follow) {
    t_Node *node;
    netobj_error *error = t_Node_follow(space, word[1], &node);
    roots_put(word[0], node);
    return error;
}

COMMAND(do_text) {
    char *text;
    netobj_error *error = netobj_to_text(roots_get(word[0]), &text);
    snprintf(answer, sizeof answer, "%s", error ? "" : text);
    free(text);
    return error;
}

COMMAND(do_link) {
    return netobj_link(roots_get(word[0]), roots_get(word[1]));
}

COMMAND(do_unlink) {
    netobj_unlink(roots_get(word[0]), roots_get(word[1]));
    return NULL;
}

COMMAND(do_last_call) {
    node_call_when_finalized(roots_get(word[0]), roots_get(word[1]));
    return NULL;
}

COMMAND(do_pid) {
    int32_t pid;
    netobj_error *error = t_Node_pid(roots_get(word[0]), &pid, NULL);
    return answer_number(error, pid);
}

COMMAND(do_who) {
    char *text;
    netobj_error *error = t_Node_who(roots_get(word[0]), &text, NULL);
    snprintf(answer, sizeof answer, "%s", error ? "" : text);
    free(text);
    return error;
}

COMMAND(do_id) {
    snprintf(answer, sizeof answer, "%s", netobj_id(space));
    return NULL;
}

/* note NAME FROM COUNT: one-way calls with rising numbers. */
COMMAND(do_note) {
    netobj_error *error = NULL;
    for (long i = 0; i < number_in(word[2]) && !error; i++)
        error = t_Node_note(roots_get(word[0]), (int32_t)(number_in(word[1]) + i), NULL);
    return error;
}

COMMAND(do_notes) {
    int32_t notes;
    netobj_error *error = t_Node_notes(roots_get(word[0]), &notes, NULL);
    return answer_number(error, notes);
}

/* give DOOR NAME: the door's process gets our object of that name as a root of the same name. */
COMMAND(do_give) {
    return t_Node_keep(roots_get(word[0]), word[1], roots_get(word[1]), NULL);
}

/* fetch DOOR NAME: the reverse. */
COMMAND(do_fetch) {
    t_Node *node;
    netobj_error *error = t_Node_fetch(roots_get(word[0]), word[1], &node, NULL);
    roots_put(word[1], node);
    return error;
}

/* make DOOR NAME: a new object in the door's process. */
COMMAND(do_make) {
    t_Node *node;
    netobj_error *error = t_Node_make(roots_get(word[0]), word[1], &node, NULL);
    roots_put(word[1], node);
    return error;
}

/* files DOOR HOLDER COUNT KEPT: opens that many, and links the last few to the holder. */
COMMAND(do_files) {
    netobj_error *error = NULL;
    for (long left = number_in(word[2]); left > 0 && !error; left--) {
        t_Node *file;
        error = t_Node_open_file(roots_get(word[0]), &file, NULL);
        if (!error && left <= number_in(word[3]))
            error = netobj_link(roots_get(word[1]), file);
        netobj_release(file);
    }
    return error;
}

/* many DOOR HOLDER COUNT: makes that many, and links them to the holder. */
COMMAND(do_many) {
    netobj_error *error = NULL;
    for (long left = number_in(word[2]); left > 0 && !error; left--) {
        t_Node *made;
        error = t_Node_make(roots_get(word[0]), "made", &made, NULL);
        if (!error)
            error = netobj_link(roots_get(word[1]), made);
        netobj_release(made);
    }
    return error;
}

/* transfer NAME UP DOWN: one call that sends UP bytes and brings DOWN bytes back. */
COMMAND(do_transfer) {
    t_Bytes up = {calloc(number_in(word[1]) + 1, 1), number_in(word[1])}, down;
    netobj_error *error =
        t_Node_give_too_much(roots_get(word[0]), NULL, &up, (uint32_t)number_in(word[2]), &down, NULL, NULL);
    size_t received = down.count;
    t_Bytes_clear(&up);
    t_Bytes_clear(&down);
    return answer_number(error, (long long)received);
}

/* post NAME SIZE: a one-way call with that many bytes. */
COMMAND(do_post) {
    t_Bytes ballast = {calloc(number_in(word[1]) + 1, 1), number_in(word[1])};
    netobj_error *error = t_Node_post(roots_get(word[0]), &ballast, 0, NULL);
    t_Bytes_clear(&ballast);
    return error;
}

static void count_news(void *context UNUSED, netobj_reason reason) {
    char event[32];
    snprintf(event, sizeof event, "told:%d", (int)reason);
    events_add(event);
}

COMMAND(do_watch) {
    return netobj_watch(roots_get(word[0]), NULL, count_news, NULL);
}

COMMAND(do_count) {
    return answer_number(NULL, (long long)netobj_count(space, (netobj_counter)number_in(word[0])));
}

COMMAND(do_events) {
    return answer_number(NULL, events_count(word[0]));
}

COMMAND(do_address) {
    snprintf(answer, sizeof answer, "%s", netobj_listen_address(space) ? netobj_listen_address(space) : "");
    return NULL;
}

COMMAND(do_wait_for_gate) {
    return t_Node_wait_for_gate(roots_get(word[0]), NULL);
}

COMMAND(do_open_gate) {
    gate_set(true);
    return NULL;
}

COMMAND(do_serve) {
    return netobj_serve(space);
}

/* Keeps its roots, so that the closing has to give them up. */
COMMAND(do_close) {
    netobj_close(space);
    space = NULL;
    return NULL;
}

COMMAND(do_vertex) {
    roots_put(word[0], vertex_new(space, word[0], t_Quirk_NONE));
    return NULL;
}

/* Makes the replica of the first refer to the second. */
COMMAND(do_replicate) {
    t_Vertex *replica;
    netobj_error *error = t_Vertex_replicate(roots_get(word[0]), &replica, NULL);
    if (!error)
        error = t_Vertex_set_extra(replica, roots_get(word[1]), NULL);
    netobj_release(replica);
    return error;
}

COMMAND(do_publish) {
    return netobj_publish(space, word[0], roots_get(word[0]), NULL);
}

COMMAND(do_collect) {
    return netobj_collect(space);
}

COMMAND(do_public_address) {
    snprintf(answer, sizeof answer, "%s", netobj_address(space));
    return NULL;
}

static netobj_error *run(char *line) {
    static const struct {
        const char *name;
        netobj_error *(*run)(char **word);
    } commands[] = {{"new", do_new},
                    {"release", do_release},
                    {"export", do_export},
                    {"import", do_import},
                    {"follow", do_follow},
                    {"text", do_text},
                    {"link", do_link},
                    {"unlink", do_unlink},
                    {"pid", do_pid},
                    {"last-call", do_last_call},
                    {"give", do_give},
                    {"fetch", do_fetch},
                    {"make", do_make},
                    {"files", do_files},
                    {"watch", do_watch},
                    {"count", do_count},
                    {"collect", do_collect},
                    {"publish", do_publish},
                    {"vertex", do_vertex},
                    {"replicate", do_replicate},
                    {"events", do_events},
                    {"many", do_many},
                    {"post", do_post},
                    {"transfer", do_transfer},
                    {"serve", do_serve},
                    {"close", do_close},
                    {"who", do_who},
                    {"import-any", do_import_any},
                    {"id", do_id},
                    {"note", do_note},
                    {"notes", do_notes},
                    {"address", do_address},
                    {"public-address", do_public_address},
                    {"wait-for-gate", do_wait_for_gate},
                    {"open-gate", do_open_gate}};
    char *words[16] = {0}, *rest = NULL;
    for (size_t i = 0; i < 15; i++)
        words[i] = strtok_r(i ? NULL : line, " \n", &rest);
    for (size_t i = 0; words[0] && i < sizeof commands / sizeof commands[0]; i++)
        if (strcmp(words[0], commands[i].name) == 0)
            return commands[i].run(words + 1);
    return netobj_error_new(NETOBJ_INVALID, "the agent has no such command");
}

static netobj_error *export_new(const char *name, netobj_object *object) {
    netobj_error *error = netobj_export(space, name, object);
    netobj_release(object);
    return error;
}

/* LeakSanitizer must still be able to look at it. */
static bool become(uid_t user) {
    return user == geteuid() || (setuid(user) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0);
}

/* Usage: test-agent [OPTIONS [UID]] */
int main(int argc, char **argv) {
    if (argc > 2 && !become(number_in(argv[2])))
        return 1;
    netobj_error *error = netobj_open(&argc, argv, argc > 1 ? argv[1] : NULL, &space);
    if (!error)
        error = export_new("door", node_new(space, "door"));
    if (!error)
        error = export_new("mirror", mirror_new(space));
    if (error) {
        fprintf(stderr, "agent: %s\n", netobj_error_message(error));
        return 1;
    }
    meet_service(space);
    for (char line[4096]; fgets(line, sizeof line, stdin);) {
        answer[0] = '\0';
        error = run(line);
        printf("%d %s\n", (int)netobj_error_code(error), error ? netobj_error_message(error) : answer);
        fflush(stdout);
        netobj_error_free(error);
    }
    gate_set(true);
    netobj_close(space);
    roots_clear();
    return 0;
}
