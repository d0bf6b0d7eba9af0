/* Lists of reserved words. In each list, every word has a space on both sides. */
#include "stubgen/reserved.h"

#include <string.h>

static const char c_keywords[] =
    " alignas alignof asm auto bool break case char const constexpr continue default do double else enum"
    " extern false float for goto if inline int long nullptr register restrict return short signed sizeof"
    " static static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned void"
    " volatile while ";

static const char cplusplus_keywords[] =
    " and and_eq bitand bitor catch char8_t char16_t char32_t class co_await co_return co_yield compl concept"
    " const_cast consteval constinit decltype delete dynamic_cast explicit export friend mutable namespace"
    " new noexcept not not_eq operator or or_eq private protected public reinterpret_cast requires"
    " static_cast std template this throw try typeid typename using virtual wchar_t xor xor_eq ";

static const char standard_names[] =
    " BUFSIZ CHAR_BIT EOF EXIT_FAILURE EXIT_SUCCESS INFINITY NAN NULL assert complex errno h_addr i386"
    " imaginary linux max_align_t noreturn nullptr_t offsetof ptrdiff_t s6_addr sa_handler sa_sigaction"
    " size_t st_atime st_ctime st_mtime stderr stdin stdout unix ";

/* Those of <stdint.h> and <limits.h>, such as uint_fast8_t and INT32_MAX, are a stem and an ending. */
static const char integer_stems[] =
    " int8 int16 int32 int64 intmax intptr int_fast8 int_fast16 int_fast32 int_fast64 int_least8 int_least16"
    " int_least32 int_least64 ";
static const char limit_stems[] =
    " INT INT8 INT16 INT32 INT64 INTMAX INTPTR INT_FAST8 INT_FAST16 INT_FAST32 INT_FAST64 INT_LEAST8"
    " INT_LEAST16 INT_LEAST32 INT_LEAST64 CHAR SCHAR SHRT LONG LLONG PTRDIFF SIG_ATOMIC SIZE WCHAR WINT ";

static const char generated_words[] =
    " default_value has_defaults is_optional key presence_offset value"
    " apply count defined direction element finalize_offset id interface is_default items kind label_count"
    " labels length lineage member_count members name offset operation_count operations parameter_count"
    " parameters part_count parts raise_count raises role size type version ";

static bool is_listed(const char *list, const char *word, size_t length) {
    for (const char *at = list; length && (at = strchr(at, word[0])); at++)
        if (at[-1] == ' ' && strncmp(at, word, length) == 0 && at[length] == ' ')
            return true;
    return false;
}

static bool is_in(const char *list, const char *word) {
    return is_listed(list, word, strlen(word));
}

static bool is_integer_name(const char *name) {
    if (name[0] == 'u' || name[0] == 'U')
        name++;
    const char *ending = strrchr(name, '_');
    if (!ending)
        return false;
    size_t stem = (size_t)(ending - name);
    if (strcmp(ending, "_t") == 0)
        return is_listed(integer_stems, name, stem);
    return is_in(" _C _MAX _MIN _WIDTH ", ending) && is_listed(limit_stems, name, stem);
}

/* The library's names are all in one case, which leaves netobj_Registry to a module called netobj. */
static bool is_library_name(const char *name) {
    const size_t prefix = strlen("netobj_");
    return strncmp(name, "NETOBJ_", prefix) == 0 ||
           (strncmp(name, "netobj_", prefix) == 0 && name[prefix] >= 'a' && name[prefix] <= 'z');
}

bool is_reserved(const char *name) {
    if (name[strlen(name) - 1] == '_')
        return false;
    return is_in(c_keywords, name) || is_in(cplusplus_keywords, name) || is_in(standard_names, name) ||
           is_integer_name(name) || is_library_name(name);
}

bool is_reserved_from_macros(const char *name) {
    return is_in(generated_words, name);
}
