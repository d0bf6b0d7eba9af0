/* A secret stands for a certificate authority. All who have the secret derive the same Ed25519 key, and each
 * signs a fresh certificate for itself with that key. The rest is ordinary mutual TLS. */
#include "rpc/security/internal.h"

#include <openssl/x509v3.h>
#include <sodium.h>
#include <string.h>

#define SECRET_CONTEXT "netobj secret-file 1"

/* ---- Making certificates */

static bool add_extension(X509 *certificate, int kind, const char *value) {
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, NULL, kind, value);
    bool ok = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return ok;
}

/* Makes the signer's certificate. It is valid at any time, since a robot may not know the date. */
static bool certify(struct signer *signer, const char *name, const struct signer *issuer, int kind,
                    const char *extension) {
    X509 *made = signer->certificate = signer->key ? X509_new() : NULL;
    uint64_t serial;
    identity_random(&serial, sizeof serial);
    X509_NAME *subject = X509_NAME_new();
    bool ok = made && subject && X509_set_version(made, X509_VERSION_3) &&
              ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), serial | 1) &&
              ASN1_TIME_set_string_X509(X509_getm_notBefore(made), "19700101000000Z") &&
              ASN1_TIME_set_string_X509(X509_getm_notAfter(made), "99991231235959Z") &&
              X509_NAME_add_entry_by_NID(subject, NID_commonName, MBSTRING_ASC, (const unsigned char *)name,
                                         -1, -1, 0) &&
              X509_set_subject_name(made, subject) &&
              X509_set_issuer_name(made, X509_get_subject_name(issuer->certificate)) &&
              X509_set_pubkey(made, signer->key) && add_extension(made, kind, extension) &&
              X509_sign(made, issuer->key, NULL);
    X509_NAME_free(subject);
    return ok;
}

static EVP_PKEY *key_from(uint8_t seed[KEY_SIZE]) {
    EVP_PKEY *key = EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, seed, KEY_SIZE);
    sodium_memzero(seed, KEY_SIZE);
    return key;
}

bool signer_from_secret(struct signer *signer, struct span secret) {
    uint8_t seed[KEY_SIZE];
    crypto_generichash(seed, sizeof seed, secret.bytes, secret.size, (const uint8_t *)SECRET_CONTEXT,
                       strlen(SECRET_CONTEXT));
    signer->key = key_from(seed);
    return certify(signer, "netobj secret", signer, NID_basic_constraints, "critical,CA:TRUE");
}

bool signer_new(struct signer *signer, const struct signer *authority) {
    uint8_t seed[KEY_SIZE];
    identity_random(seed, sizeof seed);
    signer->key = key_from(seed);
    return certify(signer, SECRET_HOST, authority ? authority : signer, NID_subject_alt_name,
                   "DNS:" SECRET_HOST);
}

void signer_free(struct signer *signer) {
    X509_free(signer->certificate);
    EVP_PKEY_free(signer->key);
    *signer = (struct signer){0};
}

/* ---- Reading certificates */

/* A name is never repaired or truncated, since that could turn it into someone else's. */
static void take_name(const ASN1_STRING *text, char *name, size_t size) {
    unsigned char *bytes = NULL;
    int length = ASN1_STRING_to_UTF8(&bytes, text);
    if (length > 0 && (size_t)length < size && strlen((char *)bytes) == (size_t)length &&
        text_is_printable((char *)bytes))
        memcpy(name, bytes, (size_t)length + 1);
    OPENSSL_free(bytes);
}

void certificate_name(const X509 *certificate, char *name, size_t size) {
    const X509_NAME *subject = X509_get_subject_name(certificate);
    int at = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
    *name = '\0';
    if (at >= 0) {
        take_name(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, at)), name, size);
        return;
    }
    GENERAL_NAMES *others = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; !*name && i < sk_GENERAL_NAME_num(others); i++) {
        const GENERAL_NAME *other = sk_GENERAL_NAME_value(others, i);
        if (other->type == GEN_DNS || other->type == GEN_URI || other->type == GEN_EMAIL)
            take_name(other->d.ia5, name, size);
    }
    GENERAL_NAMES_free(others);
}

void certificate_only_host(const X509 *certificate, char host[HOST_SIZE]) {
    GENERAL_NAMES *others = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    char name[HOST_SIZE] = "";
    size_t count = 0;
    for (int i = 0; i < sk_GENERAL_NAME_num(others); i++) {
        const GENERAL_NAME *other = sk_GENERAL_NAME_value(others, i);
        if (other->type == GEN_DNS && count++ == 0)
            take_name(other->d.ia5, name, sizeof name);
    }
    GENERAL_NAMES_free(others);
    if (count == 1 && *name && !name[strspn(name, HOST_NAME_CHARACTERS)])
        memcpy(host, name, sizeof name);
}
