/* What the parts of this folder offer each other. Each public function leaves OpenSSL's error queue empty. */
#ifndef RPC_SECURITY_INTERNAL_H
#define RPC_SECURITY_INTERNAL_H

#include "rpc/security/security.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

/* ---- security.c */

/* With the current keys. A relayed one gets a makeshift certificate if the space has none. NULL if memory ran
 * out. */
SSL *security_new_session(struct security *security, bool is_relayed);

/* Like security_recognize. `certificate` may be NULL. */
void security_describe(const struct security *security, X509 *certificate, bool is_verified,
                       struct party *party, struct binding *binding);

/* ---- keys.c */

struct keys {
    struct pem pem;
    SSL_CTX *context;
};

extern const char *const security_option_names[SECURITY_FILES];

/* `texts` has what the files hold, with NULL bytes where there is none. Either way the caller frees the
 * keys. */
bool keys_make(struct keys *keys, const struct span texts[SECURITY_FILES], bool needs_authorities,
               struct fault *fault);
void keys_free(struct keys *keys);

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

#endif
