/* Records who holds each C name, and settles clashes. */
#include "stubgen/scope.h"

#include "stubgen/reserved.h"

#include <string.h>

struct claim {
    const struct idl_decl *decl;
    enum name_kind kind;
    bool is_helper;
    const char *shared_wish;              /* NULL unless it is a shared helper */
    size_t scope;                         /* the serial of an inner scope */
    ARRAY(const struct idl_file *) files; /* whose headers declare it */
};

struct file_scope *file_scope_new(struct idl_arena *arena, size_t file_count) {
    struct file_scope *names = IDL_NEW(arena, struct file_scope);
    *names = (struct file_scope){.arena = arena,
                                 .reserved = reserved_words_new(arena),
                                 .claims = idl_index_new(arena),
                                 .inner_claims = idl_index_new(arena),
                                 .file_count = file_count,
                                 .sights = idl_allocate(arena, file_count * sizeof *names->sights)};
    return names;
}

struct inner_scope inner_scope_begin(struct file_scope *outer, enum inner_kind kind) {
    return (struct inner_scope){outer, kind, ++outer->inner_count};
}

/* ---- Which files see which */

static bool has_bit(const uint8_t *bits, size_t position) {
    return bits[position / 8] >> position % 8 & 1;
}

/* One bit for each file of the unit: whether this one includes it, at any depth, or is it. */
static const uint8_t *sights_of(struct file_scope *names, const struct idl_file *file) {
    if (names->sights[file->serial])
        return names->sights[file->serial];
    uint8_t *bits = idl_allocate(names->arena, names->file_count / 8 + 1);
    IDL_PUSH(names->arena, &names->pending, file);
    while (names->pending.count) {
        const struct idl_file *seen = names->pending.items[--names->pending.count];
        if (has_bit(bits, seen->serial))
            continue;
        bits[seen->serial / 8] |= (uint8_t)(1U << seen->serial % 8);
        const uint8_t *known = names->sights[seen->serial];
        for (size_t i = 0; known && i <= names->file_count / 8; i++)
            bits[i] |= known[i];
        for (size_t i = 0; !known && i < seen->includes.count; i++)
            IDL_PUSH(names->arena, &names->pending, seen->includes.items[i]);
    }
    return names->sights[file->serial] = bits;
}

static bool sees(struct file_scope *names, const struct idl_file *file, const struct idl_file *other) {
    return has_bit(sights_of(names, file), other->serial);
}

static bool is_visible(struct file_scope *names, const struct claim *claim) {
    for (size_t i = claim->files.count; i-- > 0;)
        if (sees(names, names->file, claim->files.items[i]))
            return true;
    return false;
}

/* ---- Claims */

static const char *with_underscore(struct file_scope *names, const char *name) {
    return idl_format(names->arena, "%s_", name);
}

static const char *describe(struct file_scope *names, const struct claim *claim) {
    return idl_format(names->arena, "%s'%s'", claim->is_helper ? "a helper of " : "",
                      claim->decl->scoped_name);
}

static void report_clash(struct file_scope *names, const char *name, const struct claim *claim,
                         const struct claim *holder) {
    idl_error(names->arena, claim->decl->place, "%s and %s are both '%s' in C; rename one",
              describe(names, claim), describe(names, holder), name);
    idl_note(names->arena, holder->decl->place, "'%s' is declared here", holder->decl->scoped_name);
}

/* A claim may be repeated: an interface is declared in many places, and so is a shared helper. */
static bool repeats(const struct claim *claim, const struct claim *holder) {
    if (claim->shared_wish && holder->shared_wish)
        return strcmp(claim->shared_wish, holder->shared_wish) == 0;
    return !claim->is_helper && !holder->is_helper && claim->decl == holder->decl;
}

static const char *record(struct file_scope *names, const char *name, struct claim claim) {
    struct claim *holder = idl_index_get(names->claims, NULL, name);
    if (holder && !repeats(&claim, holder))
        report_clash(names, name, &claim, holder);
    if (!holder) {
        holder = IDL_NEW(names->arena, struct claim);
        *holder = claim;
        idl_index_put(names->claims, NULL, name, holder);
    }
    if (!holder->files.count || holder->files.items[holder->files.count - 1] != names->file)
        IDL_PUSH(names->arena, &holder->files, names->file);
    return name;
}

static const char *unreserved(struct file_scope *names, const char *wish, enum name_kind kind) {
    while (is_reserved(names->reserved, wish, kind == NAME_OF_MACRO ? AS_MACRO : AS_GLOBAL))
        wish = with_underscore(names, wish);
    return wish;
}

/* Adds underscores until the name is free among the files that are in sight. */
static const char *give_way(struct file_scope *names, const char *name, const struct claim *claim) {
    for (;; name = with_underscore(names, name)) {
        const struct claim *holder = idl_index_get(names->claims, NULL, name);
        if (!holder || repeats(claim, holder) || !is_visible(names, holder))
            return name;
    }
}

const char *claim_idl_name(struct file_scope *names, const char *wish, enum name_kind kind,
                           const struct idl_decl *decl) {
    struct claim claim = {.decl = decl, .kind = kind};
    const char *name = unreserved(names, wish, kind);
    return record(names, name == wish ? name : give_way(names, name, &claim), claim);
}

static const char *place_helper(struct file_scope *names, const char *name, struct claim claim) {
    claim.is_helper = true;
    return record(names, give_way(names, name, &claim), claim);
}

const char *claim_helper(struct file_scope *names, const char *wish, enum name_kind kind,
                         const struct idl_decl *decl) {
    return place_helper(names, unreserved(names, wish, kind), (struct claim){.decl = decl, .kind = kind});
}

const char *claim_shared_helper(struct file_scope *names, const char *wish, enum name_kind kind,
                                const struct idl_decl *user) {
    return place_helper(names, wish, (struct claim){.decl = user, .kind = kind, .shared_wish = wish});
}

/* Whether a name in an inner scope would hide a type, be replaced by a macro, or shadow something. */
static bool meets_outer_name(struct inner_scope *scope, const char *name, const struct claim *claim) {
    struct file_scope *names = scope->outer;
    if (is_reserved(names->reserved, name, scope->kind == OF_METHODS ? AS_METHOD : AS_MEMBER))
        return true;
    const struct claim *holder = idl_index_get(names->claims, NULL, name);
    if (!holder)
        return false;
    if (is_visible(names, holder))
        return holder->kind != NAME_OF_OTHER || scope->kind == OF_PARAMETERS;
    /* A macro does no harm to the headers that its own header includes. Any other might come after it. */
    if (holder->kind == NAME_OF_MACRO && !sees(names, holder->files.items[0], names->file))
        report_clash(names, name, claim, holder);
    return false;
}

/* Scopes of one kind follow each other, so each name has one claim for them all, which the
 * latest overwrites. */
static struct claim *inner_claim(struct inner_scope *scope, const char *name) {
    static const char kinds[OF_PARAMETERS + 1] = {0};
    struct claim *claim = idl_index_get(scope->outer->inner_claims, &kinds[scope->kind], name);
    if (!claim) {
        claim = IDL_NEW(scope->outer->arena, struct claim);
        idl_index_put(scope->outer->inner_claims, &kinds[scope->kind], name, claim);
    }
    return claim;
}

static const char *claim_inner(struct inner_scope *scope, const char *name, struct claim claim) {
    while (meets_outer_name(scope, name, &claim) || inner_claim(scope, name)->scope == scope->serial)
        name = with_underscore(scope->outer, name);
    inner_claim(scope, name)->scope = scope->serial;
    return name;
}

const char *claim_inner_idl_name(struct inner_scope *scope, const struct idl_decl *decl) {
    return claim_inner(scope, decl->name, (struct claim){.decl = decl});
}

const char *claim_inner_helper(struct inner_scope *scope, const char *wish, const struct idl_decl *decl) {
    return claim_inner(scope, wish, (struct claim){.decl = decl, .is_helper = true});
}

bool is_macro(struct file_scope *names, const char *name) {
    const struct claim *holder = idl_index_get(names->claims, NULL, name);
    return holder && holder->kind == NAME_OF_MACRO;
}

const char *local_name(struct file_scope *names, const char *wish) {
    while (idl_index_get(names->claims, NULL, wish))
        wish = with_underscore(names, wish);
    return wish;
}
