/* A space's credentials, and TLS on top of them. No file outside this folder sees OpenSSL.
 *
 *   security.c      reads the files again for each new connection
 *   keys.c          turns the files into keys
 *   certificates.c  makes certificates, and reads those of others
 *   verify.c        verifies a peer's certificate, for every transport
 *   revocations.c   lists the certificates that `tls-crl` revokes
 *   openssl.c       shares OpenSSL with the program
 *   tls.c           runs a pipe of frames inside a pipe of bytes
 *
 * A `struct security` has a mutex of its own, and any thread may use it. A const pointer to one may be NULL,
 * which means that no option is set. */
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

/* What a proxy that ends TLS speaks to the space's grpc:// listeners. */
enum proxy_link { NO_PROXY, PROXY_TLS, PROXY_PLAIN };

struct security_options {
    char paths[SECURITY_FILES][PATH_MAX]; /* A path is empty if its option is not set. */
    char revocations_path[PATH_MAX];
    bool uses_system_authorities;
    enum { CLIENTS_UNSAID, CLIENTS_CERTIFIED, CLIENTS_ANY } clients;
    enum proxy_link proxy_link;
};

/* What a listener does about the certificates of its clients. */
enum client_check { IGNORE_CLIENTS, ASK_CLIENTS, REQUIRE_CLIENTS };

/* Checks the options and reads the files. Returns NULL on failure, and sets the fault. */
struct security *security_open(const struct security_options *options, struct fault *fault);
struct security *security_ref(struct security *security);
void security_unref(struct security *security);

bool security_is_on(const struct security *security);
bool security_uses_secret(const struct security *security);
bool security_uses_certificates(const struct security *security); /* It is on, and has no secret. */
bool security_can_listen(const struct security *security);
enum client_check security_client_check(const struct security *security);
enum proxy_link security_proxy_link(const struct security *security);

/* Returns advice for the user, for when TLS fails and gives no reason. */
const char *security_hint(const struct security *security);

/* Gives the name that a listener's certificate must have when it is dialled as `host`, without brackets. */
void security_expected_host(const struct security *security, const char *host, char expected[HOST_SIZE]);

/* Changes the address to a host that the space's certificate names, if there is one. It tries the machine's
 * name, then the address's own host, and then the certificate's only DNS name. */
void security_fit_address(struct security *security, const char *machine_name, struct address *address);

/* The keys as PEM. Any of the texts may be NULL. With no authorities, the system's apply. */
struct pem {
    char *certificate, *key, *authorities;
    uint64_t generation; /* This starts at 1, and rises with each renewal. */
};

/* Reloads renewed files, and holds the lock until security_take_back. Security must be on. */
const struct pem *security_lend(struct security *security);
void security_take_back(struct security *security);

/* ---- Checking the peer */

enum { LONGEST_CHAIN = 10, CERTIFICATE_REVIEW_MS = 1000 };

/* A digest of a certificate's issuer and serial number, by which a revocation list names the certificate. */
struct serial {
    uint8_t digest[16];
};

/* The facts that show later whether a verified chain is still valid. A zeroed struct is valid for ever. */
struct validity {
    int64_t expires_at; /* This is the earliest expiry in the chain, in seconds since 1970. */
    size_t count;
    struct serial serials[LONGEST_CHAIN];
};

/* What TLS has established. The handshake signs the session, so that its proof fits no
 * other connection. */
struct binding {
    bool is_encrypted;
    uint8_t session[DIGEST_SIZE]; /* This is exported from TLS. */
    struct validity validity;
};

/* This side's part in a connection. */
struct tls_role {
    bool dials;
    /* A dialler sets the host. tls_wrap takes it as dialled, and the others from security_expected_host. */
    const char *host;
    bool is_relayed; /* A relayed connection has no host, and each side is checked as a client would be. */
};

/* The certificates that a plain client has shown to gRPC. Both spans are empty if it has shown none. */
struct shown_pem {
    struct span certificate, chain;
};

/* Verifies a plain client, and fills in the principal and the validity. Returns a constant refusal, or NULL.
 */
const char *security_recognize(struct security *security, struct shown_pem shown, struct principal *principal,
                               struct validity *validity);

/* Returns NULL, or a constant saying that a certificate is expired or revoked, so its connection must end. */
const char *security_lapse(struct security *security, const struct validity *validity);

/* Returns NULL, or a constant saying why the space's own certificate is invalid even after a reload. */
const char *security_own_lapse(struct security *security);

/* Reloads `tls-crl` if it has changed. If the file is unusable, the old lists stand, and this fails once. */
bool security_refresh_revocations(struct security *security, struct fault *fault);

/* ---- openssl.c. Code that may run TLS on one of the program's threads goes between these two calls, so that
 * the thread's OpenSSL errors stay as they were. The pairs may be nested. */

struct program_errors *openssl_errors_set_aside(void);
void openssl_errors_put_back(struct program_errors *errors);

/* ---- tls.c */

/* Takes over a pipe of bytes that has yet to open. If memory runs out, it closes that and returns NULL. */
struct pipe *tls_wrap(struct pipe *inner, struct security *security, struct tls_role role);

/* Does the same with the keys of the pipe's transport, or returns the pipe as it is if security is off. */
struct pipe *tls_wrap_if_secured(struct pipe *inner, struct tls_role role);

#endif
