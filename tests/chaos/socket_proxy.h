/* What the networks of socket_proxy.c can do beyond their faults. */
#ifndef CHAOS_SOCKET_PROXY_H
#define CHAOS_SOCKET_PROXY_H

#include <stdint.h>

/* A gate is one of a seat's addresses. */
enum { MAX_GATES = 3, ALL_GATES = (1 << MAX_GATES) - 1 };

/* Until the network heals, each new connection is cut after a random number of bytes in one direction. */
void socket_proxy_cut_at_random(uint64_t seed);

/* Ends the connections at these gates of the seat, and turns new ones away. It opens the other gates. */
void socket_proxy_shut(unsigned seat, unsigned gates);

/* Returns how many connections the proxy has cut. Those that it turned away don't count. */
unsigned socket_proxy_cut_count(void);

#endif
