/* bench-cipher: the cryptography of one echo with TLS, and nothing else. It uses the cipher that two spaces
 * agree on, in records of TLS's size. */
#include "contestant.h"

#include <openssl/evp.h>

enum { RECORD_SIZE = 16 << 10, TAG_SIZE = 16 };

static EVP_CIPHER_CTX *sealer, *opener;

static void start(const char *address) {
    static const uint8_t key[32] = {1};
    (void)address;
    require((sealer = EVP_CIPHER_CTX_new()) && (opener = EVP_CIPHER_CTX_new()) &&
                EVP_EncryptInit_ex(sealer, EVP_aes_256_gcm(), NULL, key, NULL) &&
                EVP_DecryptInit_ex(opener, EVP_aes_256_gcm(), NULL, key, NULL),
            "cannot start the cipher");
}

static void finish(void) {
    EVP_CIPHER_CTX_free(sealer);
    EVP_CIPHER_CTX_free(opener);
}

static void seal_and_open(const uint8_t *plain) {
    static const uint8_t nonce[12];
    static uint8_t record[RECORD_SIZE];
    uint8_t tag[TAG_SIZE];
    int size;
    require(EVP_EncryptInit_ex(sealer, NULL, NULL, NULL, nonce) &&
                EVP_EncryptUpdate(sealer, record, &size, plain, RECORD_SIZE) &&
                EVP_EncryptFinal_ex(sealer, tag, &size) &&
                EVP_CIPHER_CTX_ctrl(sealer, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) &&
                EVP_DecryptInit_ex(opener, NULL, NULL, NULL, nonce) &&
                EVP_CIPHER_CTX_ctrl(opener, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) &&
                EVP_DecryptUpdate(opener, record, &size, record, RECORD_SIZE) &&
                EVP_DecryptFinal_ex(opener, tag, &size),
            "a record did not survive the cipher");
}

/* The bytes go there and back. */
static size_t step_bulk(void) {
    for (size_t done = 0; done < (size_t)2 * BULK_SIZE; done += RECORD_SIZE)
        seal_and_open(bulk_bytes() + done % BULK_SIZE);
    return 1;
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"bulk", start, step_bulk, finish}};
    return contestant_main(argc, argv, (struct contestant){NULL, WORKLOADS(workloads)});
}
