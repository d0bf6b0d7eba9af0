/* cmocka tests that list themselves, so that none can be forgotten. A program runs all of its tests, or those
 * that match the pattern in its first argument. */
#ifndef TESTS_TEST_H
#define TESTS_TEST_H

#include "timing.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define TEST(name)                                               \
    static void name(void **state);                              \
    __attribute__((constructor)) static void list_##name(void) { \
        test_list(#name, name);                                  \
    }                                                            \
    static void name(void **state __attribute__((unused)))

void test_list(const char *name, CMUnitTestFunction run);

/* Runs once when the current test ends, however it ends, the latest first. Anything but 0 fails the test. */
void after_test(int (*clean_up)(void));

/* The variable NETOBJ_TEST_TRANSPORT names the one that tests use: grpc, which is the default, tcp
 * or unix. */
bool transport_is(const char *name);

/* NETOBJ_REFS=indirect runs the suite under that setting. A test of what only one setting does calls this
 * before it starts any space. */
void ignore_the_refs_variable(void);
bool suite_lends(void);

/* Likewise NETOBJ_CYCLES, which gives every space that collector. With `service`, NETOBJ_SERVICE names a
 * netobjd, and spaces use probes too. */
bool suite_uses_probes(void);
bool suite_uses_service(void);
void ignore_the_cycles_variable(void);

/* For the option `listen`, on that transport. */
const char *any_address(void);
const char *listen_flag(void); /* the same, as a program's flag */

/* "grpc" if that is the transport, and otherwise "tcp": for tests that need a host and a port. */
const char *host_scheme(void);

/* Options that start with this listen there, once they have been through `on_transport`. */
#define LISTEN "listen=ANY "
const char *on_transport(const char *options); /* valid until its next call */

/* The next number of a seeded sequence. */
uint64_t test_random(uint64_t *seed);

#endif
