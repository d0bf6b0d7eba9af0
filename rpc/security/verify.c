/* Verifies a peer's certificate, in the same way on every transport. Our own TLS does so within the
 * handshake. For a plain client, gRPC first makes checks of its own, which are no stricter than these, and
 * these checks follow before each call. */
#include "rpc/security/internal.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { CACHED_VERDICTS = 1024, MAX_INTERMEDIATES = 256, SECONDS_PER_DAY = 24 * 3600 };

struct cached_verdict {
    uint8_t cache_key[DIGEST_SIZE];
    struct verdict verdict;
};

/* The common name stands for a host only in a certificate with no other names. */
static unsigned host_flags(const X509 *certificate) {
    bool has_other_names = X509_get_ext_by_NID(certificate, NID_subject_alt_name, -1) >= 0;
    return X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | (has_other_names ? X509_CHECK_FLAG_NEVER_CHECK_SUBJECT : 0);
}

int verify_host(X509 *certificate, const char *host) {
    enum { NOT_AN_IP_ADDRESS = -2 };
    int by_address = X509_check_ip_asc(certificate, host, 0);
    if (by_address != NOT_AN_IP_ADDRESS)
        return by_address == 1 ? X509_V_OK : X509_V_ERR_IP_ADDRESS_MISMATCH;
    return X509_check_host(certificate, host, 0, host_flags(certificate), NULL) == 1
               ? X509_V_OK
               : X509_V_ERR_HOSTNAME_MISMATCH;
}

/* Each certificate in `tls-ca` is an authority, whether or not it signed itself. A relayed peer may have to
 * take the server's part with a client's certificate, so its purpose is not checked. */
static bool set_rules(X509_STORE_CTX *check, SSL_CTX *context, struct tls_role role) {
    X509_VERIFY_PARAM *rules = X509_STORE_CTX_get0_param(check);
    X509_VERIFY_PARAM_set_auth_level(rules, SSL_CTX_get_security_level(context));
    X509_VERIFY_PARAM_set_depth(rules, LONGEST_CHAIN - 2);
    return X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_PARTIAL_CHAIN) &&
           (role.is_relayed || X509_STORE_CTX_set_default(check, role.dials ? "ssl_server" : "ssl_client"));
}

bool validity_add(struct validity *validity, const X509 *certificate) {
    int days, seconds;
    if (validity->count == LONGEST_CHAIN ||
        !ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(certificate)) ||
        !serial_from(X509_get_issuer_name(certificate), X509_get0_serialNumber(certificate),
                     &validity->serials[validity->count]))
        return false;
    int64_t expires_at = time(NULL) + (int64_t)days * SECONDS_PER_DAY + seconds;
    if (!validity->count++ || expires_at < validity->expires_at)
        validity->expires_at = expires_at;
    return true;
}

static bool note_validity(STACK_OF(X509) * chain, struct validity *validity) {
    for (int i = 0; i < sk_X509_num(chain); i++)
        if (!validity_add(validity, sk_X509_value(chain, i)))
            return false;
    return true;
}

static void remember_intermediates(struct keys *keys, STACK_OF(X509) * chain) {
    if (!keys->intermediates && !(keys->intermediates = sk_X509_new_null()))
        return;
    for (int i = 1; i < sk_X509_num(chain) - 1; i++)
        X509_add_cert(keys->intermediates, sk_X509_value(chain, i),
                      X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
    while (sk_X509_num(keys->intermediates) > MAX_INTERMEDIATES)
        X509_free(sk_X509_shift(keys->intermediates));
}

void verify_chain(struct keys *keys, X509 *certificate, STACK_OF(X509) * others, struct tls_role role,
                  struct verdict *verdict) {
    *verdict = (struct verdict){.error = X509_V_ERR_OUT_OF_MEM};
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    if (check && X509_STORE_CTX_init(check, SSL_CTX_get_cert_store(keys->context), certificate, others) &&
        set_rules(check, keys->context, role)) {
        if (X509_verify_cert(check) != 1) {
            int error = X509_STORE_CTX_get_error(check);
            verdict->error = error == X509_V_OK ? X509_V_ERR_UNSPECIFIED : error;
        } else if (note_validity(X509_STORE_CTX_get0_chain(check), &verdict->validity)) {
            verdict->error = role.dials && !role.is_relayed ? verify_host(certificate, role.host) : X509_V_OK;
            certificate_name(certificate, verdict->name, sizeof verdict->name);
            remember_intermediates(keys, X509_STORE_CTX_get0_chain(check));
        }
    }
    X509_STORE_CTX_free(check);
}

/* ---- Certificates in PEM, from gRPC */

static void read_certificates(struct span pem, STACK_OF(X509) * all) {
    BIO *in = pem.size ? BIO_new_mem_buf(pem.bytes, (int)pem.size) : NULL;
    for (X509 *next; in && (next = PEM_read_bio_X509(in, NULL, pem_no_password, NULL));)
        if (!sk_X509_push(all, next))
            X509_free(next);
    BIO_free(in);
}

static void compute_cache_key(struct shown_pem shown, uint8_t digest[DIGEST_SIZE]) {
    uint8_t parts[2][DIGEST_SIZE];
    identity_digest(shown.certificate, parts[0]);
    identity_digest(shown.chain, parts[1]);
    identity_digest((struct span){(const uint8_t *)parts, sizeof parts}, digest);
}

/* A client that resumes a TLS session shows gRPC only its own certificate. So the intermediate certificates
 * that were verified earlier are added to its chain. */
static void verify_uncached(struct keys *keys, struct shown_pem shown, struct verdict *verdict) {
    STACK_OF(X509) *all = sk_X509_new_null();
    *verdict = (struct verdict){.error = X509_V_ERR_UNSPECIFIED};
    if (all)
        read_certificates(shown.certificate, all);
    if (sk_X509_num(all) == 1) {
        read_certificates(shown.chain, all);
        X509_add_certs(all, keys->intermediates, X509_ADD_FLAG_UP_REF);
        verify_chain(keys, sk_X509_value(all, 0), all, (struct tls_role){.dials = false}, verdict);
    }
    sk_X509_pop_free(all, X509_free);
}

/* gRPC shows the certificate with each call of a plain client, so good verdicts are cached. */
void verify_pem(struct keys *keys, struct shown_pem shown, struct verdict *verdict) {
    struct cached_verdict fresh, *slot = NULL;
    compute_cache_key(shown, fresh.cache_key);
    if (keys->verdicts || (keys->verdicts = calloc(CACHED_VERDICTS, sizeof *keys->verdicts)))
        slot = &keys->verdicts[(fresh.cache_key[0] << 8 | fresh.cache_key[1]) % CACHED_VERDICTS];
    if (slot && memcmp(slot->cache_key, fresh.cache_key, DIGEST_SIZE) == 0 &&
        time(NULL) < slot->verdict.validity.expires_at) {
        *verdict = slot->verdict;
        return;
    }
    verify_uncached(keys, shown, &fresh.verdict);
    if (slot && fresh.verdict.error == X509_V_OK)
        *slot = fresh;
    *verdict = fresh.verdict;
}
