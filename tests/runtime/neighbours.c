/* A program that uses gRPC, OpenSSL and libsodium itself, before, during and after its spaces. */
#include "harness.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sodium.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#if __has_include(<grpc/credentials.h>)
#include <grpc/credentials.h>
#endif

static const char secured[] = LISTEN "secret-file=" SECRET_PATH;

struct own_grpc {
    grpc_completion_queue *queue;
    grpc_server *server;
    int port;
};

static grpc_event next_event(grpc_completion_queue *queue) {
    return grpc_completion_queue_next(queue, gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
}

static struct own_grpc start_grpc(void) {
    grpc_init();
    struct own_grpc own = {grpc_completion_queue_create_for_next(NULL), grpc_server_create(NULL, NULL), 0};
    grpc_server_credentials *credentials = grpc_insecure_server_credentials_create();
    grpc_server_register_completion_queue(own.server, own.queue, NULL);
    own.port = grpc_server_add_http2_port(own.server, "127.0.0.1:0", credentials);
    grpc_server_credentials_release(credentials);
    grpc_server_start(own.server);
    return own;
}

static void check_grpc(const struct own_grpc *own) {
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    grpc_arg direct = {GRPC_ARG_INTEGER, (char *)GRPC_ARG_ENABLE_HTTP_PROXY, {.integer = 0}};
    grpc_channel *channel = grpc_channel_create(format_text("ipv4:127.0.0.1:%d", own->port), credentials,
                                                &(grpc_channel_args){1, &direct});
    gpr_timespec deadline =
        gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC), gpr_time_from_millis(PATIENCE_MS, GPR_TIMESPAN));
    for (grpc_connectivity_state state;
         (state = grpc_channel_check_connectivity_state(channel, true)) != GRPC_CHANNEL_READY;) {
        grpc_channel_watch_connectivity_state(channel, state, deadline, own->queue, channel);
        assert_true(next_event(own->queue).success);
    }
    grpc_channel_destroy(channel);
    grpc_channel_credentials_release(credentials);
}

static void stop_grpc(const struct own_grpc *own) {
    grpc_server_shutdown_and_notify(own->server, own->queue, own->server);
    assert_ptr_equal(next_event(own->queue).tag, own->server);
    grpc_server_destroy(own->server);
    grpc_completion_queue_shutdown(own->queue);
    assert_int_equal(next_event(own->queue).type, GRPC_QUEUE_SHUTDOWN);
    grpc_completion_queue_destroy(own->queue);
    grpc_shutdown_blocking();
}

/* It leaves an error in this thread's queue, which is none of netobj's business. */
static void check_crypto(void) {
    unsigned char key[crypto_sign_PUBLICKEYBYTES], secret[crypto_sign_SECRETKEYBYTES];
    assert_true(sodium_init() >= 0 && crypto_sign_keypair(key, secret) == 0);
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    assert_non_null(context);
    assert_false(SSL_CTX_set_cipher_list(context, "no such cipher"));
    assert_true(ERR_peek_error());
    SSL_CTX_free(context);
}

static void check_call(t_Node *door, const struct agent *owner) {
    int32_t pid;
    check_crypto();
    assert_ok(t_Node_pid(door, &pid, NULL));
    assert_int_equal(pid, owner->pid);
}

TEST(each_goes_on_working_when_the_other_starts_and_stops) {
    if (!transport_is("grpc"))
        skip();
    check_crypto();
    struct own_grpc own = start_grpc();
    check_grpc(&own);

    struct agent *owner = agent_start(secured);
    t_Node *door = door_of(space_start(secured), owner);
    check_call(door, owner);
    check_grpc(&own);
    stop_grpc(&own);
    check_call(door, owner);

    own = start_grpc();
    assert_ok(try_options("listen=grpc://127.0.0.1:0 secret-file=" SECRET_PATH));
    check_grpc(&own);
    check_call(door, owner);
    stop_grpc(&own);
    ERR_clear_error();
}

static void raise_errors(void) {
    ERR_clear_error();
    ERR_raise_data(ERR_LIB_USER, 101, "the program's own, 100%%");
    ERR_raise(ERR_LIB_SYS, 2);
}

static void assert_errors_remain(void) {
    const char *file, *function, *data;
    assert_int_equal(ERR_get_error_all(&file, NULL, &function, &data, NULL), ERR_PACK(ERR_LIB_USER, 0, 101));
    assert_string_equal(file, __FILE__);
    assert_string_equal(function, "raise_errors");
    assert_string_equal(data, "the program's own, 100%");
    assert_int_equal(ERR_get_error(), ERR_SYSTEM_FLAG | 2);
    assert_int_equal(ERR_get_error(), 0);
}

TEST(the_threads_openssl_errors_stay_as_they_were) {
    struct agent *owner = agent_start(secured), *stranger = agent_start(LISTEN);
    netobj_space *space;
    t_Node *door;
    int32_t pid;
    raise_errors();
    assert_ok(netobj_open(NULL, NULL, on_transport(secured), &space));
    assert_error(t_Node_import(space, format_text("%s/door", stranger->address), &door), NETOBJ_UNREACHABLE,
                 "");
    assert_ok(t_Node_import(space, format_text("%s/door", owner->address), &door));
    for (int i = 0; i < 200; i++)
        assert_ok(t_Node_pid(door, &pid, NULL));
    netobj_release(door);
    netobj_close(space);
    assert_error(try_options("tls-ca=" SECRET_PATH), NETOBJ_INVALID, "no certificate");
    assert_errors_remain();
}

TEST(a_program_that_used_openssl_first_may_exit_with_its_space_open) {
    struct agent host, *early = agent_start(secured), *late = agent_start(secured);
    agent_spawn(&host, (char *[]){EXITING_HOST_PATH, (char *)on_transport(secured), NULL});
    assert_ok(agent_receive(&host));
    snprintf(host.address, sizeof host.address, "%.100s", host.answer);
    introduce(early, "x", &host);
    assert_true(write(host.socket, "\n", 1) == 1);
    assert_ok(agent_receive(&host));
    assert_string_equal(host.answer, "exiting");

    /* It owes these no answer, but they put its threads to work. */
    netobj_error_free(attempt(early, "pid x"));
    netobj_error_free(attempt(late, "import x %s/door", host.address));
    assert_int_equal(shutdown(host.socket, SHUT_WR), 0);
    assert_ok(agent_receive(&host));
    int status;
    assert_true(waitpid(host.pid, &status, 0) == host.pid && close(host.socket) == 0);
    assert_true(WIFEXITED(status) && WEXITSTATUS(status) == 7);
}
