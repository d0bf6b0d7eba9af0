/* A space's credentials, and TLS on top of them. No file outside this folder sees OpenSSL.
 *
 *   security.c      the files, read again for each new connection
 *   keys.c          what is made of them
 *   certificates.c  making certificates, and looking at those of others
 *   tls.c           a pipe of frames, inside a pipe of bytes
 *
 * A `struct security` has a mutex of its own, and any thread may use it. A const one may be NULL, which is as
 * good as one with no option set. */
#ifndef RPC_SECURITY_SECURITY_H
#define RPC_SECURITY_SECURITY_H

#include "rpc/identity.h"
#include "rpc/party.h"

#include <limits.h>

struct security;
struct pipe;

/* Every certificate that comes from a secret is for this host. */
#define SECRET_HOST "netobj"

enum security_file { CERTIFICATE_FILE, KEY_FILE, AUTHORITIES_FILE, SECRET_FILE, SECURITY_FILES };

struct security_options {
    char paths[SECURITY_FILES][PATH_MAX]; /* empty where there is none */
    bool uses_system_authorities;
    enum { CLIENTS_UNSAID, CLIENTS_CERTIFIED, CLIENTS_ANY } clients;
};

/* What a listener does about the certificates of its clients. */
enum client_check { IGNORE_CLIENTS, ASK_CLIENTS, REQUIRE_CLIENTS };

/* NULL with a fault. */
struct security *security_open(const struct security_options *options, struct fault *fault);
struct security *security_keep(struct security *security);
void security_let_go(struct security *security);

bool security_is_on(const struct security *security);
bool security_uses_secret(const struct security *security);
bool security_can_listen(const struct security *security);
enum client_check security_client_check(const struct security *security);

/* What to look at when TLS fails and gives no reason. */
const char *security_hint(const struct security *security);

/* The keys as PEM. Any may be NULL; with no authorities, the system's apply. */
struct pem {
    char *certificate, *key, *authorities;
    uint64_t generation; /* rises from 1 with each renewal */
};

/* For one that is on. It takes up renewed files, and is locked until the second call. */
const struct pem *security_lend(struct security *security);
void security_take_back(struct security *security);

/* Whether this space has ever had the certificate. */
bool security_owns(struct security *security, const uint8_t fingerprint[DIGEST_SIZE]);

/* What the handshake signs, so that its proof fits no other connection. */
struct binding {
    bool is_encrypted;
    bool has_certificate;
    uint8_t certificate[DIGEST_SIZE]; /* the other side's, as a fingerprint */
    uint8_t session[DIGEST_SIZE];     /* exported from TLS; zero where gRPC has the session */
};

/* Fills both in from the other side's certificate, which TLS has verified; `pem` is NULL if it showed none.
 * False if it can't be read. */
bool security_recognize(const struct security *security, struct span pem, struct party *party,
                        struct binding *binding);

/* ---- tls.c */

struct tls_role {
    bool dials;
    const char *host; /* that a dialler expects */
    bool is_relayed;  /* there is no host then, and each side is checked as a client would be */
};

/* Takes over a pipe of bytes that has yet to open. NULL, with that closed, if memory ran out. */
struct pipe *tls_wrap(struct pipe *inner, struct security *security, struct tls_role role);

#endif
