/* What the parts of this folder offer each other. Each public function leaves OpenSSL's error queue as it
 * found it. */
#ifndef RPC_SECURITY_INTERNAL_H
#define RPC_SECURITY_INTERNAL_H

#include "base/array.h"
#include "rpc/security/security.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

/* ---- security.c */

/* With the current keys. A relayed one gets a makeshift certificate if the space has none. NULL if memory ran
 * out. */
SSL *security_new_session(struct security *security, bool is_relayed);

/* Judges the other side's certificates within our own handshake. Returns X509_V_OK, or why they are refused.
 */
int security_verify(struct security *security, X509 *certificate, STACK_OF(X509) * others,
                    struct tls_role role, struct principal *principal, struct binding *binding);

/* ---- keys.c */

struct keys {
    struct pem pem;
    SSL_CTX *context;
    struct validity own_validity; /* of the space's own certificate, without its chain */

    /* What verify.c has learnt under these authorities. Either may be NULL. */
    struct cached_verdict *verdicts;
    STACK_OF(X509) * intermediates;
};

extern const char *const security_option_names[SECURITY_FILES];

/* `texts` has what the files hold, with NULL bytes where there is none. Either way the caller frees the
 * keys. */
bool keys_make(struct keys *keys, const struct span texts[SECURITY_FILES], bool needs_authorities,
               struct fault *fault);
void keys_free(struct keys *keys);

/* For reading PEM. Without it, OpenSSL would ask for a password at the terminal. */
pem_password_cb pem_no_password;

/* ---- verify.c. It leaves revocation to its caller. */

struct verdict {
    int error; /* X509_V_OK, or why the certificate is refused */
    bool has_fingerprint;
    uint8_t fingerprint[DIGEST_SIZE];
    char name[sizeof((struct principal *)0)->name];
    struct validity validity;
};

/* `others` are the certificates that came with it. `role` is ours. */
void verify_chain(struct keys *keys, X509 *certificate, STACK_OF(X509) * others, struct tls_role role,
                  struct verdict *verdict);
void verify_pem(struct keys *keys, struct shown_pem shown, struct tls_role role, struct verdict *verdict);

/* Adds a certificate to the chain that the validity is of. */
bool validity_add(struct validity *validity, const X509 *certificate);

/* X509_V_OK if the certificate names the host, which is as security_expected_host gives it. */
int verify_host(X509 *certificate, const char *host);

/* ---- revocations.c */

struct revocations {
    ARRAY(struct serial) serials; /* sorted */
};

/* False if memory ran out. */
bool serial_from(const X509_NAME *issuer, const ASN1_INTEGER *number, struct serial *serial);

/* Either way the caller frees them. */
bool revocations_read(struct revocations *revocations, struct span text, struct fault *fault);
bool revocations_include(const struct revocations *revocations, const struct validity *validity);
void revocations_free(struct revocations *revocations);

/* ---- openssl.c */

/* Comes before any other use of OpenSSL. */
bool openssl_start(void);

/* ---- tls.c */

/* Takes the place of OpenSSL's own check of a peer's certificates. */
int tls_on_certificates(X509_STORE_CTX *shown, void *unused);

/* ---- certificates.c */

struct signer {
    X509 *certificate;
    EVP_PKEY *key;
};

/* The first is derived from the secret. The second has a fresh key, and signs itself if `authority` is NULL.
 * Either way the caller frees it. */
bool signer_from_secret(struct signer *signer, struct span secret);
bool signer_new(struct signer *signer, const struct signer *authority);
void signer_free(struct signer *signer);

bool certificate_fingerprint(const X509 *certificate, uint8_t fingerprint[DIGEST_SIZE]);

/* Empty if it has none that is plain text and fits. */
void certificate_name(const X509 *certificate, char *name, size_t size);

/* Sets `host` if the certificate has just one DNS name, which is no wildcard. */
void certificate_only_host(const X509 *certificate, char host[HOST_SIZE]);

#endif
