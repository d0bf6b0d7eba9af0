/* The certificates that `tls-crl` revokes. The file is trusted as `tls-ca` is. A list counts even past its
 * next update, and an authority need not have a list, so that a late download never takes a network down. */
#include "rpc/security/internal.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

bool serial_from(const X509_NAME *issuer, const ASN1_INTEGER *number, struct serial *serial) {
    int ok = 0;
    uint64_t key[2] = {X509_NAME_hash_ex(issuer, NULL, NULL, &ok), (uint64_t)ASN1_STRING_type(number)};
    crypto_generichash(serial->digest, sizeof serial->digest, ASN1_STRING_get0_data(number),
                       (unsigned)ASN1_STRING_length(number), (const uint8_t *)key, sizeof key);
    return ok;
}

static int compare_serials(const void *a, const void *b) {
    return memcmp(a, b, sizeof(struct serial));
}

static bool add_list(struct revocations *revocations, X509_CRL *list) {
    STACK_OF(X509_REVOKED) *entries = X509_CRL_get_REVOKED(list);
    for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
        struct serial serial;
        if (!serial_from(X509_CRL_get_issuer(list),
                         X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i)), &serial) ||
            !ARRAY_PUSH(&revocations->serials, serial))
            return false;
    }
    return true;
}

/* A file that is still being written is empty or ends within a list, and is refused. */
bool revocations_read(struct revocations *revocations, struct span text, struct fault *fault) {
    *revocations = (struct revocations){0};
    BIO *in = BIO_new_mem_buf(text.size ? text.bytes : (const uint8_t *)"", (int)text.size);
    bool has_memory = in, has_list = false;
    for (X509_CRL *list; has_memory && (list = PEM_read_bio_X509_CRL(in, NULL, pem_no_password, NULL));
         X509_CRL_free(list)) {
        has_list = true;
        has_memory = add_list(revocations, list);
    }
    BIO_free(in);
    if (!has_memory)
        return fault_no_memory(fault);
    if (!has_list || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return fault_set(fault, NETOBJ_INVALID,
                         "the option `tls-crl`: the file has no revocation list in PEM, or a damaged one");
    if (revocations->serials.count)
        qsort(revocations->serials.items, revocations->serials.count, sizeof(struct serial), compare_serials);
    return true;
}

bool revocations_include(const struct revocations *revocations, const struct validity *validity) {
    for (size_t i = 0; revocations->serials.count && i < validity->count; i++)
        if (bsearch(&validity->serials[i], revocations->serials.items, revocations->serials.count,
                    sizeof(struct serial), compare_serials))
            return true;
    return false;
}

void revocations_free(struct revocations *revocations) {
    free(revocations->serials.items);
    *revocations = (struct revocations){0};
}
