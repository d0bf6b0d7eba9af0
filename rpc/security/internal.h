/* What this folder's files share. Each public function leaves OpenSSL's error queue as it found it. */
#ifndef RPC_SECURITY_INTERNAL_H
#define RPC_SECURITY_INTERNAL_H

#include "base/array.h"
#include "rpc/security/security.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

/* ---- security.c */

/* Makes a TLS session with the current keys, or returns NULL if memory ran out. A relayed session gets a
 * self-signed certificate if the space has none. */
SSL *security_new_session(struct security *security, bool is_relayed);

/* Verifies the peer's certificates within our own handshake. Returns X509_V_OK, or why they are refused. */
int security_verify(struct security *security, X509 *certificate, STACK_OF(X509) * others,
                    struct tls_role role, struct principal *principal, struct validity *validity);

/* ---- keys.c */

struct keys {
    struct pem pem;
    SSL_CTX *context;
    struct validity own_validity; /* This is for the space's own certificate, without its chain. */

    /* verify.c caches these under the current authorities. Either may be NULL. */
    struct cached_verdict *verdicts;
    STACK_OF(X509) * intermediates;
};

extern const char *const security_option_names[SECURITY_FILES];

/* Makes the keys from the files' contents. A file that is not set has NULL bytes in `texts`. The caller frees
 * the keys even after a failure. */
bool keys_make(struct keys *keys, const struct span texts[SECURITY_FILES], bool needs_authorities,
               struct fault *fault);
void keys_free(struct keys *keys);

/* Every read of PEM passes this callback. Without it, OpenSSL would ask for a password at the terminal. */
pem_password_cb pem_no_password;

/* ---- verify.c, which leaves revocation to its caller */

struct verdict {
    int error; /* This is X509_V_OK, or says why the certificate is refused. */
    char name[sizeof((struct principal *)0)->name];
    struct validity validity;
};

/* Verifies a certificate. `others` are the certificates that came with it, and `role` is this side's. */
void verify_chain(struct keys *keys, X509 *certificate, STACK_OF(X509) * others, struct tls_role role,
                  struct verdict *verdict);

/* Verifies a plain client's certificate. */
void verify_pem(struct keys *keys, struct shown_pem shown, struct verdict *verdict);

/* Adds a certificate to the chain that `validity` describes. */
bool validity_add(struct validity *validity, const X509 *certificate);

/* Returns X509_V_OK if the certificate names the host, which has the form of security_expected_host. */
int verify_host(X509 *certificate, const char *host);

/* ---- revocations.c */

struct revocations {
    ARRAY(struct serial) serials; /* The serials are sorted. */
};

/* Computes a certificate's `serial`. Returns false if memory ran out. */
bool serial_from(const X509_NAME *issuer, const ASN1_INTEGER *number, struct serial *serial);

/* Parses revocation lists from PEM. The caller frees them even after a failure. */
bool revocations_read(struct revocations *revocations, struct span text, struct fault *fault);
bool revocations_include(const struct revocations *revocations, const struct validity *validity);
void revocations_free(struct revocations *revocations);

/* ---- openssl.c */

/* Initializes OpenSSL. This must come before any other use of it. */
bool openssl_start(void);

/* ---- tls.c */

/* Replaces OpenSSL's own check of a peer's certificates. */
int tls_on_certificates(X509_STORE_CTX *shown, void *unused);

/* ---- certificates.c */

struct signer {
    X509 *certificate;
    EVP_PKEY *key;
};

/* Derives an authority from the secret. The caller frees the signer even after a failure. */
bool signer_from_secret(struct signer *signer, struct span secret);

/* Makes a fresh key, signed by `authority`, or by itself if that is NULL. The caller always frees it. */
bool signer_new(struct signer *signer, const struct signer *authority);
void signer_free(struct signer *signer);

/* Copies the certificate's name. The result is empty if it has no name that is plain text and fits. */
void certificate_name(const X509 *certificate, char *name, size_t size);

/* Sets `host` if the certificate has exactly one DNS name, and that name is not a wildcard. */
void certificate_only_host(const X509 *certificate, char host[HOST_SIZE]);

#endif
