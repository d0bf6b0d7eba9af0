/* Loads the files behind a space's keys. Each new connection reads them again, and adopts a change once the
 * files are complete and match each other. Until then the earlier keys serve, so a renewal needs no care. The
 * revocation lists are loaded separately, so that a half-done renewal never delays a revocation. */
#include "rpc/security/internal.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { LARGEST_FILE = 4 << 20, LARGEST_REVOCATIONS = 64 << 20, SETTLING_S = 2 };

struct security {
    atomic_size_t ref_count;

    /* The members above `lock` never change, apart from `ref_count`. */
    char *paths[SECURITY_FILES]; /* Each is NULL or absolute, since a daemon may change its directory. */
    char *revocations_path;
    bool is_on;
    enum client_check client_check;
    enum proxy_link proxy_link;

    pthread_mutex_t lock;
    struct keys keys; /* If security is off, these are made for the first relayed connection. */
    uint8_t digests[SECURITY_FILES][DIGEST_SIZE]; /* These identify the contents that were last tried. */
    struct signer self_signed;

    struct revocations revocations;
    /* This is the file's status if it was at rest when it was last read, and is zeroed otherwise. */
    struct stat settled_revocations;
    uint8_t revocations_digest[DIGEST_SIZE]; /* This identifies the contents that were last tried. */
    struct fault revocations_fault;          /* This says why the file was refused, until it is reported. */
};

/* ---- Reading */

static void wipe(struct buffer *text) {
    if (text->bytes)
        sodium_memzero(text->bytes, text->size);
    buffer_free(text);
}

/* Returns an errno, or 0. It reserves room for the whole file at once, so no copy of a key is left behind. */
static int read_all(int file, size_t size, size_t limit, struct buffer *text) {
    for (size_t wanted = size > 0 && size <= limit ? size + 2 : 4096;; wanted = 1) {
        uint8_t *room = buffer_reserve(text, wanted);
        if (!room || text->size > limit)
            return room ? EFBIG : ENOMEM;
        ssize_t got = read(file, room, text->capacity - text->size);
        if (got == 0 || (got < 0 && errno != EINTR))
            return got ? errno : 0;
        text->size += got > 0 ? (size_t)got : 0;
    }
}

/* Returns an errno, or 0. A pipe is read only the first time, and that read may block. */
static int read_file(const char *path, bool is_first, size_t limit, struct buffer *text) {
    struct stat status = {0};
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | (is_first ? 0 : O_NONBLOCK));
    if (file < 0)
        return errno;
    fstat(file, &status);
    int error =
        is_first || S_ISREG(status.st_mode) ? read_all(file, (size_t)status.st_size, limit, text) : ESPIPE;
    close(file);
    return error;
}

static bool cannot_read(struct fault *fault, const char *option, const char *path, int error) {
    return fault_set(fault, error == ENOMEM ? NETOBJ_NO_MEMORY : NETOBJ_INVALID,
                     "the option `%s`: cannot read %.200s: %s", option, path, strerror(error));
}

static bool install_keys(struct security *security, const struct span texts[SECURITY_FILES],
                         struct fault *fault) {
    struct keys keys;
    ERR_clear_error();
    bool ok = keys_make(&keys, texts, security->is_on, fault);
    keys.pem.generation = security->keys.pem.generation + 1;
    keys_free(ok ? &security->keys : &keys);
    if (ok)
        security->keys = keys;
    else if (fault->code != NETOBJ_INVALID) /* The files are not to blame, so they will be tried again. */
        memset(security->digests, 0, sizeof security->digests);
    return ok;
}

static bool refresh(struct security *security, struct fault *fault) {
    struct buffer files[SECURITY_FILES] = {{0}};
    struct span texts[SECURITY_FILES] = {{0}};
    uint8_t digests[SECURITY_FILES][DIGEST_SIZE] = {{0}};
    bool is_first = !security->keys.context, ok = true;
    for (size_t i = 0; ok && i < SECURITY_FILES; i++) {
        int error = security->paths[i] ? read_file(security->paths[i], is_first, LARGEST_FILE, &files[i]) : 0;
        if (error)
            ok = cannot_read(fault, security_option_names[i], security->paths[i], error);
        texts[i] = buffer_span(&files[i]);
        identity_digest(texts[i], digests[i]);
    }
    if (ok && (is_first || memcmp(digests, security->digests, sizeof digests) != 0)) {
        memcpy(security->digests, digests, sizeof digests);
        ok = install_keys(security, texts, fault);
    }
    for (size_t i = 0; i < SECURITY_FILES; i++)
        wipe(&files[i]);
    return ok;
}

static bool is_same_file(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctime == b->st_ctime;
}

/* The file may be large, and this runs often. So the file is not read again once it has been read at rest,
 * which means so long after a change that any further change must show in its times. */
static void refresh_revocations(struct security *security, bool is_first) {
    const char *path = security->revocations_path;
    struct stat status = {0};
    if (!path || (stat(path, &status) == 0 && !is_first &&
                  (!S_ISREG(status.st_mode) || is_same_file(&status, &security->settled_revocations))))
        return;
    bool is_at_rest = time(NULL) - status.st_ctime >= SETTLING_S;
    struct buffer text = {0};
    uint8_t digest[DIGEST_SIZE] = {0};
    int error = read_file(path, is_first, LARGEST_REVOCATIONS, &text);
    if (!error)
        identity_digest(buffer_span(&text), digest);
    struct fault fault = {0};
    if (is_first || memcmp(digest, security->revocations_digest, DIGEST_SIZE) != 0) {
        struct revocations fresh = {0};
        ERR_clear_error();
        bool ok = error ? cannot_read(&fault, "tls-crl", path, error)
                        : revocations_read(&fresh, buffer_span(&text), &fault);
        revocations_free(ok ? &security->revocations : &fresh);
        if (ok)
            security->revocations = fresh;
        security->revocations_fault = fault;
    }
    buffer_free(&text);
    if (fault.code == NETOBJ_NO_MEMORY) /* The file is not to blame, so it will be tried again. */
        return;
    memcpy(security->revocations_digest, digest, DIGEST_SIZE);
    security->settled_revocations = is_at_rest && !error ? status : (struct stat){0};
}

static bool take_revocations_fault(struct security *security, struct fault *fault) {
    if (!security->revocations_fault.code)
        return true;
    *fault = security->revocations_fault;
    security->revocations_fault.code = NETOBJ_OK;
    return false;
}

static bool read_first(struct security *security, struct fault *fault) {
    if (!openssl_start())
        return fault_set(fault, NETOBJ_FAILED, "OpenSSL cannot start");
    struct program_errors *errors = openssl_errors_set_aside();
    refresh_revocations(security, true);
    bool ok = refresh(security, fault) && take_revocations_fault(security, fault);
    openssl_errors_put_back(errors);
    return ok;
}

/* ---- Opening and closing */

static bool check_options(const struct security_options *options, struct fault *fault) {
    bool has_certificate = *options->paths[CERTIFICATE_FILE], has_key = *options->paths[KEY_FILE];
    bool has_authorities = *options->paths[AUTHORITIES_FILE];
    if (*options->paths[SECRET_FILE] &&
        (has_certificate || has_key || has_authorities || options->uses_system_authorities ||
         options->clients || *options->revocations_path))
        return fault_set(fault, NETOBJ_INVALID, "the option `secret-file` goes with no option `tls-...`");
    if (has_certificate != has_key)
        return fault_set(fault, NETOBJ_INVALID, "the options `tls-cert` and `tls-key` need each other");
    if (*options->revocations_path && !has_authorities && !has_certificate &&
        !options->uses_system_authorities)
        return fault_set(fault, NETOBJ_INVALID, "the option `tls-crl` needs the option `tls-ca`");
    if (options->proxy_link && !has_certificate && !*options->paths[SECRET_FILE])
        return fault_set(fault, NETOBJ_INVALID,
                         "the option `behind-proxy` needs the option `secret-file` or `tls-cert`");
    return options->clients != CLIENTS_CERTIFIED || has_authorities ||
           fault_set(fault, NETOBJ_INVALID, "the option `tls-clients=certified` needs a file as `tls-ca`");
}

/* Symbolic links are not resolved, since a renewal may change where they lead. */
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
    signer_free(&security->self_signed);
    for (size_t i = 0; i < SECURITY_FILES; i++)
        free(security->paths[i]);
    free(security->revocations_path);
    revocations_free(&security->revocations);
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
    *security = (struct security){1, .is_on = options->uses_system_authorities,
                                  .proxy_link = options->proxy_link, .lock = PTHREAD_MUTEX_INITIALIZER};
    bool ok = !*options->revocations_path ||
              (security->revocations_path = absolute(options->revocations_path)) || fault_no_memory(fault);
    for (size_t i = 0; ok && i < SECURITY_FILES; i++) {
        security->is_on |= *options->paths[i] != '\0';
        ok = !*options->paths[i] || (security->paths[i] = absolute(options->paths[i])) ||
             fault_no_memory(fault);
    }
    if (has_own_authorities(security))
        security->client_check = options->clients == CLIENTS_ANY ? ASK_CLIENTS : REQUIRE_CLIENTS;
    if (ok && (!security->is_on || read_first(security, fault)))
        return security;
    destroy(security);
    return NULL;
}

struct security *security_ref(struct security *security) {
    if (security)
        security->ref_count++;
    return security;
}

void security_unref(struct security *security) {
    if (security && --security->ref_count == 0)
        destroy(security);
}

/* ---- Queries */

bool security_is_on(const struct security *security) {
    return security && security->is_on;
}

bool security_uses_secret(const struct security *security) {
    return security && security->paths[SECRET_FILE];
}

bool security_uses_certificates(const struct security *security) {
    return security_is_on(security) && !security_uses_secret(security);
}

bool security_can_listen(const struct security *security) {
    return security_uses_secret(security) || (security && security->paths[CERTIFICATE_FILE]);
}

enum client_check security_client_check(const struct security *security) {
    return security ? security->client_check : IGNORE_CLIENTS;
}

enum proxy_link security_proxy_link(const struct security *security) {
    return security ? security->proxy_link : NO_PROXY;
}

const char *security_hint(const struct security *security) {
    return security_uses_secret(security) ? "do both sides have the same `secret-file`?"
           : security_is_on(security)
               ? "do the options `tls-cert` and `tls-ca` of both sides fit each other, and the host's name?"
               : "does it need the option `secret-file` or `tls-ca`?";
}

/* A certificate has no zone and no final dot, and an IP address has several spellings. */
void security_expected_host(const struct security *security, const char *host, char expected[HOST_SIZE]) {
    struct in_addr v4;
    struct in6_addr v6;
    host = security_uses_secret(security) ? SECRET_HOST : host;
    size_t length = strcspn(host, "%");
    snprintf(expected, HOST_SIZE, "%.*s", (int)length - (length > 1 && host[length - 1] == '.'), host);
    if (inet_aton(host, &v4))
        inet_ntop(AF_INET, &v4, expected, HOST_SIZE);
    else if (inet_pton(AF_INET6, expected, &v6) == 1)
        inet_ntop(AF_INET6, &v6, expected, HOST_SIZE);
}

/* ---- Using the keys */

void security_fit_address(struct security *security, const char *machine_name, struct address *address) {
    if (!security_uses_certificates(security))
        return;
    char host[HOST_SIZE];
    address_bare_host(address, host);
    struct program_errors *errors = openssl_errors_set_aside();
    pthread_mutex_lock(&security->lock);
    X509 *own = SSL_CTX_get0_certificate(security->keys.context);
    if (own && verify_host(own, machine_name) == X509_V_OK)
        snprintf(address->host, HOST_SIZE, "%s", machine_name);
    else if (own && verify_host(own, host) != X509_V_OK)
        certificate_only_host(own, address->host);
    pthread_mutex_unlock(&security->lock);
    openssl_errors_put_back(errors);
    address_update(address);
}

const struct pem *security_lend(struct security *security) {
    struct program_errors *errors = openssl_errors_set_aside();
    pthread_mutex_lock(&security->lock);
    refresh(security, &(struct fault){0});
    refresh_revocations(security, false);
    openssl_errors_put_back(errors);
    return &security->keys.pem;
}

void security_take_back(struct security *security) {
    pthread_mutex_unlock(&security->lock);
}

static bool use_self_signed(struct security *security, SSL *session) {
    struct signer *self_signed = &security->self_signed;
    if (!self_signed->key && !signer_new(self_signed, NULL))
        signer_free(self_signed);
    return self_signed->key &&
           SSL_use_cert_and_key(session, self_signed->certificate, self_signed->key, NULL, 1);
}

SSL *security_new_session(struct security *security, bool is_relayed) {
    const struct pem *pem = security_lend(security);
    SSL *session = security->keys.context ? SSL_new(security->keys.context) : NULL;
    if (session && is_relayed && !pem->certificate && !use_self_signed(security, session)) {
        SSL_free(session);
        session = NULL;
    }
    security_take_back(security);
    return session;
}

/* ---- Checking the peer */

static int check_validity(const struct security *security, const struct validity *validity) {
    return validity->count && time(NULL) >= validity->expires_at   ? X509_V_ERR_CERT_HAS_EXPIRED
           : revocations_include(&security->revocations, validity) ? X509_V_ERR_CERT_REVOKED
                                                                   : X509_V_OK;
}

/* The system's authorities vouch for anyone, so their certificates prove a host's name but earn no trust. */
static int apply_verdict(const struct security *security, const struct verdict *verdict,
                         struct principal *principal, struct validity *validity) {
    int error = verdict->error ? verdict->error : check_validity(security, &verdict->validity);
    *validity = error ? (struct validity){0} : verdict->validity;
    principal->is_trusted = !error && has_own_authorities(security);
    if (principal->is_trusted && !security_uses_secret(security))
        memcpy(principal->name, verdict->name, sizeof principal->name);
    return error;
}

int security_verify(struct security *security, X509 *certificate, STACK_OF(X509) * others,
                    struct tls_role role, struct principal *principal, struct validity *validity) {
    struct verdict verdict;
    pthread_mutex_lock(&security->lock);
    verify_chain(&security->keys, certificate, others, role, &verdict);
    int error = apply_verdict(security, &verdict, principal, validity);
    pthread_mutex_unlock(&security->lock);
    return error;
}

const char *security_recognize(struct security *security, struct shown_pem shown, struct principal *principal,
                               struct validity *validity) {
    if (!shown.certificate.size)
        return security->client_check == REQUIRE_CLIENTS ? "no certificate was shown" : NULL;
    struct verdict verdict;
    struct program_errors *errors = openssl_errors_set_aside();
    pthread_mutex_lock(&security->lock);
    verify_pem(&security->keys, shown, &verdict);
    int error = apply_verdict(security, &verdict, principal, validity);
    pthread_mutex_unlock(&security->lock);
    openssl_errors_put_back(errors);
    return error ? X509_verify_cert_error_string(error) : NULL;
}

const char *security_lapse(struct security *security, const struct validity *validity) {
    if (!validity->count)
        return NULL;
    pthread_mutex_lock(&security->lock);
    int error = check_validity(security, validity);
    pthread_mutex_unlock(&security->lock);
    return error ? X509_verify_cert_error_string(error) : NULL;
}

const char *security_own_lapse(struct security *security) {
    if (!security_uses_certificates(security))
        return NULL;
    pthread_mutex_lock(&security->lock);
    int error = check_validity(security, &security->keys.own_validity);
    pthread_mutex_unlock(&security->lock);
    if (!error)
        return NULL;
    security_lend(security);
    error = check_validity(security, &security->keys.own_validity);
    security_take_back(security);
    return error ? X509_verify_cert_error_string(error) : NULL;
}

bool security_refresh_revocations(struct security *security, struct fault *fault) {
    struct program_errors *errors = openssl_errors_set_aside();
    pthread_mutex_lock(&security->lock);
    refresh_revocations(security, false);
    bool ok = take_revocations_fault(security, fault);
    pthread_mutex_unlock(&security->lock);
    openssl_errors_put_back(errors);
    return ok;
}
