/* The state of all spaces and of the network. A set of objects or of spaces is a bit mask. */

#define OBJECTS 4
#define MOST_ARRIVALS 4
#define TRACES_AT_ONCE 2
#define ALL 15
#if SPACES == 3
#define OWNER(object) ((object) - 2 * ((object) == D))
#define OWNED(space) (BIT(space) | ((space) == 1) << D)
#define OBJECTS_OF(owners) ((owners) | HAS(owners, 1) << D)
#else
#define OWNER(object) (object)
#define OWNED(space) BIT(space)
#define OBJECTS_OF(owners) (owners)
#endif

#define HAS(set, n) (((set) >> (n)) & 1)
#define ADD(set, more) set = set | (more)
#define REMOVE(set, fewer) set = set & ~(fewer)
#define WHEN(condition) if :: else :: (condition) ->
#define END fi
#define EACH(n, count) for (n : 0 .. (count) - 1)
#define OBEYS(rule) (removed_rule != rule)

/* Spin cannot pass a conditional expression to an inline. */
#define EITHER(condition, yes, no) ((condition) * (yes) + !(condition) * (no))

typedef Space {
    unsigned present : 4;      /* its surrogates, and its concrete objects that have yet to be finalized */
    unsigned roots : 4;        /* the program's, without pins */
    unsigned listed : 4;       /* the surrogates whose listed_in is the current session */
    unsigned was_listed : 4;   /* the surrogates whose listed_in is not 0 */
    unsigned suspects : 4;
    unsigned to_renew : 4;     /* the surrogates whose renewal was answered with LATER */
    unsigned to_confirm : 4;   /* the surrogates whose confirmation has to be sent */
    unsigned confirming : 4;   /* the surrogates whose confirmation waits for its answer */
    unsigned established : 4;  /* the peers whose epoch it knows */
    unsigned outdated : 4;     /* the peers that have crashed or taken a new epoch, which it has yet to notice */
    unsigned evicted_from : 4; /* for the oracle: the objects whose owners have evicted it */
    unsigned salvaged : 4;     /* for the oracle: the surrogates that a finalizer has kept from a sweep */
    byte old_messages[SPACES]  /* how many messages from each outdated peer date from before */
}

typedef Object {
    unsigned links : 4;
    unsigned clients : 4;
    unsigned stale : 4 /* the clients that have yet to renew */
}

/* The state of an arrival. */
#define OPEN 1
#define ASKED 2

/* A reference on its way: a departure and its arrival, or an arrival alone. Its index is its ticket, and the number
 * of its dirty calls. */
typedef Transfer {
    unsigned object : 2;
    unsigned sender : 2;
    unsigned receiver : 2;
    unsigned has_sender : 1;
    unsigned is_pinned : 1;
    unsigned is_stale : 1; /* The pin dates from an earlier epoch. */
    unsigned is_in_flight : 1;
    unsigned arrival : 2
}

/* A space's phase in a trace. */
#define OUTSIDE 0
#define MARKING 1
#define SCANNING 2
#define SWEPT 3
#define DOUBTING 4
#define LEFT 5

/* One space's part in one trace: struct trace, and its doubt. */
typedef Part {
    unsigned phase : 3;
    unsigned seeds : 4;
    unsigned painted : 4;
    unsigned red : 4;
    unsigned to_green : 4;
    unsigned parent : 4;         /* a set of at most one space */
    unsigned engaged_by : 4;     /* a set of at most one space */
    unsigned joined : 1;
    unsigned voted : 1;
    unsigned moved : 1;
    unsigned moved_below : 1;
    unsigned red_below : 1;
    unsigned broken : 1;
    unsigned contacts : 4;
    unsigned children : 4;
    unsigned awaited : 4;        /* the children that owe an answer, or the clients that do in a poll */
    unsigned wave : 2;           /* 2 stands for all later waves */
    unsigned owes_report : 1;    /* for the wave, or for the sweep */
    unsigned spaces_below : 3;
    unsigned members : 3;
    unsigned doubted : 4;
    unsigned clear_for : 3;
    unsigned least_clear_for : 3;
    unsigned unacknowledged : 16 /* four bits for each contact */
}

typedef Trace {
    Part parts[SPACES];
    byte red_set[OBJECTS];
    byte followed[OBJECTS] /* the links of each holder that mark-red has counted */
}

Space spaces[SPACES];
Object objects[OBJECTS];
Transfer transfers[MOST_ARRIVALS];
Trace traces[TRACES_AT_ONCE];

unsigned alive : 4;      /* the objects that are neither swept nor being finalized */
unsigned swept : 4;      /* until they are finalized */
unsigned finalizing : 4;
unsigned crashed : 4;
unsigned running : 2; /* the slots of `traces` that are in use */

/* What is left of the settings' budgets. */
byte imports_left, transfers_left, edits_left, finalizers_left, traces_left, faults_left;

/* A message is a kind, a tag and a value. The tag names a trace, or the purpose or number of a dirty call. */
mtype = {
    PING, RENEWED, DIRTY, ADMITTED, LATER, REFUSED, CLEAN, RECEIVED,
    MARK_RED, SCAN, ACK, WAVE, REPORT, SWEEP, SWEEP_ACK, FINISH, ABANDON, LOST, QUESTION, REPLY
}
#define FROM_OWNER 4
#define OLD_EPOCH 5
#define TO_CONFIRM 6
#define FIRST_TRACE 8

#define CHANNEL_LENGTH 12
chan channels[SPACES * (SPACES - 1)] = [CHANNEL_LENGTH] of { mtype, byte, byte };
#define CHANNEL(from, to) channels[(from) * (SPACES - 1) + (to) - ((to) > (from))]

/* Hidden variables are no part of a state. These are set once. */
hidden byte removed_rule, fault_kinds, heals, first_objects;

/* These last for one step. */
hidden mtype step, kind;
hidden byte me, peer;         /* the space that takes the step, and the other space in it */
hidden byte item, other_item; /* the objects, transfer or trace that the step is about */
hidden byte tag, value, answer, slot, ticket, o, p, q;
hidden byte lost;      /* the objects that have lost a reference */
hidden byte told_gone; /* the objects that listing_admit has refused */

#define HERE spaces[me]
#define PART_IN(which) traces[which].parts[me]
#define PART PART_IN(slot)
#define TRANSFER transfers[ticket]
