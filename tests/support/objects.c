#include "objects.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_ENTRIES = 256, NAME_SIZE = 64 };

static struct {
    pthread_mutex_t lock;
    pthread_cond_t gate_moved;
    bool gate_is_open;
    struct entry {
        char name[NAME_SIZE];
        int count;
        netobj_object *root;
        t_Node *callee;
    } entries[MAX_ENTRIES];
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER, .gate_moved = PTHREAD_COND_INITIALIZER};

/* Returns with the lock held. */
static struct entry *lock_entry(const char *prefix, const char *name) {
    char key[NAME_SIZE];
    snprintf(key, sizeof key, "%s%.40s", prefix, name);
    pthread_mutex_lock(&shared.lock);
    struct entry *entry = shared.entries;
    while (*entry->name && strcmp(entry->name, key) != 0)
        if (++entry == shared.entries + MAX_ENTRIES)
            abort();
    memcpy(entry->name, key, sizeof key);
    return entry;
}

static int add_event(const char *prefix, const char *name, int more) {
    int count = lock_entry(prefix, name)->count += more;
    pthread_mutex_unlock(&shared.lock);
    return count;
}

void meet_service(netobj_space *space) {
    if (getenv("NETOBJ_SERVICE"))
        netobj_error_free(netobj_map_lookup(space, "anything", NULL, NULL, NULL));
}

int events_count(const char *event) {
    return add_event("", event, 0);
}

void events_add(const char *event) {
    add_event("", event, 1);
}

void roots_put(const char *name, netobj_object *object) {
    struct entry *entry = lock_entry("root:", name);
    netobj_release(entry->root);
    entry->root = object;
    pthread_mutex_unlock(&shared.lock);
}

netobj_object *roots_get(const char *name) {
    netobj_object *root = lock_entry("root:", name)->root;
    pthread_mutex_unlock(&shared.lock);
    return root;
}

void roots_clear(void) {
    pthread_mutex_lock(&shared.lock);
    for (size_t i = 0; i < MAX_ENTRIES; i++)
        netobj_release(shared.entries[i].root);
    memset(shared.entries, 0, sizeof shared.entries);
    shared.gate_is_open = false;
    pthread_mutex_unlock(&shared.lock);
}

void gate_set(bool open) {
    pthread_mutex_lock(&shared.lock);
    shared.gate_is_open = open;
    pthread_cond_broadcast(&shared.gate_moved);
    pthread_mutex_unlock(&shared.lock);
}

void gate_await(void) {
    lock_entry("", "waiting")->count++;
    while (!shared.gate_is_open)
        pthread_cond_wait(&shared.gate_moved, &shared.lock);
    pthread_mutex_unlock(&shared.lock);
    events_add("passed");
}

/* ---- Node */

struct node {
    netobj_space *space;
    char label[NAME_SIZE];
    int descriptor;
    atomic_int notes;
};

static t_Node *new_node(netobj_space *space, const char *label, int descriptor);

static t_Node *sibling(void *self, const char *label) {
    return node_new(((struct node *)self)->space, label);
}

void node_call_when_finalized(t_Node *node, t_Node *callee) {
    char *label;
    if (t_Node_get_label(node, &label, NULL))
        abort();
    lock_entry("callee:", label)->callee = callee;
    pthread_mutex_unlock(&shared.lock);
    free(label);
}

static void finalize_node(void *self) {
    struct node *node = self;
    t_Node *callee = lock_entry("callee:", node->label)->callee;
    pthread_mutex_unlock(&shared.lock);
    if (callee) {
        netobj_error *error = t_Node_pid(callee, NULL, NULL);
        add_event("last-call:",
                  !error                                    ? "ok"
                  : netobj_error_code(error) == NETOBJ_GONE ? "gone"
                                                            : "other",
                  1);
        netobj_error_free(error);
    }
    if (node->descriptor >= 0)
        close(node->descriptor);
    add_event("finalized:", node->label, 1);
    free(node);
}

static netobj_error *pid(SELF, int32_t *result, CALL) {
    *result = getpid();
    return NULL;
}

static netobj_error *who(SELF, char **result, CALL) {
    const char *space = netobj_caller_space(call), *certificate = netobj_caller_certificate(call);
    if (asprintf(result, "%s %s %lld", space ? space : "-", certificate ? certificate : "-",
                 (long long)netobj_caller_user(call)) < 0)
        abort();
    return NULL;
}

static netobj_error *make(SELF, const char *label, t_Node **result, CALL) {
    *result = sibling(self, label);
    return NULL;
}

static netobj_error *open_file(SELF, t_Node **result, CALL) {
    int descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return netobj_error_new(NETOBJ_LIMIT, "out of descriptors");
    *result = new_node(((struct node *)self)->space, "file", descriptor);
    return NULL;
}

static netobj_error *service(SELF, t_Service **result, CALL) {
    *result = service_new(((struct node *)self)->space);
    return NULL;
}

static netobj_error *keep(SELF, const char *name, t_Node *node, CALL) {
    roots_put(name, netobj_retain(node));
    return NULL;
}

static netobj_error *fetch(SELF, const char *name, t_Node **result, CALL) {
    *result = netobj_retain(roots_get(name));
    return NULL;
}

static netobj_error *echo(SELF, t_Node *node, t_Node **result, CALL) {
    *result = netobj_retain(node);
    return NULL;
}

static netobj_error *is_target(SELF, t_Node *node, bool *result, CALL) {
    *result = node == netobj_call_target(call);
    return NULL;
}

static netobj_error *pid_of(SELF, t_Node *node, int32_t *result, CALL) {
    return t_Node_pid(node, result, call);
}

static netobj_error *bounce(SELF, t_Node *other, int32_t depth, int32_t *result, CALL) {
    netobj_error *error =
        depth ? t_Node_bounce(other, netobj_call_target(call), depth - 1, result, call) : NULL;
    ++*result;
    return error;
}

static netobj_error *note(SELF, int32_t number, CALL) {
    struct node *node = self;
    node->notes = node->notes == number ? number + 1 : -1;
    add_event("noted:", node->label, 1);
    return NULL;
}

static netobj_error *post(SELF, const t_Bytes *ballast UNUSED, int32_t number, CALL) {
    return note(self, number, call);
}

static netobj_error *notes(SELF, int32_t *result, CALL) {
    *result = ((struct node *)self)->notes;
    return NULL;
}

static netobj_error *wait_for_gate(SELF, CALL) {
    gate_await();
    return NULL;
}

static netobj_error *open_gate(SELF, CALL) {
    gate_set(true);
    return NULL;
}

static netobj_error *refuse(SELF, t_Node *evidence, t_Node **made, char **text, CALL) {
    *made = sibling(self, "made");
    free(*text);
    *text = strdup("changed");
    return t_Refused_raise(&(t_Refused){.why = "no", .number = INT64_MIN, .evidence = evidence});
}

static netobj_error *raise_undeclared(SELF, t_Node *evidence, CALL) {
    return t_Undeclared_raise(&(t_Undeclared){evidence});
}

static netobj_error *give_up(SELF, t_Node **made, CALL) {
    *made = sibling(self, "made");
    return netobj_error_new(NETOBJ_FAILED, "the disk is %d%% full", 100);
}

static netobj_error *give_too_much(SELF, t_Node *node UNUSED, const t_Bytes *ballast UNUSED, uint32_t size,
                                   t_Bytes *bytes, t_Node **result, CALL) {
    *result = sibling(self, "made");
    *bytes = (t_Bytes){calloc(size + 1, 1), size};
    return NULL;
}

static netobj_error *give_too_long(SELF, t_Node **made, char **text, CALL) {
    *made = sibling(self, "made");
    *text = strdup("four");
    return NULL;
}

static netobj_error *take_short(SELF, t_Node *node UNUSED, const char *text UNUSED, CALL) {
    return NULL;
}

static const t_Node_methods node_methods = {.pid = pid,
                                            .who = who,
                                            .make = make,
                                            .open_file = open_file,
                                            .service = service,
                                            .keep = keep,
                                            .fetch = fetch,
                                            .echo = echo,
                                            .is_target = is_target,
                                            .pid_of = pid_of,
                                            .bounce = bounce,
                                            .note = note,
                                            .post = post,
                                            .notes = notes,
                                            .wait_for_gate = wait_for_gate,
                                            .wait_for_gate_later = wait_for_gate,
                                            .open_gate = open_gate,
                                            .refuse = refuse,
                                            .raise_undeclared = raise_undeclared,
                                            .give_up = give_up,
                                            .give_too_much = give_too_much,
                                            .give_too_long = give_too_long,
                                            .take_short = take_short,
                                            .finalize = finalize_node};

static t_Node *new_node(netobj_space *space, const char *label, int descriptor) {
    struct node *state = malloc(sizeof *state);
    if (!state)
        abort();
    *state = (struct node){.space = space, .descriptor = descriptor};
    snprintf(state->label, sizeof state->label, "%s", label);
    t_Node *node = t_Node_new(space, &node_methods, state);
    if (!node || t_Node_store_label(node, label))
        abort();
    return node;
}

t_Node *node_new(netobj_space *space, const char *label) {
    return new_node(space, label, -1);
}

/* ---- Mirror */

static netobj_error *left(SELF, int32_t *result, CALL) {
    *result = 1;
    return NULL;
}

static netobj_error *right(SELF, int32_t *result, CALL) {
    *result = 2;
    return NULL;
}

/* `again` gets what `swapped` had; the result and `swapped` get the value. */
static netobj_error *reflect(SELF, const t_Everything *value, t_Everything *again, t_Everything *swapped,
                             t_Everything *result, CALL) {
    *again = *swapped;
    netobj_error *error = t_Everything_copy(value, swapped);
    return error ? error : t_Everything_copy(value, result);
}

static netobj_error *echo_bytes(SELF, const t_Bytes *bytes, t_Bytes *result, CALL) {
    return t_Bytes_copy(bytes, result);
}

static netobj_error *length(SELF, const char *text, uint32_t *result, CALL) {
    *result = (uint32_t)strlen(text);
    return NULL;
}

static netobj_error *silence(SELF, char **result UNUSED, CALL) {
    return NULL;
}

static netobj_error *take_tree(SELF, const t_Tree *tree UNUSED, CALL) {
    return NULL;
}

t_Mirror *mirror_new(netobj_space *space) {
    static const t_Mirror_methods methods = {.left = left,
                                             .right = right,
                                             .reflect = reflect,
                                             .echo = echo_bytes,
                                             .length = length,
                                             .silence = silence,
                                             .take_tree = take_tree};
    return t_Mirror_new(space, &methods, NULL);
}
