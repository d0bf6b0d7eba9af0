/* Lists of reserved words. Each string in a list holds several, separated by spaces. */
#include "stubgen/reserved.h"

#include "stubgen/libc_names.inc"

#include <string.h>

static const char *const c_keywords[] = {
    "alignas alignof asm auto bool break case char const constexpr continue default do double else enum",
    "extern false float for goto if inline int long nullptr register restrict return short signed sizeof",
    "static static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned",
    "void volatile while",
};

static const char *const cplusplus_keywords[] = {
    "and and_eq bitand bitor catch char16_t char32_t char8_t class co_await co_return co_yield compl",
    "concept const_cast consteval constinit decltype delete dynamic_cast explicit export friend mutable",
    "namespace new noexcept not not_eq operator or or_eq private protected public reinterpret_cast",
    "requires static_cast std template this throw try typeid typename using virtual wchar_t xor xor_eq",
};

/* The types that generated code uses, and macros that only some compilers or headers have. */
static const char *const standard_names[] = {
    "i386 imaginary int16_t int32_t int64_t int8_t linux mips noreturn size_t sparc uint16_t uint32_t",
    "uint64_t uint8_t unix",
};

static const char *const program_names[] = {
    "main",
};

static const char *const generated_words[] = {
    "apply count default_value defined descriptor descriptor_size direction element file finalize_offset",
    "has_defaults id idl idl_size interface interface_count interfaces is_default is_optional is_replicable",
    "items key kind label_count labels length lineage member_count members more name offset operation_count",
    "operations parameter_count parameters part_count parts presence_offset proto_name raise_count raises",
    "role service size type use_count uses value version weak",
};

/* A word's value in the index is the address of the first place that rules it out. */
static enum exposure exposures[] = {AS_MEMBER, AS_METHOD, AS_GLOBAL, AS_MACRO};

static void add_words(struct idl_arena *arena, struct idl_index *words, enum exposure exposure,
                      const char *const *lines, size_t count) {
    for (size_t i = 0; i < count; i++) {
        char *line = idl_copy_text(arena, lines[i], strlen(lines[i])), *rest;
        for (char *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
            if (!idl_index_get(words, NULL, word))
                idl_index_put(words, NULL, word, &exposures[exposure]);
    }
}

struct idl_index *reserved_words_new(struct idl_arena *arena) {
    struct idl_index *words = idl_index_new(arena);
    add_words(arena, words, AS_MEMBER, c_keywords, LENGTH_OF(c_keywords));
    add_words(arena, words, AS_MEMBER, cplusplus_keywords, LENGTH_OF(cplusplus_keywords));
    add_words(arena, words, AS_MEMBER, standard_names, LENGTH_OF(standard_names));
    add_words(arena, words, AS_MEMBER, libc_objects, LENGTH_OF(libc_objects));
    add_words(arena, words, AS_METHOD, libc_calls, LENGTH_OF(libc_calls));
    add_words(arena, words, AS_GLOBAL, libc_others, LENGTH_OF(libc_others));
    add_words(arena, words, AS_GLOBAL, program_names, LENGTH_OF(program_names));
    add_words(arena, words, AS_MACRO, generated_words, LENGTH_OF(generated_words));
    return words;
}

static bool starts_with(const char *name, const char *prefix) {
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

/* The library's names go on in lower case, which leaves netobj_Registry to a module called netobj. None ends
 * in an underscore. */
static bool is_library_name(const char *name) {
    if (starts_with(name, "netobj_")) {
        const char *rest = name + strlen("netobj_");
        if ((*rest < 'a' || *rest > 'z') && !starts_with(rest, "Object_"))
            return false;
    } else if (!starts_with(name, "NETOBJ_")) {
        return false;
    }
    return name[strlen(name) - 1] != '_';
}

bool is_reserved(struct idl_index *words, const char *name, enum exposure exposure) {
    const enum exposure *first = idl_index_get(words, NULL, name);
    return (first && *first <= exposure) || is_library_name(name);
}
