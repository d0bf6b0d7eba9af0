/* Checks of handles at compile time
 *
 * A netobj_object is `void`, so that the handle of any interface converts to it. So would any other pointer.
 * With GCC and Clang, in C and from C++11 on, each function that takes a handle, a writer or a reader is
 * therefore also a macro. The macro refuses the address of a pointer, as in `netobj_release(&handle)`. It
 * also refuses a string, and the library's types that are no handles, such as a space, an error or a future.
 * Where a function takes the address of a handle, the macro refuses the handle itself.
 *
 * The macros accept NULL and any `void *`, and evaluate each argument once. A function's address can be taken
 * as usual. As with any macro, an argument may need parentheses if it has a comma between braces or angle
 * brackets. To turn the checks off, define NETOBJ_NO_HANDLE_CHECKS before the first header. */
#ifndef NETOBJ_CHECKS_H
#define NETOBJ_CHECKS_H

#if defined __GNUC__ && !defined NETOBJ_NO_HANDLE_CHECKS && (!defined __cplusplus || __cplusplus >= 201103L)
#define NETOBJ_CHECKS_HANDLES

#define NETOBJ_NOT_A_HANDLE "netobj: this argument is not a handle. Is there an & too many?"
#define NETOBJ_NOT_AN_ADDRESS "netobj: this argument is not the address of a handle. Is an & missing?"

// clang-format off
/* The structs that a program might pass by mistake. */
#define NETOBJ_EACH_NON_HANDLE(X)                                                                   \
    X(netobj_any) X(netobj_buffer) X(netobj_call) X(netobj_domain) X(netobj_error) X(netobj_fd)     \
    X(netobj_future) X(netobj_group) X(netobj_idl) X(netobj_pool) X(netobj_space) X(netobj_weak)
#define NETOBJ_DECLARE_STRUCT(name) struct name;
NETOBJ_EACH_NON_HANDLE(NETOBJ_DECLARE_STRUCT)

#ifdef __cplusplus

extern "C++" {
/* netobj_pointee<T> says whether a pointer to T may be a handle, and whether it may be a handle's address. */
template <bool netobj_handle, bool netobj_place> struct netobj_may_be {
    static const bool netobj_is_handle = netobj_handle, netobj_is_address = netobj_place;
};
template <class netobj_T> struct netobj_pointee : netobj_may_be<true, false> {};
template <class netobj_T> struct netobj_pointee<const netobj_T> : netobj_pointee<netobj_T> {};
template <class netobj_T> struct netobj_pointee<netobj_T *> : netobj_may_be<false, true> {};
template <> struct netobj_pointee<void> : netobj_may_be<true, true> {};
template <> struct netobj_pointee<char> : netobj_may_be<false, false> {};
#define NETOBJ_REFUSE_STRUCT(name) template <> struct netobj_pointee<name> : netobj_may_be<false, false> {};
NETOBJ_EACH_NON_HANDLE(NETOBJ_REFUSE_STRUCT)

/* Each function returns its argument. Overloading prefers the template for a pointer, and takes the plain
 * function for NULL and for a class that converts to a pointer. */
template <class netobj_T> netobj_T *netobj_checked_handle(netobj_T *netobj_given) {
    static_assert(netobj_pointee<netobj_T>::netobj_is_handle, NETOBJ_NOT_A_HANDLE);
    return netobj_given;
}
inline void *netobj_checked_handle(void *netobj_given) {
    return netobj_given;
}
template <class netobj_T> netobj_T *netobj_checked_address(netobj_T *netobj_given) {
    static_assert(netobj_pointee<netobj_T>::netobj_is_address, NETOBJ_NOT_AN_ADDRESS);
    return netobj_given;
}
inline void *netobj_checked_address(void *netobj_given) {
    return netobj_given;
}
}

#define NETOBJ_HANDLE(...) ::netobj_checked_handle(__VA_ARGS__)
#define NETOBJ_ADDRESS(...) ::netobj_checked_address(__VA_ARGS__)

#else

/* This has the argument's value, and is a pointer even if the argument is a plain 0. */
#define NETOBJ_AS_POINTER(...) (1 ? (__VA_ARGS__) : (void *)0)

/* NETOBJ_CLASSIFY declares netobj_pointee, the type that the argument points at, and the constant
 * netobj_is_pointer, which says whether that type is a pointer. */
#ifdef __clang__
#define NETOBJ_CLASSIFY(number, ...)                                    \
    typedef __typeof__(*NETOBJ_AS_POINTER(__VA_ARGS__)) netobj_pointee; \
    enum { netobj_is_pointer = __builtin_classify_type(*(netobj_pointee *)0) == __builtin_classify_type("") }
#define NETOBJ_UNCHANGED NETOBJ_AS_POINTER
#else
/* GCC classifies only complete types, and a handle's struct is incomplete. But GCC gives the alignment of an
 * external variable of any type, and that is 1 for an incomplete type. */
#define NETOBJ_CLASSIFY(number, ...) NETOBJ_CLASSIFY_WITH(number, __VA_ARGS__)
#define NETOBJ_CLASSIFY_WITH(number, ...)                                                           \
    _Pragma("GCC diagnostic push")                                                                  \
    _Pragma("GCC diagnostic ignored \"-Wduplicated-branches\"")                                     \
    _Pragma("GCC diagnostic ignored \"-Wnested-externs\"")                                          \
    _Pragma("GCC diagnostic ignored \"-Wredundant-decls\"")                                         \
    typedef __typeof__(*NETOBJ_AS_POINTER(__VA_ARGS__)) netobj_pointee;                             \
    extern netobj_pointee netobj_probe_##number;                                                    \
    _Pragma("GCC diagnostic pop")                                                                   \
    enum {                                                                                          \
        netobj_is_pointer = __builtin_classify_type("") == __builtin_classify_type(                 \
            *__builtin_choose_expr(__alignof__(netobj_probe_##number) > 1, (netobj_pointee *)0, "")) \
    }
#define NETOBJ_UNCHANGED(...) (__VA_ARGS__)
#endif

/* This asserts the condition, and has the argument's value. _Generic does not evaluate its first operand. */
#define NETOBJ_CHECKED(condition, message, ...)    \
    (__extension__ _Generic(({                     \
        NETOBJ_CLASSIFY(__COUNTER__, __VA_ARGS__); \
        _Static_assert(condition, message);        \
        0;                                         \
    }), default: NETOBJ_UNCHANGED(__VA_ARGS__)))

#define NETOBJ_POINTS_AT(type) __builtin_types_compatible_p(netobj_pointee, type)
#define NETOBJ_AND_NOT_STRUCT(name) &&!NETOBJ_POINTS_AT(struct name)
#define NETOBJ_HANDLE(...)                                                                                  \
    NETOBJ_CHECKED(!netobj_is_pointer && !NETOBJ_POINTS_AT(char) NETOBJ_EACH_NON_HANDLE(NETOBJ_AND_NOT_STRUCT), \
                   NETOBJ_NOT_A_HANDLE, __VA_ARGS__)
#define NETOBJ_ADDRESS(...) \
    NETOBJ_CHECKED(netobj_is_pointer || NETOBJ_POINTS_AT(void), NETOBJ_NOT_AN_ADDRESS, __VA_ARGS__)

#endif
// clang-format on

#endif

#endif
