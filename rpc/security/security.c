/* The files behind a space's keys. Each new connection reads them again, and takes up what has changed once
 * it is whole and fits together. Until then the earlier keys serve, so a renewal needs no care. */
#include "base/array.h"
#include "rpc/security/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <pthread.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_FILE = 4 << 20 };

struct fingerprint {
    uint8_t bytes[DIGEST_SIZE];
};

struct security {
    atomic_size_t keepers;

    /* These never change. */
    char *paths[SECURITY_FILES]; /* absolute, since a daemon may change its directory; or NULL */
    bool is_on;
    enum client_check client_check;

    pthread_mutex_t lock;
    struct keys keys; /* with no security, made for the first relayed connection */
    uint8_t digests[SECURITY_FILES][DIGEST_SIZE]; /* of what was last tried */
    struct signer makeshift;
    ARRAY(struct fingerprint) ever_owned;
};

/* ---- Reading */

static void wipe(struct buffer *text) {
    if (text->bytes)
        sodium_memzero(text->bytes, text->size);
    buffer_free(text);
}

/* These two return an errno, or 0. With room for all of it at once, no copy of a key is left behind. */
static int read_all(int file, off_t size, struct buffer *text) {
    for (size_t wanted = size > 0 && size <= LARGEST_FILE ? (size_t)size + 2 : 4096;; wanted = 1) {
        uint8_t *room = buffer_reserve(text, wanted);
        if (!room || text->size > LARGEST_FILE)
            return room ? EFBIG : ENOMEM;
        ssize_t got = read(file, room, text->capacity - text->size);
        if (got == 0 || (got < 0 && errno != EINTR))
            return got ? errno : 0;
        text->size += got > 0 ? (size_t)got : 0;
    }
}

/* A pipe is read only the first time, and may be waited for then. */
static int read_file(const char *path, bool is_first, struct buffer *text) {
    struct stat status = {0};
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | (is_first ? 0 : O_NONBLOCK));
    if (file < 0)
        return errno;
    fstat(file, &status);
    int error = is_first || S_ISREG(status.st_mode) ? read_all(file, status.st_size, text) : ESPIPE;
    close(file);
    return error;
}

static bool remember(struct security *security, const X509 *certificate) {
    struct fingerprint fingerprint;
    return !certificate || (certificate_fingerprint(certificate, fingerprint.bytes) &&
                            ARRAY_PUSH(&security->ever_owned, fingerprint));
}

static bool take_up(struct security *security, const struct span texts[SECURITY_FILES], struct fault *fault) {
    struct keys keys;
    bool ok = keys_make(&keys, texts, security->is_on, fault) &&
              (remember(security, SSL_CTX_get0_certificate(keys.context)) || fault_no_memory(fault));
    keys.pem.generation = security->keys.pem.generation + 1;
    keys_free(ok ? &security->keys : &keys);
    if (ok)
        security->keys = keys;
    else if (fault->code != NETOBJ_INVALID) /* not the files' fault, so they are tried again */
        memset(security->digests, 0, sizeof security->digests);
    ERR_clear_error();
    return ok;
}

static bool refresh(struct security *security, struct fault *fault) {
    struct buffer files[SECURITY_FILES] = {{0}};
    struct span texts[SECURITY_FILES] = {{0}};
    uint8_t digests[SECURITY_FILES][DIGEST_SIZE] = {{0}};
    bool is_first = !security->keys.context, ok = true;
    for (size_t i = 0; ok && i < SECURITY_FILES; i++) {
        int error = security->paths[i] ? read_file(security->paths[i], is_first, &files[i]) : 0;
        if (error)
            ok = fault_set(fault, error == ENOMEM ? NETOBJ_NO_MEMORY : NETOBJ_INVALID,
                           "the option `%s`: cannot read %.200s: %s", security_option_names[i],
                           security->paths[i], strerror(error));
        texts[i] = buffer_span(&files[i]);
        identity_digest(texts[i], digests[i]);
    }
    if (ok && (is_first || memcmp(digests, security->digests, sizeof digests) != 0)) {
        memcpy(security->digests, digests, sizeof digests);
        ok = take_up(security, texts, fault);
    }
    for (size_t i = 0; i < SECURITY_FILES; i++)
        wipe(&files[i]);
    return ok;
}

/* ---- Its life */

static bool check_options(const struct security_options *options, struct fault *fault) {
    bool has_certificate = *options->paths[CERTIFICATE_FILE], has_key = *options->paths[KEY_FILE];
    bool has_authorities = *options->paths[AUTHORITIES_FILE];
    if (*options->paths[SECRET_FILE] && (has_certificate || has_key || has_authorities ||
                                         options->uses_system_authorities || options->clients))
        return fault_set(fault, NETOBJ_INVALID, "the option `secret-file` goes with no option `tls-...`");
    if (has_certificate != has_key)
        return fault_set(fault, NETOBJ_INVALID, "the options `tls-cert` and `tls-key` need each other");
    return options->clients != CLIENTS_CERTIFIED || has_authorities ||
           fault_set(fault, NETOBJ_INVALID, "the option `tls-clients=certified` needs a file as `tls-ca`");
}

/* Links are left as they are, since a renewal may change where they lead. */
static char *absolute(const char *path) {
    char directory[PATH_MAX];
    struct buffer whole = {0};
    if (*path != '/' && getcwd(directory, sizeof directory))
        buffer_printf(&whole, "%s/", directory);
    buffer_printf(&whole, "%s", path);
    return buffer_take_text(&whole);
}

static bool has_own_authorities(const struct security *security) {
    return security->paths[AUTHORITIES_FILE] || security->paths[SECRET_FILE];
}

static void destroy(struct security *security) {
    keys_free(&security->keys);
    signer_free(&security->makeshift);
    for (size_t i = 0; i < SECURITY_FILES; i++)
        free(security->paths[i]);
    free(security->ever_owned.items);
    pthread_mutex_destroy(&security->lock);
    sodium_memzero(security, sizeof *security);
    free(security);
}

struct security *security_open(const struct security_options *options, struct fault *fault) {
    if (!check_options(options, fault))
        return NULL;
    struct security *security = malloc(sizeof *security);
    if (!security) {
        fault_no_memory(fault);
        return NULL;
    }
    *security =
        (struct security){1, .is_on = options->uses_system_authorities, .lock = PTHREAD_MUTEX_INITIALIZER};
    bool ok = true;
    for (size_t i = 0; ok && i < SECURITY_FILES; i++) {
        security->is_on |= *options->paths[i] != '\0';
        ok = !*options->paths[i] || (security->paths[i] = absolute(options->paths[i])) ||
             fault_no_memory(fault);
    }
    if (has_own_authorities(security))
        security->client_check = options->clients == CLIENTS_ANY ? ASK_CLIENTS : REQUIRE_CLIENTS;
    if (ok && (!security->is_on || refresh(security, fault)))
        return security;
    destroy(security);
    return NULL;
}

struct security *security_keep(struct security *security) {
    if (security)
        security->keepers++;
    return security;
}

void security_let_go(struct security *security) {
    if (security && --security->keepers == 0)
        destroy(security);
}

/* ---- What it is */

bool security_is_on(const struct security *security) {
    return security && security->is_on;
}

bool security_uses_secret(const struct security *security) {
    return security && security->paths[SECRET_FILE];
}

bool security_can_listen(const struct security *security) {
    return security_uses_secret(security) || (security && security->paths[CERTIFICATE_FILE]);
}

enum client_check security_client_check(const struct security *security) {
    return security ? security->client_check : IGNORE_CLIENTS;
}

const char *security_hint(const struct security *security) {
    return security_uses_secret(security) ? "do both sides have the same `secret-file`?"
           : security_is_on(security)
               ? "do the options `tls-cert` and `tls-ca` of both sides fit each other, and the host's name?"
               : "does it need the option `secret-file` or `tls-ca`?";
}

/* ---- Using the keys */

const struct pem *security_lend(struct security *security) {
    pthread_mutex_lock(&security->lock);
    refresh(security, &(struct fault){0});
    return &security->keys.pem;
}

void security_take_back(struct security *security) {
    pthread_mutex_unlock(&security->lock);
}

bool security_owns(struct security *security, const uint8_t fingerprint[DIGEST_SIZE]) {
    bool owns = false;
    pthread_mutex_lock(&security->lock);
    for (size_t i = security->ever_owned.count; i > 0 && !owns; i--)
        owns = memcmp(security->ever_owned.items[i - 1].bytes, fingerprint, DIGEST_SIZE) == 0;
    pthread_mutex_unlock(&security->lock);
    return owns;
}

static bool use_makeshift(struct security *security, SSL *session) {
    struct signer *makeshift = &security->makeshift;
    if (!makeshift->key && !(signer_new(makeshift, NULL) && remember(security, makeshift->certificate)))
        signer_free(makeshift);
    return makeshift->key && SSL_use_cert_and_key(session, makeshift->certificate, makeshift->key, NULL, 1);
}

SSL *security_new_session(struct security *security, bool is_relayed) {
    const struct pem *pem = security_lend(security);
    SSL *session = security->keys.context ? SSL_new(security->keys.context) : NULL;
    if (session && is_relayed && !pem->certificate && !use_makeshift(security, session)) {
        SSL_free(session);
        session = NULL;
    }
    security_take_back(security);
    return session;
}

/* ---- The other side. The system's authorities vouch for anyone, so theirs is no more than a host's name. */

void security_describe(const struct security *security, X509 *certificate, bool is_verified,
                       struct party *party, struct binding *binding) {
    binding->is_encrypted = true;
    binding->has_certificate = certificate && certificate_fingerprint(certificate, binding->certificate);
    party->is_trusted = binding->has_certificate && is_verified && has_own_authorities(security);
    if (party->is_trusted && !security_uses_secret(security))
        certificate_name(certificate, party->name, sizeof party->name);
}

bool security_recognize(const struct security *security, struct span pem, struct party *party,
                        struct binding *binding) {
    BIO *in = pem.bytes ? BIO_new_mem_buf(pem.bytes, (int)pem.size) : NULL;
    X509 *certificate = in ? PEM_read_bio_X509(in, NULL, NULL, NULL) : NULL;
    security_describe(security, certificate, true, party, binding);
    X509_free(certificate);
    BIO_free(in);
    ERR_clear_error();
    return binding->has_certificate || !pem.bytes;
}
