/* A space's credentials, and TLS on top of them. No file outside this folder sees OpenSSL.
 *
 *   security.c      the files, read again for each new connection
 *   keys.c          what is made of them
 *   certificates.c  making certificates, and looking at those of others
 *   verify.c        the verdict on a peer's certificate, for every transport
 *   revocations.c   the certificates that `tls-crl` revokes
 *   openssl.c       sharing OpenSSL with the program
 *   tls.c           a pipe of frames, inside a pipe of bytes
 *
 * A `struct security` has a mutex of its own, and any thread may use it. A const one may be NULL, which is as
 * good as one with no option set. */
#ifndef RPC_SECURITY_SECURITY_H
#define RPC_SECURITY_SECURITY_H

#include "rpc/address.h"
#include "rpc/identity.h"
#include "rpc/principal.h"

#include <limits.h>

struct security;
struct pipe;

/* Every certificate that comes from a secret is for this host. */
#define SECRET_HOST "netobj"

enum security_file { CERTIFICATE_FILE, KEY_FILE, AUTHORITIES_FILE, SECRET_FILE, SECURITY_FILES };

struct security_options {
    char paths[SECURITY_FILES][PATH_MAX]; /* empty where there is none */
    char revocations_path[PATH_MAX];
    bool uses_system_authorities;
    enum { CLIENTS_UNSAID, CLIENTS_CERTIFIED, CLIENTS_ANY } clients;
};

/* What a listener does about the certificates of its clients. */
enum client_check { IGNORE_CLIENTS, ASK_CLIENTS, REQUIRE_CLIENTS };

/* NULL with a fault. */
struct security *security_open(const struct security_options *options, struct fault *fault);
struct security *security_ref(struct security *security);
void security_unref(struct security *security);

bool security_is_on(const struct security *security);
bool security_uses_secret(const struct security *security);
bool security_uses_certificates(const struct security *security); /* it is on, with no secret */
bool security_can_listen(const struct security *security);
enum client_check security_client_check(const struct security *security);

/* What to look at when TLS fails and gives no reason. */
const char *security_hint(const struct security *security);

/* The host that a listener's certificate must name, for one that is dialled as `host`, which has no brackets.
 */
void security_expected_host(const struct security *security, const char *host, char expected[HOST_SIZE]);

/* Gives the address the first of these hosts that the space's certificate names, if there is one: the
 * machine's name, the host that it has, and the certificate's only DNS name. */
void security_fit_address(struct security *security, const char *machine_name, struct address *address);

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

/* ---- The other side */

enum { LONGEST_CHAIN = 10, CERTIFICATE_REVIEW_MS = 1000 };

/* Stands for a certificate's issuer and serial number, by which a revocation list names it. */
struct serial {
    uint8_t digest[16];
};

/* What it takes to tell later whether a verified chain still holds. Zeroed, it holds for ever. */
struct validity {
    int64_t expires_at; /* the earliest in the chain, in seconds since 1970 */
    size_t count;
    struct serial serials[LONGEST_CHAIN];
};

/* What TLS has established. The handshake signs the certificate and the session, so that its proof fits no
 * other connection. */
struct binding {
    bool is_encrypted;
    bool has_certificate;
    uint8_t certificate[DIGEST_SIZE]; /* the other side's, as a fingerprint */
    uint8_t session[DIGEST_SIZE];     /* exported from TLS; zero where gRPC has the session */
    struct validity validity;
};

/* This side's part in a connection. */
struct tls_role {
    bool dials;
    const char
        *host;       /* a dialler's. tls_wrap takes it as dialled, and the rest from security_expected_host */
    bool is_relayed; /* there is no host then, and each side is checked as a client would be */
};

/* What the other side has shown to gRPC. Both are empty if it has shown nothing. */
struct shown_pem {
    struct span certificate, chain;
};

/* Judges it, and fills in the principal and the binding. Returns why it is refused, as a constant, or NULL.
 */
const char *security_recognize(struct security *security, struct shown_pem shown, struct tls_role role,
                               struct principal *principal, struct binding *binding);

/* Why a connection must end, since a certificate has expired or been revoked; or NULL. It is a constant. */
const char *security_lapse(struct security *security, const struct validity *validity);

/* Why the space's own certificate no longer holds, even after a look for a renewed one; or NULL. It is a
 * constant. */
const char *security_own_lapse(struct security *security);

/* Takes up a change to `tls-crl`. If the file has become unusable, the earlier lists stand, and this fails
 * once. */
bool security_refresh_revocations(struct security *security, struct fault *fault);

/* ---- openssl.c. What may run TLS on one of the program's threads goes between these two, so that the
 * thread's OpenSSL errors stay as they were. They may be nested. */

struct program_errors *openssl_errors_set_aside(void);
void openssl_errors_put_back(struct program_errors *errors);

/* ---- tls.c */

/* Takes over a pipe of bytes that has yet to open. NULL, with that closed, if memory ran out. */
struct pipe *tls_wrap(struct pipe *inner, struct security *security, struct tls_role role);

#endif
