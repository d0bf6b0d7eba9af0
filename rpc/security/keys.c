/* Turns the files' contents into PEM for gRPC and a context for OpenSSL. Making the context also checks the
 * contents, so gRPC never gets keys that don't work. No error message quotes from a file. */
#include "rpc/security/internal.h"

#include <openssl/pem.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum { SHORTEST_SECRET = 32 };

const char *const security_option_names[SECURITY_FILES] = {"tls-cert", "tls-key", "tls-ca", "secret-file"};

static bool refuse(struct fault *fault, enum security_file file, const char *problem) {
    return fault_set(fault, NETOBJ_INVALID, "the option `%s`: %s", security_option_names[file], problem);
}

/* ---- PEM */

static char *copy_text(struct span text) {
    return strndup((const char *)text.bytes, text.size);
}

/* Returns the PEM of the certificate or of the key, whichever is not NULL. */
static char *write_pem(X509 *certificate, EVP_PKEY *key) {
    BIO *out = BIO_new(BIO_s_secmem());
    char *bytes = NULL, *text = NULL;
    if (out && (key ? PEM_write_bio_PrivateKey(out, key, NULL, NULL, 0, NULL, NULL)
                    : PEM_write_bio_X509(out, certificate))) {
        size_t size = (size_t)BIO_get_mem_data(out, &bytes);
        text = copy_text((struct span){(const uint8_t *)bytes, size});
    }
    BIO_free(out);
    return text;
}

/* Line endings are not part of a secret, since an editor may add or remove one. */
static struct span without_line_ends(struct span text) {
    while (text.size && (text.bytes[text.size - 1] == '\n' || text.bytes[text.size - 1] == '\r'))
        text.size--;
    return text;
}

static bool pem_from_secret(struct pem *pem, struct span file, struct fault *fault) {
    struct span secret = without_line_ends(file);
    if (file.size < SHORTEST_SECRET || secret.size < SHORTEST_SECRET - 4)
        return refuse(fault, SECRET_FILE,
                      "the file must hold 32 random bytes or more, as from `openssl rand -hex 32`");
    struct signer authority = {0}, own = {0};
    bool ok = signer_from_secret(&authority, secret) && signer_new(&own, &authority) &&
              (pem->authorities = write_pem(authority.certificate, NULL)) &&
              (pem->certificate = write_pem(own.certificate, NULL)) && (pem->key = write_pem(NULL, own.key));
    signer_free(&authority);
    signer_free(&own);
    return ok || fault_no_memory(fault);
}

static bool pem_from_files(struct pem *pem, const struct span texts[SECURITY_FILES], struct fault *fault) {
    char **places[] = {[CERTIFICATE_FILE] = &pem->certificate,
                       [KEY_FILE] = &pem->key,
                       [AUTHORITIES_FILE] = &pem->authorities};
    for (size_t i = 0; i < SECRET_FILE; i++)
        if (texts[i].bytes && !(*places[i] = copy_text(texts[i])))
            return fault_no_memory(fault);
    return true;
}

/* ---- The context */

int pem_no_password(char *room, int size, int is_writing, void *context) { // NOLINT: OpenSSL's signature
    (void)room, (void)size, (void)is_writing, (void)context;
    return -1;
}

static bool use_as_own(SSL_CTX *context, X509 *certificate, size_t position) {
    return position ? SSL_CTX_add1_chain_cert(context, certificate)
                    : SSL_CTX_use_certificate(context, certificate);
}

static bool use_as_authority(SSL_CTX *context, X509 *certificate, size_t position) {
    (void)position;
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
}

/* A file that is still being written ends within a certificate, and is refused. */
static bool use_certificates(SSL_CTX *context, const char *pem, bool (*use)(SSL_CTX *, X509 *, size_t),
                             enum security_file file, struct fault *fault) {
    BIO *in = BIO_new_mem_buf(pem, -1);
    size_t count = 0;
    bool is_taken = true;
    for (X509 *next; in && is_taken && (next = PEM_read_bio_X509(in, NULL, pem_no_password, NULL));
         X509_free(next))
        is_taken = use(context, next, count++);
    BIO_free(in);
    if (!is_taken)
        return refuse(fault, file, "OpenSSL refuses a certificate in the file: is its key too weak?");
    return (count && ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE) ||
           refuse(fault, file, "the file has no certificate in PEM, or a damaged one");
}

static bool use_key(SSL_CTX *context, const char *pem, struct fault *fault) {
    BIO *in = BIO_new_mem_buf(pem, -1);
    EVP_PKEY *key = in ? PEM_read_bio_PrivateKey(in, NULL, pem_no_password, NULL) : NULL;
    bool ok =
        key ? (X509_check_private_key(SSL_CTX_get0_certificate(context), key) &&
               SSL_CTX_use_PrivateKey(context, key)) ||
                  refuse(fault, KEY_FILE, "the key does not belong to the certificate of `tls-cert`")
            : refuse(fault, KEY_FILE, "the file has no private key in PEM, or one that needs a password");
    EVP_PKEY_free(key);
    BIO_free(in);
    return ok;
}

/* No session is ever resumed, so each connection has its certificates checked. */
static SSL_CTX *new_context(void) {
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (!context)
        return NULL;
    SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_cert_verify_callback(context, tls_on_certificates, NULL);
    return context;
}

/* gRPC knows the system's authorities, but ignores OpenSSL's environment variable that replaces them. */
static bool use_system_authorities(struct keys *keys) {
    if (!SSL_CTX_set_default_verify_paths(keys->context))
        return false;
    if (!secure_getenv(X509_get_default_cert_file_env()))
        return true;
    STACK_OF(X509) *all = X509_STORE_get1_all_certs(SSL_CTX_get_cert_store(keys->context));
    struct buffer text = {.failed = !all};
    for (int i = 0; i < sk_X509_num(all); i++) {
        char *one = write_pem(sk_X509_value(all, i), NULL);
        text.failed |= !one;
        buffer_printf(&text, "%s", one ? one : "");
        free(one);
    }
    sk_X509_pop_free(all, X509_free);
    return (!text.size && !text.failed) || (keys->pem.authorities = buffer_take_text(&text));
}

bool keys_make(struct keys *keys, const struct span texts[SECURITY_FILES], bool needs_authorities,
               struct fault *fault) {
    const struct pem *pem = &keys->pem;
    *keys = (struct keys){0};
    if (!(keys->context = new_context()))
        return fault_set(fault, NETOBJ_FAILED, "OpenSSL cannot start");
    if (!(texts[SECRET_FILE].bytes ? pem_from_secret(&keys->pem, texts[SECRET_FILE], fault)
                                   : pem_from_files(&keys->pem, texts, fault)))
        return false;
    if (pem->certificate &&
        !(use_certificates(keys->context, pem->certificate, use_as_own, CERTIFICATE_FILE, fault) &&
          use_key(keys->context, pem->key, fault) &&
          (validity_add(&keys->own_validity, SSL_CTX_get0_certificate(keys->context)) ||
           fault_no_memory(fault))))
        return false;
    if (pem->authorities)
        return use_certificates(keys->context, pem->authorities, use_as_authority, AUTHORITIES_FILE, fault);
    return !needs_authorities || use_system_authorities(keys) || fault_no_memory(fault);
}

void keys_free(struct keys *keys) {
    if (keys->pem.key)
        sodium_memzero(keys->pem.key, strlen(keys->pem.key));
    free(keys->pem.key);
    free(keys->pem.certificate);
    free(keys->pem.authorities);
    SSL_CTX_free(keys->context);
    free(keys->verdicts);
    sk_X509_pop_free(keys->intermediates, X509_free);
    *keys = (struct keys){0};
}
