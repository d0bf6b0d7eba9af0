/* A space's secrets: the key that its id is derived from and proved with, and the key behind its tags. */
#ifndef RPC_IDENTITY_H
#define RPC_IDENTITY_H

#include "base/fault.h"

enum { KEY_SIZE = 32, SIGNATURE_SIZE = 64, DIGEST_SIZE = 32 };

/* A space's id, or a tag. */
struct bits128 {
    uint64_t high, low;
};

struct identity {
    struct bits128 id;
    uint8_t public_key[KEY_SIZE];
    uint8_t secret_key[2 * KEY_SIZE];
    uint8_t tag_key[16];
};

bool identity_create(struct identity *identity, struct fault *fault);
void identity_wipe(struct identity *identity);
struct bits128 identity_tag(const struct identity *identity, uint64_t index);
struct bits128 identity_of_key(const uint8_t key[KEY_SIZE]);

void identity_sign(const struct identity *identity, struct span text, uint8_t signature[SIGNATURE_SIZE]);
bool identity_verify(const uint8_t key[KEY_SIZE], struct span text, struct span signature);
void identity_digest(struct span text, uint8_t digest[DIGEST_SIZE]);
void identity_random(void *bytes, size_t size);

#endif
