/* What a search covers. Each setting is a -D switch. This file has only macros, since `search` gives it to the C
 * compiler too. */

#define BIT(n) (1 << (n))

#ifndef SPACES
#define SPACES 3 /* or 4. Only this setting changes the verifier's code. */
#endif

/* ---- The first heap. Space 0 owns the object A, space 1 owns B, and space 2 owns C. The owner of D is space 3 if
 * there is one, and otherwise space 1. */

#define A 0
#define B 1
#define C 2
#define D 3
#define LINK(holder, target) BIT(4 * (holder) + (target))
#define ROOT(space, object) BIT(4 * (space) + (object))

#define PAIR (LINK(A, B) | LINK(B, A))
#define RING (LINK(A, B) | LINK(B, C) | LINK(C, A))
#define TAIL (PAIR | LINK(B, C))
#define CHAIN (PAIR | LINK(B, C) | LINK(C, B))
#define TRIANGLE (RING | LINK(A, C))
#define LONG_RING (LINK(A, B) | LINK(B, D) | LINK(D, C) | LINK(C, A))

#ifndef LINKS
#define LINKS 0
#endif
#ifndef ROOTS
#define ROOTS ROOT(0, A)
#endif
#ifndef UNLISTED
#define UNLISTED 0 /* The surrogates, written as roots are, that a finalizer has kept from an earlier sweep. */
#endif

/* ---- How often each thing may happen, at any step. The program may always drop a root. */

#ifndef IMPORTS
#define IMPORTS 0 /* from text */
#endif
#ifndef IMPORTABLE
#define IMPORTABLE 0xffff /* Which space may import which object, written as roots are. */
#endif
#ifndef TRANSFERS
#define TRANSFERS 0
#endif
#ifndef EDITS
#define EDITS 0 /* The program follows, adds or drops a link. */
#endif
#ifndef FINALIZERS
#define FINALIZERS 0 /* A finalizer keeps or calls what its object links. */
#endif
#ifndef TRACES
#define TRACES 0 /* Once faults heal, any number more may start. */
#endif
#ifndef FAULTS
#define FAULTS 0
#endif

#define CRASH 1
#define EVICTION 2
#define NEW_EPOCH 4       /* A space ends an epoch and evicts nobody, by gc_peer_restart or for lack of room. */
#define LOST_CONNECTION 8 /* An arrival gives up, or a trace stalls. A transfer is only late. */
#ifndef FAULT_KINDS
#define FAULT_KINDS (CRASH | EVICTION | NEW_EPOCH | LOST_CONNECTION)
#endif

#ifndef HEALS
#define HEALS 1 /* With 0, the search checks only safety. */
#endif

/* ---- The rule to remove. docs/internals/model.md says what each one is. */

#define PINS 1
#define STALE_PINS 2
#define ROOT_BARRIER 3
#define DIRTY_BARRIER 4
#define QUIET_WAVE 5
#define HELD_MARKS 6
#define ABANDONING 7
#define NO_REJOINING 8
#define COUNTING_ONCE 9
#define EARLY_SCAN 10
#define SKIPPING_OWNERS 11
#define DIRTY_WAITS 12
#define ORDERED_CALLS 13
#define QUOTED_NUMBERS 14
#define CLEAN_AFTER_GIVING_UP 15
#define EPOCH_FENCE 16
#define CALL_WAITS 17
#define SURROGATE_WAITS 18
#define RENEWAL_WAITS 19
#define FINALIZERS_WAIT 20
#define OWN_CALLS_ONLY 21
#define RENEWAL 22
#define DOUBT 23
#define DOUBT_WAITS 24
#define MEMBER_WAITS 25
#define ROUNDS 26
#define UNLISTING 27
#define UNLISTED_STAYS_GREEN 28
#define CONFIRMATION 29
#define LOST_TO_CONTACTS 30
#define STALE_CLIENTS 31
#ifndef WITHOUT
#define WITHOUT 0
#endif
