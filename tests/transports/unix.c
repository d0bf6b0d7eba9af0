/* unix: and its files, its users, and the death of a peer. */
#include "graphs.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ANN = 61001, BOB = 61002 };

static char folder[64];

static int remove_entry(const char *path, const struct stat *status UNUSED, int kind UNUSED,
                        struct FTW *walk UNUSED) {
    return remove(path);
}

static int leave_folder(void) {
    return chdir("/") || nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* Not in TMPDIR, which may be closed to other users or too deep for a socket. */
static void enter_folder(void) {
    strcpy(folder, "/tmp/netobj-XXXXXX");
    assert_non_null(mkdtemp(folder));
    after_test(leave_folder);
    assert_int_equal(chdir(folder) | chmod(".", 0755), 0);
}

static bool exists(const char *path) {
    return faccessat(AT_FDCWD, path, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

static void assert_serves(struct agent *client, const struct agent *owner) {
    introduce(client, "x", owner);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

/* ---- Files */

TEST(a_relative_path_becomes_absolute_and_the_file_goes_with_the_space) {
    enter_folder();
    struct agent *owner = agent_start("listen=unix:s");
    assert_true(exists("s"));
    assert_memory_equal(owner->address, "unix:/", 6);
    assert_int_equal(chdir("/"), 0);
    assert_serves(agent_start(""), owner);
    agent_stop(owner);
    assert_false(exists(owner->address + strlen("unix:")));
}

TEST(a_path_may_be_longer_than_a_sockets_address) {
    enter_folder();
    char deep[151] = "", options[200], where[200];
    memset(deep, 'd', sizeof deep - 1);
    assert_int_equal(mkdir(deep, 0700), 0);
    snprintf(options, sizeof options, "listen=unix:%s/s", deep);
    snprintf(where, sizeof where, "unix:%s/s/door", deep);
    struct agent *owner = agent_start(options), *client = agent_start("");
    order(client, "import x %s", where);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

TEST(a_stale_socket_is_replaced_and_a_live_one_is_not) {
    enter_folder();
    struct agent *first = agent_start("listen=unix:s");
    assert_error(try_options("listen=unix:s"), NETOBJ_FAILED, "in use");
    agent_pause(first);
    assert_error(try_options("listen=unix:s"), NETOBJ_FAILED, "in use");
    agent_resume(first);
    assert_serves(agent_start(""), first);
    agent_kill(first);
    assert_true(exists("s"));
    assert_serves(agent_start(""), agent_start("listen=unix:s"));
}

static void *open_on_s(void *space) {
    netobj_error_free(netobj_open(NULL, NULL, "listen=unix:s", space));
    return NULL;
}

TEST(of_several_that_find_a_stale_socket_one_gets_it) {
    enum { RIVALS = 4 };
    enter_folder();
    agent_kill(agent_start("listen=unix:stale"));
    for (int round = 0; round < 100; round++) {
        netobj_space *spaces[RIVALS];
        pthread_t threads[RIVALS];
        int winners = 0;
        assert_int_equal(link("stale", "s"), 0);
        for (int i = 0; i < RIVALS; i++)
            assert_int_equal(pthread_create(&threads[i], NULL, open_on_s, &spaces[i]), 0);
        for (int i = 0; i < RIVALS; i++)
            pthread_join(threads[i], NULL);
        for (int i = 0; i < RIVALS; i++) {
            winners += spaces[i] != NULL;
            netobj_close(spaces[i]);
        }
        assert_int_equal(winners, 1);
    }
}

TEST(no_other_file_is_ever_removed) {
    enter_folder();
    close(creat("notes", 0600));
    assert_int_equal(symlink("nowhere", "link"), 0);
    assert_error(try_options("listen=unix:notes"), NETOBJ_FAILED, "a file that is no socket");
    assert_error(try_options("listen=unix:link"), NETOBJ_FAILED, "a file that is no socket");
    assert_true(exists("notes") && exists("link"));

    struct agent *first = agent_start("listen=unix:s");
    assert_int_equal(rename("s", "moved"), 0);
    struct agent *second = agent_start("listen=unix:s");
    agent_stop(first);
    assert_serves(agent_start(""), second);
}

TEST(a_bad_path_is_named) {
    enter_folder();
    assert_error(try_options("listen=unix:"), NETOBJ_INVALID, "needs the path");
    assert_error(try_options("listen=unix:s,unix:missing/s"), NETOBJ_FAILED, "/missing/s: No such file");
    assert_false(exists("s"));
    assert_error(attempt(agent_start(""), "import x unix:s/door"), NETOBJ_UNREACHABLE, "No such file");
}

TEST(an_import_that_lacks_the_objects_name_is_told_so) {
    enter_folder();
    assert_error(attempt(agent_start("listen=unix:s"), "import x unix:./s"), NETOBJ_UNREACHABLE,
                 "the object's name");
}

/* ---- Users */

static struct agent *start_as(uid_t user, const char *options) {
    if (geteuid() != 0)
        skip();
    return agent_start_as(user, options);
}

TEST(each_side_refuses_another_user_unless_it_is_told_otherwise) {
    struct agent *wary = start_as(ANN, "listen=unix:@"),
                 *open = start_as(ANN, "listen=unix:@ users=root,61002");
    struct agent *bob = start_as(BOB, ""), *willing_bob = start_as(BOB, "users=any");
    assert_error(attempt(bob, "import x %s/door", open->address), NETOBJ_UNREACHABLE,
                 "it belongs to another user: see the option `users`");
    assert_error(attempt(willing_bob, "import x %s/door", wary->address), NETOBJ_UNREACHABLE,
                 "it refuses our user: see its option `users`");
    assert_serves(willing_bob, open);
    assert_serves(start_as(ANN, ""), wary);
    assert_error(try_options("users=no-such-user"), NETOBJ_INVALID, "there is no user");
}

TEST(the_option_and_not_the_umask_decides_who_may_connect) {
    enter_folder();
    mode_t usual = umask(077);
    struct agent *owner = agent_start("listen=unix:s users=61001");
    umask(usual);
    assert_serves(start_as(ANN, ""), owner);
    assert_error(attempt(start_as(BOB, ""), "import x %s/door", owner->address), NETOBJ_UNREACHABLE,
                 "refuses our user");
}

TEST(another_user_is_not_trusted_to_trace) {
    struct agent *pair[] = {start_as(ANN, "listen=unix:@ users=any cycles=trace"),
                            start_as(BOB, "listen=unix:@ users=any cycles=trace")};
    make_ring(pair, 2);
    release_and_trace(pair[0], "x");
    release_and_trace(pair[1], "x");
    assert_true(is_at(pair[0], 1, 1) && is_at(pair[1], 1, 1));
}

/* ---- Death */

TEST(what_a_dead_client_held_goes_long_before_its_lease_ends) {
    ignore_the_refs_variable(); /* one that may have lent keeps its lease */
    struct agent *owner = agent_start("listen=unix:@ lease=1h"), *client = agent_start("lease=1h");
    introduce(client, "door", owner);
    order(client, "make door x");
    agent_kill(client);
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(a_call_to_an_owner_that_dies_ends_long_before_the_lease) {
    struct agent *owner = agent_start("listen=unix:@ lease=1h");
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start("lease=1h"), owner), &future,
                                         call_with_timeout(PATIENCE_MS)));
    EVENTUALLY(events(owner, "waiting") == 1);
    agent_kill(owner);
    assert_error(t_Node_wait_for_gate_finish(future), NETOBJ_UNREACHABLE, "its process has ended");
}
