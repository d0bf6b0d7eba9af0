/* Certificates and secrets for one test, made by the `openssl` command in a folder that goes with the test.
 */
#ifndef TESTS_KEYS_H
#define TESTS_KEYS_H

#include "harness.h"

/* The texts are as format_text gives them. */
const char *key_path(const char *file);
void write_key_file(const char *file, const char *text);

/* These write NAME.pem and NAME.key. An empty subject leaves out the common name, and `other_names` may be
 * NULL. */
void make_authority(const char *name);
void make_certificate(const char *name, const char *authority, const char *subject, const char *other_names,
                      int days);

/* Like make_certificate, for 127.0.0.1, by an authority between the two. NAME.pem has its certificate too. */
void make_certificate_chain(const char *name, const char *authority);

/* Like make_certificate, for 127.0.0.1. It expires so many seconds from now. */
void make_brief_certificate(const char *name, const char *authority, int seconds);

/* Has the authority revoke NAME.pem, or nothing if that is NULL, and writes its list to AUTHORITY.crl. */
void revoke_certificate(const char *name, const char *authority);

/* Options for a space with that certificate and that authority, either of which may be NULL. */
const char *with_keys(const char *options, const char *name, const char *authority);

/* Has the authority "ca" certify each of the space-separated names, for 127.0.0.1. */
void make_usual_keys(const char *names);

#endif
