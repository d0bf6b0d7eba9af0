#include "rpc/identity.h"

#include <sodium.h>

_Static_assert(KEY_SIZE == crypto_sign_PUBLICKEYBYTES && 2 * KEY_SIZE == crypto_sign_SECRETKEYBYTES &&
                   SIGNATURE_SIZE == crypto_sign_BYTES,
               "Ed25519's sizes");

static struct bits128 bits_from(const uint8_t bytes[16]) {
    struct bits128 bits = {0, 0};
    for (size_t i = 0; i < 8; i++) {
        bits.high = bits.high << 8 | bytes[i];
        bits.low = bits.low << 8 | bytes[8 + i];
    }
    return bits;
}

bool identity_create(struct identity *identity, struct fault *fault) {
    if (sodium_init() < 0)
        return fault_set(fault, NETOBJ_FAILED, "libsodium cannot start");
    crypto_sign_keypair(identity->public_key, identity->secret_key);
    randombytes_buf(identity->tag_key, sizeof identity->tag_key);
    identity->id = identity_of_key(identity->public_key);
    return true;
}

void identity_wipe(struct identity *identity) {
    sodium_memzero(identity, sizeof *identity);
}

/* Only the owner ever computes a tag, so the byte order of the index does not matter. */
struct bits128 identity_tag(const struct identity *identity, uint64_t index) {
    uint8_t tag[crypto_shorthash_siphashx24_BYTES];
    crypto_shorthash_siphashx24(tag, (const uint8_t *)&index, sizeof index, identity->tag_key);
    return bits_from(tag);
}

struct bits128 identity_of_key(const uint8_t key[KEY_SIZE]) {
    uint8_t digest[DIGEST_SIZE];
    identity_digest((struct span){key, KEY_SIZE}, digest);
    return bits_from(digest);
}

void identity_sign(const struct identity *identity, struct span text, uint8_t signature[SIGNATURE_SIZE]) {
    crypto_sign_detached(signature, NULL, text.bytes, text.size, identity->secret_key);
}

bool identity_verify(const uint8_t key[KEY_SIZE], struct span text, struct span signature) {
    return signature.size == SIGNATURE_SIZE &&
           crypto_sign_verify_detached(signature.bytes, text.bytes, text.size, key) == 0;
}

void identity_digest(struct span text, uint8_t digest[DIGEST_SIZE]) {
    crypto_generichash(digest, DIGEST_SIZE, text.bytes, text.size, NULL, 0);
}

void identity_random(void *bytes, size_t size) {
    randombytes_buf(bytes, size);
}
