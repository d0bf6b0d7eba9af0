/* The kinds of error, grouped by what mends them. */
#ifndef NETOBJ_CODE_H
#define NETOBJ_CODE_H

/* The numbers travel on the wire, and never change. */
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
    NETOBJ_NO_MEMORY = 10,
    NETOBJ_PROTOCOL = 11, /* the other side sent something malformed */
    NETOBJ_TIMEOUT = 12,  /* the call ran out of time */
    NETOBJ_CANCELLED = 13,
    NETOBJ_CONFLICT = 14 /* the object changed after the replica was fetched, or the call was deadlocked */
} netobj_code;

#endif
