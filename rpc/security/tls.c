/* This is TLS 1.3, as a pipe of frames around a pipe of bytes. OpenSSL sees only memory, so it never blocks
 * or raises a signal. */
#include "base/list.h"
#include "handshake.netobj.h"
#include "rpc/encoding.h"
#include "rpc/framer.h"
#include "rpc/security/internal.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPORTER_LABEL "EXPORTER-Channel-Binding"
#define NO_TLS "the other side does not speak TLS"

enum { RECORD_SIZE = 16 << 10, ALERT_RECORD = 21, HANDSHAKE_RECORD = 22 };

/* A record adds no more than this to its bytes. */
enum { RECORD_OVERHEAD = 32 };

/* So much is sent as soon as it is encrypted, so that the other side can decrypt it meanwhile. */
enum { EARLY_SIZE = 2 * RECORD_SIZE };

struct tls {
    struct pipe pipe;
    struct pipe *inner; /* This is NULL once the inner pipe is gone. */
    struct security *security;
    struct tls_role role;
    char host[HOST_SIZE]; /* `role.host` points here. */
    SSL *session;
    BIO_METHOD *method;
    struct span input;    /* OpenSSL has yet to read these bytes of the current event. */
    struct buffer output; /* OpenSSL has written these. */
    struct framer framer;
    bool has_heard, is_open;
    bool inner_is_busy, owes_written;
    unsigned events_under_way;             /* The pipe is not freed while any of its events is running. */
    struct program_errors *program_errors; /* The outermost event has set these aside. */
    char failure[256];
};

static void drop_inner(struct tls *tls) {
    if (tls->inner)
        tls->inner->transport->close(tls->inner);
    tls->inner = NULL;
}

static void close_tls(struct pipe *pipe) {
    struct tls *tls = CONTAINER_OF(pipe, struct tls, pipe);
    tls->pipe.is_closed = true;
    drop_inner(tls);
    if (tls->events_under_way)
        return;
    SSL_free(tls->session);
    BIO_meth_free(tls->method);
    buffer_free(&tls->output);
    framer_free(&tls->framer);
    free(tls);
}

static bool is_working(const struct tls *tls) {
    return !tls->pipe.is_closed && !*tls->failure;
}

static void fail(struct tls *tls, const char *reason) {
    if (!*tls->failure)
        snprintf(tls->failure, sizeof tls->failure, "%s", reason);
}

static void fail_with_reason(struct tls *tls) {
    long verdict = tls->role.is_relayed ? X509_V_OK : SSL_get_verify_result(tls->session);
    const char *reason = verdict != X509_V_OK ? X509_verify_cert_error_string(verdict)
                                              : ERR_reason_error_string(ERR_peek_error());
    if (!reason && !ERR_peek_error())
        fail(tls, HUNG_UP);
    else if (!*tls->failure)
        snprintf(tls->failure, sizeof tls->failure, "TLS failed (%s): %s",
                 reason ? reason : "no reason given", security_hint(tls->security));
}

/* ---- OpenSSL reads `input` and writes `output` through a BIO of our own, which saves a copy each way. */

static int read_input(BIO *bio, char *bytes, size_t size, size_t *read) {
    struct tls *tls = BIO_get_data(bio);
    *read = size < tls->input.size ? size : tls->input.size;
    bytes_copy(bytes, tls->input.bytes, *read);
    tls->input = span_after(tls->input, *read);
    BIO_clear_retry_flags(bio);
    if (!*read)
        BIO_set_retry_read(bio);
    return *read > 0;
}

static int write_output(BIO *bio, const char *bytes, size_t size, size_t *written) {
    struct tls *tls = BIO_get_data(bio);
    buffer_append(&tls->output, bytes, size);
    if (tls->output.failed)
        fail(tls, "out of memory");
    *written = size;
    return !tls->output.failed;
}

static long control(BIO *bio, int command, long number, void *pointer) {
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static bool attach_bio(struct tls *tls) {
    tls->method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "netobj");
    BIO *bio = tls->method && BIO_meth_set_read_ex(tls->method, read_input) &&
                       BIO_meth_set_write_ex(tls->method, write_output) &&
                       BIO_meth_set_ctrl(tls->method, control)
                   ? BIO_new(tls->method)
                   : NULL;
    if (!bio)
        return false;
    BIO_set_data(bio, tls);
    SSL_set_bio(tls->session, bio, bio);
    return true;
}

/* ---- Writing */

static void send_output(struct tls *tls, bool wants_written) {
    if (!tls->inner || tls->inner_is_busy || (!tls->output.size && !wants_written))
        return;
    struct run run = {.parts = {buffer_span(&tls->output)}, .has_sequel = wants_written};
    tls->inner_is_busy = !tls->inner->transport->write(tls->inner, &run);
    tls->output.size = 0;
}

static void flush(struct tls *tls, bool wants_written) {
    send_output(tls, wants_written);
    if (!tls->output.size && !tls->output.failed)
        buffer_free(&tls->output);
}

static void encrypt(struct tls *tls, struct span bytes) {
    while (bytes.size && is_working(tls)) {
        size_t size = bytes.size < EARLY_SIZE ? bytes.size : EARLY_SIZE;
        buffer_reserve(&tls->output, size + (size / RECORD_SIZE + 1) * RECORD_OVERHEAD);
        if (!SSL_write_ex(tls->session, bytes.bytes, size, &(size_t){0}))
            fail_with_reason(tls);
        bytes = span_after(bytes, size);
        if (bytes.size && is_working(tls) && tls->inner && tls->inner->writes_at_once)
            send_output(tls, false);
    }
}

/* No event may be raised during a write, so a failure waits for the inner pipe's `written`. */
static bool write_tls(struct pipe *pipe, const struct run *run) {
    struct tls *tls = CONTAINER_OF(pipe, struct tls, pipe);
    struct program_errors *errors = openssl_errors_set_aside();
    encrypt(tls, run->parts[0]);
    encrypt(tls, run->parts[1]);
    flush(tls, run->has_sequel || *tls->failure);
    openssl_errors_put_back(errors);
    tls->owes_written = tls->inner_is_busy;
    return !tls->inner_is_busy;
}

static bool move_tls(struct pipe *pipe, struct transport *to) {
    struct pipe *inner = CONTAINER_OF(pipe, struct tls, pipe)->inner;
    return inner && inner->transport->move && inner->transport->move(inner, to);
}

/* ---- The handshake */

/* A space with no security has sent its hello, so it is refused with a plain goodbye that it can read. */
static void refuse_plaintext(struct tls *tls) {
    struct buffer body = {0}, frame = {0};
    rpc_Goodbye goodbye = {.reason = (char *)"it takes only TLS: see the options `secret-file` and `tls-ca`"};
    encode_members(&(struct encoder){.out = &body}, &rpc_Goodbye_type, &goodbye);
    frame_put(&frame, (struct frame){.kind = FRAME_GOODBYE, .body = buffer_span(&body)});
    if (!body.failed && !frame.failed)
        buffer_append(&tls->output, frame.bytes, frame.size);
    buffer_free(&body);
    buffer_free(&frame);
    fail(tls, NO_TLS);
}

/* A relayed handshake goes on whatever the verdict, which `recognize` reads. */
int tls_on_certificates(X509_STORE_CTX *shown, void *unused) {
    (void)unused;
    struct tls *tls =
        SSL_get_app_data(X509_STORE_CTX_get_ex_data(shown, SSL_get_ex_data_X509_STORE_CTX_idx()));
    int error =
        security_verify(tls->security, X509_STORE_CTX_get0_cert(shown), X509_STORE_CTX_get0_untrusted(shown),
                        tls->role, &tls->pipe.principal, &tls->pipe.binding.validity);
    X509_STORE_CTX_set_error(shown, error);
    ERR_clear_error(); /* Otherwise SSL_get_error would take the verifier's errors for the handshake's. */
    return error == X509_V_OK || tls->role.is_relayed;
}

static void recognize(struct tls *tls) {
    struct pipe *pipe = &tls->pipe;
    long verdict = SSL_get_verify_result(tls->session);
    pipe->binding.is_encrypted = true;
    pipe->principal.is_neighbour = tls->inner->principal.is_neighbour;
    memcpy(pipe->principal.address, tls->inner->principal.address, sizeof pipe->principal.address);
    if (!security_is_on(tls->security))
        pipe->principal.is_trusted = tls->inner->principal.is_trusted;
    if (SSL_export_keying_material(tls->session, pipe->binding.session, sizeof pipe->binding.session,
                                   EXPORTER_LABEL, sizeof EXPORTER_LABEL - 1, NULL, 0, 0) != 1)
        fail_with_reason(tls);
    else if (security_is_on(tls->security) &&
             (verdict == X509_V_ERR_CERT_HAS_EXPIRED || verdict == X509_V_ERR_CERT_REVOKED))
        pipe->refusal = X509_verify_cert_error_string(verdict);
    else if (tls->role.is_relayed && !pipe->principal.is_trusted &&
             security_client_check(tls->security) == REQUIRE_CLIENTS)
        pipe->refusal = security_uses_secret(tls->security)
                            ? "one side has a `secret-file` that the other lacks"
                            : "one side lacks a certificate that the other's option `tls-clients` requires";
}

static bool wants_more(struct tls *tls, int result) {
    return SSL_get_error(tls->session, result) == SSL_ERROR_WANT_READ;
}

static void shake_hands(struct tls *tls) {
    int result = SSL_do_handshake(tls->session);
    if (result == 1)
        recognize(tls);
    else if (!wants_more(tls, result))
        fail_with_reason(tls);
    if (result == 1 && is_working(tls)) {
        tls->is_open = true;
        tls->pipe.events->opened(&tls->pipe);
    }
}

/* ---- Reading */

static bool has_input(const struct tls *tls) {
    return is_working(tls) && (tls->input.size || SSL_pending(tls->session));
}

/* Returns how many bytes it has put in the room. */
static size_t read_into(struct tls *tls, struct room room) {
    size_t size = 0;
    if (!room.size)
        fail(tls, "out of memory");
    else if (!SSL_read_ex(tls->session, room.bytes, room.size, &size) && !wants_more(tls, 0))
        fail_with_reason(tls);
    return size;
}

/* Reads records for as long as they end where a frame ends. */
static void decrypt_frames(struct tls *tls) {
    struct buffer plain = {0};
    for (bool ends_frame = true; ends_frame && has_input(tls);) {
        size_t size =
            SSL_has_pending(tls->session) || tls->input.size > RECORD_SIZE ? RECORD_SIZE : tls->input.size;
        uint8_t *bytes = buffer_reserve(&plain, size);
        struct span record = {bytes, read_into(tls, (struct room){bytes, bytes ? size : 0})};
        plain.size += record.size;
        ends_frame = !frames_skip_whole(record).size;
    }
    framer_take(&tls->framer, &tls->pipe, buffer_span(&plain), &plain);
    if (tls->framer.partial.failed)
        fail(tls, "out of memory");
    buffer_free(&plain);
}

/* Part of a record counts as part of a frame. Bytes that give no event otherwise still show signs of life. */
static void decrypt(struct tls *tls) {
    bool is_empty = !has_input(tls);
    while (has_input(tls)) {
        if (framer_is_within_frame(&tls->framer))
            framer_fill(&tls->framer, &tls->pipe, read_into(tls, framer_room(&tls->framer)));
        else
            decrypt_frames(tls);
    }
    if (!is_working(tls) || !(is_empty || SSL_has_pending(tls->session)))
        return;
    tls->pipe.is_within_frame = framer_is_within_frame(&tls->framer) || SSL_has_pending(tls->session);
    tls->pipe.events->received(&tls->pipe, (struct span){0}, NULL);
}

/* ---- The inner pipe's events */

static struct tls *enter(struct pipe *inner) {
    struct tls *tls = inner->user;
    if (!tls->events_under_way++)
        tls->program_errors = openssl_errors_set_aside();
    return tls;
}

static void leave(struct tls *tls) {
    flush(tls, false); /* After a failure this sends the alert. */
    if (*tls->failure && !tls->pipe.is_closed) {
        tls->pipe.is_closed = true;
        drop_inner(tls);
        tls->pipe.events->closed(&tls->pipe, tls->failure);
    }
    if (!--tls->events_under_way)
        openssl_errors_put_back(tls->program_errors);
    if (tls->pipe.is_closed)
        close_tls(&tls->pipe);
}

static void on_opened(struct pipe *inner) {
    struct tls *tls = enter(inner);
    shake_hands(tls);
    leave(tls);
}

static void on_received(struct pipe *inner, struct span bytes, struct buffer *home) {
    struct tls *tls = enter(inner);
    (void)home;
    bool is_plaintext =
        bytes.size && !tls->has_heard && bytes.bytes[0] != HANDSHAKE_RECORD && bytes.bytes[0] != ALERT_RECORD;
    if (is_plaintext && tls->role.dials)
        snprintf(tls->failure, sizeof tls->failure, "TLS failed (" NO_TLS "): %s",
                 security_hint(tls->security));
    else if (is_plaintext)
        refuse_plaintext(tls);
    tls->input = bytes;
    tls->has_heard |= bytes.size > 0;
    if (!tls->is_open && is_working(tls))
        shake_hands(tls);
    if (tls->is_open && is_working(tls))
        decrypt(tls);
    tls->input = (struct span){0};
    leave(tls);
}

static void on_written(struct pipe *inner) {
    struct tls *tls = enter(inner);
    tls->inner_is_busy = false;
    flush(tls, false);
    if (tls->owes_written && !tls->inner_is_busy && is_working(tls)) {
        tls->owes_written = false;
        tls->pipe.events->written(&tls->pipe);
    }
    leave(tls);
}

static void on_closed(struct pipe *inner, const char *reason) {
    struct tls *tls = enter(inner);
    tls->inner = NULL;
    tls->pipe.breakage = inner->breakage;
    fail(tls, reason);
    leave(tls);
}

static void on_worn(struct pipe *inner) {
    struct tls *tls = enter(inner);
    if (is_working(tls) && tls->pipe.events->worn)
        tls->pipe.events->worn(&tls->pipe);
    leave(tls);
}

/* ---- Starting */

/* TLS has no place for an IP address in the name that it asks for. */
static bool ask_for_host(SSL *session, const char *host) {
    bool is_address = strchr(host, ':') || inet_aton(host, &(struct in_addr){0});
    return is_address || SSL_set_tlsext_host_name(session, (char *)host);
}

static bool set_role(struct tls *tls) {
    static const int for_clients[] = {[IGNORE_CLIENTS] = SSL_VERIFY_NONE,
                                      [ASK_CLIENTS] = SSL_VERIFY_PEER,
                                      [REQUIRE_CLIENTS] = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT};
    struct tls_role role = tls->role;
    (role.dials ? SSL_set_connect_state : SSL_set_accept_state)(tls->session);
    SSL_set_verify(tls->session,
                   role.dials || role.is_relayed ? SSL_VERIFY_PEER
                                                 : for_clients[security_client_check(tls->security)],
                   NULL);
    return SSL_set_app_data(tls->session, tls) && (!role.host || ask_for_host(tls->session, role.host));
}

static bool start_session(struct tls *tls) {
    struct program_errors *errors = openssl_errors_set_aside();
    tls->session = security_new_session(tls->security, tls->role.is_relayed);
    bool ok = tls->session && attach_bio(tls) && set_role(tls);
    openssl_errors_put_back(errors);
    return ok;
}

struct pipe *tls_wrap(struct pipe *inner, struct security *security, struct tls_role role) {
    static const struct pipe_events events = {on_opened, on_received, on_written, on_closed, .worn = on_worn};
    static const struct transport layer = {.write = write_tls, .close = close_tls, .move = move_tls};
    struct tls *tls = malloc(sizeof *tls);
    if (!tls) {
        inner->transport->close(inner);
        return NULL;
    }
    *tls = (struct tls){
        .pipe.transport = (struct transport *)&layer, .inner = inner, .security = security, .role = role};
    inner->events = &events;
    inner->user = tls;
    inner->carries_bytes = true;
    if (role.host) {
        security_expected_host(security, role.host, tls->host);
        tls->role.host = tls->host;
    }
    bool ok = openssl_start() && start_session(tls);
    if (!ok)
        close_tls(&tls->pipe);
    return ok ? &tls->pipe : NULL;
}

struct pipe *tls_wrap_if_secured(struct pipe *inner, struct tls_role role) {
    struct security *security = inner->transport->user.security;
    return security_is_on(security) ? tls_wrap(inner, security, role) : inner;
}
