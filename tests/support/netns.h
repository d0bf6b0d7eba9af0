/* Network namespaces of a test's own. They have no names. Only descriptors and processes keep them, so the
 * kernel removes them and their devices however the test ends. */
#ifndef TESTS_NETNS_H
#define TESTS_NETNS_H

#include "harness.h"

/* Takes the caller off the machine's network, or else exits with 77, which makes CTest skip the program.
 * The test then keeps to real time, as the kernel's timers for links, neighbours and retransmissions do. */
void netns_require(void);

/* Enters a new one with its loopback up, and returns a descriptor for it. */
int netns_new(void);

/* Commands and agents that start from now on are in it. */
void netns_enter(int namespace);

#endif
