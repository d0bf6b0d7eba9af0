/* Stands between a client and an owner, and holds back, rewrites or adds frames. It is the one part of these
 * tests that uses the library's insides. The owner should advertise the proxy's address. */
#ifndef TESTS_PROXY_H
#define TESTS_PROXY_H

#include "harness.h"
#include "rpc/frame.h"

enum direction { TO_OWNER, TO_CLIENT };

/* Sees each frame, on the proxy's thread, and may change it. Returns true to hold it back. */
typedef bool frame_filter(enum direction direction, struct frame *frame);
frame_filter is_reply_to_client;

/* Starts the proxy and an owner behind it, whose `address` is the proxy's. */
struct agent *proxy_start_with_owner(const char *options);

/* The same with an owner that `start` starts. */
struct agent *proxy_start_with(struct agent *(*start)(const char *options), const char *options);

/* The same with a secret that the proxy has too, so that it ends TLS on both sides. */
struct agent *proxy_start_within_tls(void);
void proxy_filter(frame_filter *filter);
size_t proxy_held_count(void);

/* Removes the filter, and sends on what was held back. */
void proxy_release(void);

/* The newest connection stays open, and carries nothing more. */
void proxy_stall(void);

/* Lets every stalled connection go on. */
void proxy_unstall(void);

/* Adds bytes to the newest connection. */
void proxy_inject(enum direction direction, struct span bytes);

/* Drops every connection and what was held back. New ones are refused until `proxy_release`, if so told. */
void proxy_cut(bool keep_refusing);

/* Stops refusing them, and keeps the filter. */
void proxy_admit(void);

/* The reason in the last goodbye that the owner sent, or "". */
const char *proxy_owner_complaint(void);
size_t proxy_connection_count(void);

#endif
