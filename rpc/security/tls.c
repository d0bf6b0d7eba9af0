/* This is TLS 1.3, as a pipe of frames around a pipe of bytes. OpenSSL sees only memory, so it never blocks
 * or raises a signal. */
#include "base/list.h"
#include "handshake.netobj.h"
#include "rpc/encoding.h"
#include "rpc/frame.h"
#include "rpc/security/internal.h"
#include "rpc/transport.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPORTER_LABEL "EXPORTER-Channel-Binding"
#define NO_TLS "the other side does not speak TLS"

enum { RECORD_SIZE = 16 << 10, ALERT_RECORD = 21, HANDSHAKE_RECORD = 22, KEPT_SIZE = 1 << 10 };

struct tls {
    struct pipe pipe;
    struct pipe *inner; /* This is NULL once the inner pipe is gone. */
    struct security *security;
    struct tls_role role;
    char host[HOST_SIZE]; /* `role.host` points here. */
    SSL *session;
    BIO *in, *out;       /* The session owns these. */
    struct buffer plain; /* These decrypted bytes are not a whole frame yet. */
    bool has_heard, is_open;
    bool inner_is_busy, owes_written;
    bool is_closed;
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
    tls->is_closed = true;
    drop_inner(tls);
    if (tls->events_under_way)
        return;
    SSL_free(tls->session);
    buffer_free(&tls->plain);
    free(tls);
}

static bool is_working(const struct tls *tls) {
    return !tls->is_closed && !*tls->failure;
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
    else
        snprintf(tls->failure, sizeof tls->failure, "TLS failed (%s): %s",
                 reason ? reason : "no reason given", security_hint(tls->security));
}

/* A memory BIO never shrinks, so a large one gets new memory. */
static void empty(BIO *bio) {
    BUF_MEM *memory, *fresh;
    BIO_get_mem_ptr(bio, &memory);
    if (memory->max > KEPT_SIZE && (fresh = BUF_MEM_new()))
        BIO_set_mem_buf(bio, fresh, BIO_CLOSE);
    else
        (void)BIO_reset(bio);
}

/* ---- Writing */

static void flush(struct tls *tls, bool wants_written) {
    char *bytes = NULL;
    size_t size = (size_t)BIO_get_mem_data(tls->out, &bytes);
    if (!tls->inner || tls->inner_is_busy || (!size && !wants_written))
        return;
    struct run run = {{{(const uint8_t *)bytes, size}}, wants_written};
    tls->inner_is_busy = !tls->inner->transport->write(tls->inner, &run);
    empty(tls->out);
}

/* No event may be raised during a write, so a failure waits for the inner pipe's `written`. */
static bool write_tls(struct pipe *pipe, const struct run *run) {
    struct tls *tls = CONTAINER_OF(pipe, struct tls, pipe);
    struct program_errors *errors = openssl_errors_set_aside();
    for (const struct span *part = run->parts; part < run->parts + 2 && is_working(tls); part++)
        if (part->size && !SSL_write_ex(tls->session, part->bytes, part->size, &(size_t){0}))
            fail_with_reason(tls);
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
        BIO_write(tls->out, frame.bytes, (int)frame.size);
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

static void decrypt(struct tls *tls) {
    struct buffer *plain = &tls->plain;
    for (size_t size; is_working(tls) && (BIO_pending(tls->in) || SSL_has_pending(tls->session));
         plain->size += size) {
        size_t wanted = SSL_has_pending(tls->session) ? RECORD_SIZE : 0;
        wanted += (size_t)BIO_pending(tls->in);
        uint8_t *room = buffer_reserve(plain, wanted);
        if (!room || !SSL_read_ex(tls->session, room, wanted, &size)) {
            if (!room)
                fail(tls, "out of memory");
            else if (!wants_more(tls, 0))
                fail_with_reason(tls);
            return;
        }
    }
}

static void deliver(struct tls *tls) {
    struct buffer input = tls->plain;
    struct span rest = frames_skip_whole(buffer_span(&input)), whole = {input.bytes, input.size - rest.size};
    if (whole.size || !rest.size) {
        tls->plain = (struct buffer){0};
        buffer_append(&tls->plain, rest.bytes, rest.size);
    } else {
        input = (struct buffer){0};
    }
    if (tls->plain.failed)
        fail(tls, "out of memory");
    tls->pipe.is_within_frame = rest.size || SSL_has_pending(tls->session);
    tls->pipe.events->received(&tls->pipe, whole, whole.size ? &input : NULL);
    buffer_free(&input);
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
    if (*tls->failure && !tls->is_closed) {
        tls->is_closed = true;
        drop_inner(tls);
        tls->pipe.events->closed(&tls->pipe, tls->failure);
    }
    if (!--tls->events_under_way)
        openssl_errors_put_back(tls->program_errors);
    if (tls->is_closed)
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
    else if (bytes.size && BIO_write(tls->in, bytes.bytes, (int)bytes.size) <= 0)
        fail(tls, "out of memory");
    tls->has_heard |= bytes.size > 0;
    if (!tls->is_open && is_working(tls))
        shake_hands(tls);
    if (tls->is_open && is_working(tls)) {
        decrypt(tls);
        deliver(tls);
    }
    if (!BIO_pending(tls->in))
        empty(tls->in);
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
    if ((tls->session = security_new_session(tls->security, tls->role.is_relayed))) {
        tls->in = BIO_new(BIO_s_mem());
        tls->out = BIO_new(BIO_s_mem());
        SSL_set_bio(tls->session, tls->in, tls->out);
    }
    bool ok = tls->in && tls->out && set_role(tls);
    openssl_errors_put_back(errors);
    return ok;
}

struct pipe *tls_wrap(struct pipe *inner, struct security *security, struct tls_role role) {
    static const struct pipe_events events = {on_opened, on_received, on_written, on_closed, on_worn};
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
