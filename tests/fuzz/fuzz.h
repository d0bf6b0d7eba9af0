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

/* Writes a seed, and empties the buffer. */
void seed(struct buffer *input);

/* These take a pattern of paths below the project's root. The second passes on each string
 * literal that contains `part`. */
void seed_files(const char *pattern);
void seed_literals(const char *pattern, const char *part, void (*take)(struct span literal));
void seed_bytes(struct span bytes);

/* Adds a field with the encoding of a struct. A reference in it is a slot's number, cast to a pointer. */
void put_message(struct buffer *out, uint32_t id, const netobj_type *type, const void *value);
void *slot_as_reference(size_t slot);

struct buffer read_file(const char *path);

/* A copy for `free`, with a zero byte added. */
char *text_of(struct span bytes);

/* libFuzzer's entries. */
int LLVMFuzzerInitialize(const int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#endif
