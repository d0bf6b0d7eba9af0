/* test-map-load ADDRESS...: keeps updating and reading the map at those replicas, until its input ends, and
 * checks each answer. Then it waits for each replica to have all that was acknowledged, and prints its totals
 * as JSON. */
#include <netobj/netobj.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USERS = 4,
    MOST_REPLICAS = 7,
    MOST_KEYS = 1 << 16,
    VALUES_PER_KEY = 8,
    TIMEOUT_MS = 100,
    LAST_TRIES = 600
};

#define DELETED INT64_MAX

/* Each enters rising values for one key of its own after another, and deletes every second key. */
static struct user {
    pthread_t thread;
    unsigned number, seed;
    netobj_call *call;
    netobj_Timestamp seen;
    size_t key;
    int64_t sent[MOST_KEYS], acknowledged[MOST_KEYS];
} users[USERS];

static netobj_space *spaces[MOST_REPLICAS];
static unsigned replica_count;
static atomic_bool is_over;
static atomic_long updates, lookups, failures;

static _Noreturn void complain(const char *key, const char *complaint) {
    fprintf(stderr, "test-map-load: %s: %s\n", key, complaint);
    _Exit(1);
}

/* Whether it was answered. */
static bool judge(const char *key, netobj_error *error, atomic_long *answers) {
    netobj_code code = netobj_error_code(error);
    if (code == NETOBJ_GONE && strstr(netobj_error_message(error), "disk"))
        complain(key, netobj_error_message(error));
    bool is_answered =
        !error || (code == NETOBJ_NOT_FOUND && strstr(netobj_error_message(error), "has no value"));
    netobj_error_free(error);
    ++*(is_answered ? answers : &failures);
    return is_answered;
}

/* The value, 0 if there is none, or -1 if there is no answer. */
static int64_t look_up(struct user *user, size_t at, netobj_space *space) {
    char key[32];
    int64_t value;
    snprintf(key, sizeof key, "%u/%zu", user->number, at);
    if (!judge(key, netobj_map_lookup(space, key, &value, &user->seen, user->call), &lookups))
        return -1;
    if (value ? value < user->acknowledged[at] : user->acknowledged[at] && user->sent[at] != DELETED)
        complain(key, "the answer is older than its timestamp, or an acknowledged update is lost");
    if (value > user->sent[at])
        complain(key, "nobody has entered that value");
    return value;
}

static void update(struct user *user, netobj_space *space) {
    char key[32];
    size_t at = user->key;
    snprintf(key, sizeof key, "%u/%zu", user->number, at);
    bool deletes = at % 2 && user->sent[at] >= VALUES_PER_KEY;
    user->sent[at] = deletes ? DELETED : user->sent[at] + 1;
    if (!judge(key,
               deletes ? netobj_map_delete(space, key, &user->seen, user->call)
                       : netobj_map_enter(space, key, user->sent[at], &user->seen, user->call),
               &updates))
        return;
    user->acknowledged[at] = user->sent[at];
    user->key += user->sent[at] > VALUES_PER_KEY && at + 1 < MOST_KEYS;
}

static void *work(void *argument) {
    struct user *user = argument;
    while (!is_over) {
        netobj_space *space = spaces[(unsigned)rand_r(&user->seed) % replica_count];
        size_t back = (size_t)rand_r(&user->seed) % 4;
        if (rand_r(&user->seed) % 2)
            update(user, space);
        else
            look_up(user, back < user->key ? user->key - back : 0, space);
        usleep(500);
    }
    return NULL;
}

/* An update that was never acknowledged may still be on its way round. */
static void check_agreement(struct user *user, size_t at) {
    for (int tries = 0; tries < LAST_TRIES; tries++) {
        int64_t first = look_up(user, at, spaces[0]);
        bool is_agreed = first >= 0;
        for (unsigned i = 1; i < replica_count; i++)
            is_agreed = is_agreed && look_up(user, at, spaces[i]) == first;
        if (is_agreed)
            return;
        usleep(50000);
    }
    complain("a key", "the replicas never converge");
}

int main(int argc, char **argv) {
    for (; replica_count + 1 < (unsigned)argc && replica_count < MOST_REPLICAS; replica_count++) {
        char options[512];
        snprintf(options, sizeof options, "service=%s", argv[replica_count + 1]);
        if (netobj_open(NULL, NULL, options, &spaces[replica_count]))
            complain(options, "cannot open a space");
    }
    for (struct user *user = users; user < users + USERS; user++) {
        user->seed = user->number = (unsigned)(user - users);
        user->call = netobj_call_new();
        netobj_call_set_timeout_ms(user->call, TIMEOUT_MS);
        if (!replica_count || !user->call || pthread_create(&user->thread, NULL, work, user) != 0)
            complain("a user", "cannot start");
    }
    while (getchar() != EOF)
        continue;
    is_over = true;
    for (struct user *user = users; user < users + USERS; user++) {
        pthread_join(user->thread, NULL);
        for (size_t at = 0; at <= user->key; at++)
            check_agreement(user, at);
        netobj_call_free(user->call);
        netobj_Timestamp_clear(&user->seen);
    }
    printf("{\"updates\": %ld, \"lookups\": %ld, \"failures\": %ld}\n", updates, lookups, failures);
    while (replica_count)
        netobj_close(spaces[--replica_count]);
    return 0;
}
