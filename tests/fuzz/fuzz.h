/* What the fuzz targets share. Each defines the first two functions. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include "base/array.h"
#include "base/wire.h"

#include <netobj/tables.h>
#include <stdlib.h>

void fuzz_one(struct span input);
void fuzz_make_seeds(void);

#define REQUIRE(claim) ((claim) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #claim))
_Noreturn void fuzz_fail(const char *file, int line, const char *claim);

#define BYTES(text) ((struct span){(const uint8_t *)(text), sizeof(text) - 1})

/* Writes a seed, and empties the buffer. */
void seed(struct buffer *input);

/* These take a pattern of paths below the project's root. The second passes on each string
 * literal that contains `part`. */
void seed_files(const char *pattern);
void seed_literals(const char *pattern, const char *part, void (*take)(struct span literal));
void seed_bytes(struct span bytes);

/* Adds a field with the encoding of a struct. Its references come from slot_as_reference. */
void put_message(struct buffer *out, uint32_t id, const netobj_type *type, const void *value);

/* Returns a stand-in for a reference. It is even, since an odd pointer in an `any` is a box. */
void *slot_as_reference(size_t slot);

/* Serves as an encoder's `put_reference` for those stand-ins. */
struct encoder;
void put_slot(struct encoder *encoder, void *reference);

struct buffer read_file(const char *path);

/* A copy for `free`, with a zero byte added. */
char *text_of(struct span bytes);

/* libFuzzer's entries. */
int LLVMFuzzerInitialize(const int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#endif
