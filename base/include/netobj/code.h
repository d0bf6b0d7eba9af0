/* The kinds of error
 *
 * Each netobj_error has one of these codes, which netobj_error_code returns. */
#ifndef NETOBJ_CODE_H
#define NETOBJ_CODE_H

/* The codes are grouped by what mends the error. Their numbers travel on the wire, and never change. */
typedef enum netobj_code {
    NETOBJ_OK = 0,
    NETOBJ_EXCEPTION = 1,     /* the method raised an exception that its operation declares */
    NETOBJ_FAILED = 2,        /* the method, or the system, failed in some other way */
    NETOBJ_GONE = 3,          /* the object no longer exists; trying again will not help */
    NETOBJ_UNREACHABLE = 4,   /* the owner does not answer; trying again may help */
    NETOBJ_NOT_FOUND = 5,     /* there is no such name, key or replica */
    NETOBJ_WRONG_TYPE = 6,    /* the object does not have the interface */
    NETOBJ_UNIMPLEMENTED = 7, /* the object has no method for the operation */
    NETOBJ_INVALID = 8,       /* a bad argument, option or address */
    NETOBJ_LIMIT = 9,         /* too large, too deep or too many */
    NETOBJ_NO_MEMORY = 10,    /* an allocation failed */
    NETOBJ_PROTOCOL = 11,     /* the other side sent something malformed */
    NETOBJ_TIMEOUT = 12,      /* the call ran out of time */
    NETOBJ_CANCELLED = 13,    /* the call or the stream was cancelled */
    NETOBJ_CONFLICT = 14      /* a replica is out of date, calls were deadlocked, or a stream has a reader */
} netobj_code;

#endif
