/* Reference listing with epochs, and partial tracing to its verdict. docs/internals/model.md says how to search it.
 *
 * One process takes the steps of all spaces, in every order. A step is one event in one space, with all the local work
 * that follows from it, and the oracle checks safety after each.
 *
 * Whenever no message is on its way, the search also tries healing: the program and the faults stop, and the collector
 * runs on in one fair order. It has to come to rest with no garbage left. If it never rests, spin finds an acceptance
 * cycle. */

#include "settings.pml"
#include "state.pml"
#include "heap.pml"
#include "listing.pml"
#include "peers.pml"
#include "trace.pml"
#include "doubts.pml"
#include "oracle.pml"
#include "program.pml"

mtype = {
    channel_receive, peer_check_epochs, transfer_arrives, finalize, retry, poll, start_trace,
    release, follow_link, link_or_unlink, import_text, send, keep_in_finalizer, call_in_finalizer,
    space_crashes, evict_peer, gc_peer_restart, gc_give_up, has_stalled,
    clean_is_overtaken, message_repeats, heal, rest
}

short choice; /* 0 between steps */
bool is_healing;
byte turn; /* the timer that is next while faults heal */

/* ---- The steps that can be taken. Each macro makes an option for each space, pair, object, transfer or trace. */

#if SPACES == 3
#define SPACES_DO(option, x) option(0, x) option(1, x) option(2, x)
#define PAIRS_DO(option, x) \
    option(0, 1, x) option(0, 2, x) option(1, 0, x) option(1, 2, x) option(2, 0, x) option(2, 1, x)
#else
#define SPACES_DO(option, x) option(0, x) option(1, x) option(2, x) option(3, x)
#define PAIRS_DO(option, x) \
    option(0, 1, x) option(0, 2, x) option(0, 3, x) option(1, 0, x) option(1, 2, x) option(1, 3, x) \
    option(2, 0, x) option(2, 1, x) option(2, 3, x) option(3, 0, x) option(3, 1, x) option(3, 2, x)
#endif
#define FOUR_DO(option, x) option(0, x) option(1, x) option(2, x) option(3, x)
#define OBJECTS_DO(each, option) each(option, A) each(option, B) each(option, C) each(option, D)
#define PARTS_DO(option) SPACES_DO(option, 0) SPACES_DO(option, 1)

#define CHOICE(its_step, space, other_space, first, second) \
    ((its_step) << 8 | (space) << 6 | (other_space) << 4 | (first) << 2 | (second))
#define CHOSEN_STEP (choice >> 8)
#define OPTION(guard, its_step, space, other_space, first, second) \
    :: guard -> choice = CHOICE(its_step, space, other_space, first, second)

/* The collector's steps that happen once. */
#define RECEIVE(s, from, unused) OPTION(MAY_DELIVER(from, s), channel_receive, s, from, 0, 0)
#define NOTICE(s, from, unused) \
    OPTION(HAS(spaces[s].outdated, from), (HAS(crashed, from) -> evict_peer : peer_check_epochs), s, from, 0, 0)
#define ARRIVE(n, unused) \
    OPTION(transfers[n].is_in_flight && \
               (!transfers[n].has_sender || HAS(spaces[transfers[n].receiver].established, transfers[n].sender)), \
           transfer_arrives, transfers[n].receiver, 0, n, 0)
#define FINALIZE(n, unused) OPTION(HAS(finalizing, n), finalize, OWNER(n), 0, n, 0)
#define EVENTS PAIRS_DO(RECEIVE, 0) PAIRS_DO(NOTICE, 0) FOUR_DO(ARRIVE, 0) FOUR_DO(FINALIZE, 0)

/* The collector's timers. */
#define IS_OPEN(n, s) (transfers[n].arrival == OPEN && transfers[n].receiver == (s))
#define MAY_RETRY(s) \
    (spaces[s].to_renew || spaces[s].to_confirm || IS_OPEN(0, s) || IS_OPEN(1, s) || IS_OPEN(2, s) || IS_OPEN(3, s))
#define MAY_POLL(s, n) (traces[n].parts[s].phase == DOUBTING && !traces[n].parts[s].awaited)
#define IS_DECIDING(s, n) (traces[n].parts[s].phase == MARKING || traces[n].parts[s].phase == SCANNING)
#define FREE_SLOT (running & 1)
#define MAY_START(s) \
    (spaces[s].suspects && running != BIT(TRACES_AT_ONCE) - 1 && \
     !(running && IS_DECIDING(s, running >> 1) && !traces[running >> 1].parts[s].parent))
#define RETRY(s, unused) OPTION(MAY_RETRY(s), retry, s, 0, 0, 0)
#define POLL(s, n) OPTION(MAY_POLL(s, n), poll, s, 0, n, 0)
#define START(s, unused) OPTION(traces_left && MAY_START(s), start_trace, s, 0, 0, 0)

/* The program's steps. */
#define IS_ROOTED(s, n) HAS(spaces[s].roots, n)
#define RELEASE(s, n) OPTION(IS_ROOTED(s, n), release, s, 0, n, 0)
#define IMPORT(s, n) OPTION(HAS(first_objects & importable >> 4 * s, n) && !HAS(crashed, s), import_text, s, 0, n, 0)
#define SEND(s, to, n) OPTION(IS_ROOTED(s, n) && HAS(spaces[s].established, to), send, s, to, n, 0)
#define FOLLOW(n, target) \
    OPTION(IS_ROOTED(OWNER(n), n) && HAS(objects[n].links & ~spaces[OWNER(n)].roots, target), \
           follow_link, OWNER(n), 0, n, target)
#define CHANGE(n, target) \
    OPTION(IS_ROOTED(OWNER(n), n) && HAS(objects[n].links | spaces[OWNER(n)].roots, target), \
           link_or_unlink, OWNER(n), 0, n, target)
#define KEEP(n, unused) OPTION(HAS(finalizing, n), keep_in_finalizer, OWNER(n), 0, n, 0)
#define CALL(n, target) \
    OPTION(HAS(finalizing, n) && HAS(objects[n].links, target) && !HAS(crashed, OWNER(target)), \
           call_in_finalizer, OWNER(n), 0, n, target)

/* The faults. A space may restart at any step. It evicts only when both sides know the epochs, or it is outdated. */
#define MAY_EVICT(s, to) \
    (HAS(spaces[s].established & ~crashed, to) && (HAS(spaces[to].established, s) || HAS(spaces[s].outdated, to)))
#define CRASHES(s, unused) OPTION((fault_kinds & CRASH) && !HAS(crashed, s), space_crashes, s, 0, 0, 0)
#define EVICTS(s, to, unused) OPTION((fault_kinds & EVICTION) && MAY_EVICT(s, to), evict_peer, s, to, 0, 0)
#define RESTARTS(s, to, unused) \
    OPTION((fault_kinds & NEW_EPOCH) && !(crashed & (BIT(s) | BIT(to))), gc_peer_restart, s, to, 0, 0)
#define GIVES_UP(n, unused) \
    OPTION((fault_kinds & LOST_CONNECTION) && transfers[n].arrival, gc_give_up, transfers[n].receiver, 0, n, 0)
#define STALLS(s, n) \
    OPTION((fault_kinds & LOST_CONNECTION) && IS_DECIDING(s, n) && !traces[n].parts[s].voted, has_stalled, s, 0, n, 0)

/* What a channel would do without its numbers. */
#define OVERTAKES(s, from, unused) \
    OPTION(!OBEYS(ORDERED_CALLS) && (CHANNEL(from, s) ? [CLEAN, 0, A]), clean_is_overtaken, s, from, 0, 0)
#define REPEATS(s, from, unused) \
    OPTION(!OBEYS(COUNTING_ONCE) && MAY_DELIVER(from, s) && (CHANNEL(from, s) ? [REPORT, _, _]), \
           message_repeats, s, from, 0, 0)

#define IS_SILENT(s, from, unused) && !MAY_DELIVER(from, s)

inline choose_any_step() {
    if
    EVENTS
    SPACES_DO(RETRY, 0) PARTS_DO(POLL) SPACES_DO(START, 0)
    OBJECTS_DO(SPACES_DO, RELEASE)
    :: imports_left -> if OBJECTS_DO(SPACES_DO, IMPORT) :: else fi
    :: transfers_left -> if OBJECTS_DO(PAIRS_DO, SEND) :: else fi
    :: edits_left -> if OBJECTS_DO(FOUR_DO, FOLLOW) OBJECTS_DO(FOUR_DO, CHANGE) :: else fi
    :: finalizers_left && finalizing -> if FOUR_DO(KEEP, 0) OBJECTS_DO(FOUR_DO, CALL) fi
    :: faults_left ->
       if
       SPACES_DO(CRASHES, 0) PAIRS_DO(EVICTS, 0) PAIRS_DO(RESTARTS, 0)
       FOUR_DO(GIVES_UP, 0) PARTS_DO(STALLS)
       PAIRS_DO(OVERTAKES, 0) PAIRS_DO(REPEATS, 0)
       :: else
       fi;
       faults_left = faults_left - (choice != 0)
    :: heals PAIRS_DO(IS_SILENT, 0) -> choice = CHOICE(heal, 0, 0, 0, 0)
    :: else
    fi
}

/* Takes the first event that is due. If there is none, the timers take turns. */
#define TIMERS (SPACES * (2 + TRACES_AT_ONCE))
hidden byte tried;
inline choose_healing_step() {
    if
    EVENTS
    :: else ->
       choice = CHOICE(rest, 0, 0, 0, 0);
       EACH(tried, TIMERS) {
           p = turn % SPACES;
           q = turn / SPACES;
           turn = (turn + 1) % TIMERS;
           if
           :: q == 0 && MAY_RETRY(p) -> choice = CHOICE(retry, p, 0, 0, 0); break
           :: q == 1 && MAY_START(p) -> choice = CHOICE(start_trace, p, 0, 0, 0); break
           :: q >= 2 && MAY_POLL(p, q - 2) -> choice = CHOICE(poll, p, 0, q - 2, 0); break
           :: else
           fi
       }
    fi;
    skip
}

/* ---- Taking a step */

inline take_collector_step() {
    if
    :: step == channel_receive || step == message_repeats ->
       if
       :: step == message_repeats -> CHANNEL(peer, me) ? <kind, tag, value>
       :: else ->
          CHANNEL(peer, me) ? kind, tag, value;
          HERE.old_messages[peer] = HERE.old_messages[peer] - HAS(HERE.outdated, peer)
       fi;
       printf("    "); printm(kind); printf(", tag %d, value %d\n", tag, value);
       deliver()
    :: step == transfer_arrives -> gc_arrive()
    :: step == retry ->
       to_ask = ALL;
       renew(HERE.to_renew);
       arrivals_confirm(HERE.to_confirm)
    :: step == poll -> start_poll()
    :: step == start_trace ->
       traces_left = traces_left - !is_healing;
       slot = FREE_SLOT;
       ADD(running, BIT(slot));
       start_if_due()
    :: else
    fi
}

inline take_other_step() {
    if
    :: step == release -> gc_release()
    :: step == follow_link -> edits_left--; gc_retain(BIT(other_item))
    :: step == link_or_unlink -> edits_left--; change_link()
    :: step == import_text -> import()
    :: step == send -> transfers_left--; ticket = NEXT_TRANSFER; gc_depart()
    :: step == finalize -> gc_finalized(item)
    :: step == keep_in_finalizer -> finalizer_keeps(); gc_finalized(item)
    :: step == call_in_finalizer -> finalizer_calls(); gc_finalized(item)
    :: step == space_crashes -> crash()
    :: step == peer_check_epochs || step == gc_peer_restart || step == evict_peer ->
       end_epoch();
       WHEN(step == evict_peer) evict() END;
       WHEN(step == gc_peer_restart && !OBEYS(STALE_PINS)) departures_drop_stale() END;
       WHEN(step == gc_peer_restart && !OBEYS(STALE_CLIENTS)) listing_drop_stale() END
    :: step == gc_give_up -> conclude()
    :: step == has_stalled -> ending[slot] = END_ABANDON
    :: step == clean_is_overtaken ->
       CHANNEL(peer, me) ? kind, tag, value;
       CHANNEL(peer, me) ! kind, tag, value
    :: step == heal ->
       is_healing = true;
       imports_left = 0;
       transfers_left = 0;
       edits_left = 0;
       finalizers_left = 0;
       traces_left = 0;
       faults_left = 0
    :: else
    fi
}

inline read_settings() {
#ifdef LINKED_SETTINGS
    /* One verifier serves many searches: `search` links it with the values of each. */
    c_code {
        extern const int settings[];
        const int *next = settings;
        first_links = *next++, first_roots = *next++, first_unlisted = *next++, importable = *next++;
        now.imports_left = *next++, now.transfers_left = *next++, now.edits_left = *next++;
        now.finalizers_left = *next++, now.traces_left = *next++, now.faults_left = *next++;
        fault_kinds = *next++, heals = *next++, removed_rule = *next++;
    };
#else
    first_links = LINKS; first_roots = ROOTS; first_unlisted = UNLISTED; importable = IMPORTABLE;
    imports_left = IMPORTS; transfers_left = TRANSFERS; edits_left = EDITS;
    finalizers_left = FINALIZERS; traces_left = TRACES; faults_left = FAULTS;
    fault_kinds = FAULT_KINDS; heals = HEALS; removed_rule = WITHOUT;
#endif
    assert(NEXT_TRANSFER <= MOST_ARRIVALS)
}

active proctype world() {
    atomic { read_settings(); d_step { build_heap() } }
next_step:
    atomic {
        if
        :: is_healing -> d_step { choose_healing_step() }
        :: else -> choose_any_step()
        fi;
        d_step {
            step = CHOSEN_STEP;
            me = choice >> 6 & 3;
            peer = choice >> 4 & 3;
            item = choice >> 2 & 3;
            other_item = choice & 3;
            printm(step);
            printf(": space %d, peer %d, items %d and %d\n", me, peer, item, other_item);
            was_alive = alive;
            ticket = item;
            slot = item;
            take_collector_step();
            take_other_step()
        }
        d_step {
            ask_open_slots();
            EACH(slot, TRACES_AT_ONCE) {
                WHEN(HAS(running, slot)) run_trace(); free_slot() END
            }
            heap_settle();
            forget_transfers();
            forget_excuses();
            check_safety();
            WHEN(step == rest) check_completeness() END;
            skip
        }
        if
        :: CHOSEN_STEP == rest -> goto at_rest
        :: CHOSEN_STEP != rest && is_healing -> choice = 0
        :: else -> choice = 0; goto next_step
        fi
    }
accept_healing:
    skip;
    goto next_step;
at_rest:
    skip
}
