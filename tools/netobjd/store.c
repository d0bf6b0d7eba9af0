/* Keeps the replica on disk. docs/internals/service-design.md gives the format. */
#include "tools/netobjd/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT 2                  /* Format 1 lacks some fields, which are read as zero. */
#define APPLICATION_ID 1852793450 /* "nobj" */
#define QUOTED(number) #number
#define TEXT_OF(number) QUOTED(number)
#define STANDING (-1) /* The standing's row has this in place of a table's number. */

static const char schema[] =
    "PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = OFF;"
    "PRAGMA application_id = " TEXT_OF(APPLICATION_ID) "; PRAGMA user_version = " TEXT_OF(
        FORMAT) ";"
                "CREATE TABLE records (kind INTEGER NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, "
                "checksum INTEGER NOT NULL, PRIMARY KEY (kind, key));";

/* The mark is renewed this often. So a copy that is taken from a running daemon, and later written over its
 * files, is noticed if it is older than this. */
enum { MARK_INTERVAL_MS = 1000 };

struct store {
    int folder; /* This descriptor holds the lock on the folder. */
    char path[PATH_MAX];
    sqlite3 *database;
    sqlite3_stmt *put, *erase;
    bool is_outdated;   /* The database has an older format. */
    uint64_t mark;      /* This is the mark that the database holds, or 0. */
    uint64_t marked_at; /* This process last stored a new mark at this time, or never if it is 0. */
};

/* Computes FNV-1a. Records need a checksum, since SQLite notices damage only to its own structures. */
static int64_t checksum_of(const uint8_t *bytes, size_t size) {
    uint64_t hash = 0xcbf29ce484222325U;
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ bytes[i]) * 0x100000001b3U;
    return (int64_t)(hash >> 1);
}

static bool refuse_as_damaged(const struct store *store, const char *why, struct fault *fault) {
    return fault_set(fault, NETOBJ_INVALID,
                     "%.150s is damaged (%.80s). With --peers, an empty folder gets the state from those",
                     store->path, why);
}

static bool check(const struct store *store, int result, struct fault *fault) {
    int code = result & 0xff;
    if (code == SQLITE_OK || code == SQLITE_DONE || code == SQLITE_ROW)
        return true;
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return refuse_as_damaged(store, sqlite3_errmsg(store->database), fault);
    return fault_set(fault, code == SQLITE_NOMEM ? NETOBJ_NO_MEMORY : NETOBJ_FAILED, "cannot use %.150s: %s",
                     store->path,
                     code == SQLITE_FULL || result == SQLITE_IOERR_WRITE ? "the disk is full, or has failed"
                                                                         : sqlite3_errstr(result));
}

static bool execute(const struct store *store, const char *statements, struct fault *fault) {
    return check(store, sqlite3_exec(store->database, statements, NULL, NULL, NULL), fault);
}

static bool prepare(const struct store *store, const char *text, sqlite3_stmt **statement,
                    struct fault *fault) {
    return check(store, sqlite3_prepare_v2(store->database, text, -1, statement, NULL), fault);
}

/* ---- Writing */

static bool write_one(const struct store *store, int kind, const char *key, const netobj_any *packed,
                      struct fault *fault) {
    sqlite3_stmt *statement = packed->type ? store->put : store->erase;
    sqlite3_bind_int(statement, 1, kind);
    sqlite3_bind_blob64(statement, 2, key, strlen(key), SQLITE_STATIC);
    if (packed->type) {
        sqlite3_bind_blob64(statement, 3, packed->encoded.items, packed->encoded.count, SQLITE_STATIC);
        sqlite3_bind_int64(statement, 4, checksum_of(packed->encoded.items, packed->encoded.count));
    }
    bool ok = check(store, sqlite3_step(statement), fault);
    sqlite3_reset(statement);
    return ok;
}

static bool write_standing(const struct store *store, const service_Standing *standing, struct fault *fault) {
    netobj_any packed;
    netobj_error *error = netobj_any_pack(&service_Standing_type, standing, &packed);
    bool ok = error ? fault_no_memory(fault) : write_one(store, STANDING, "", &packed, fault);
    netobj_error_free(error);
    netobj_any_clear(&packed);
    return ok;
}

/* If no new mark can be made, the old one stays. */
bool store_write(struct store *store, service_Standing standing, const change_list *changes,
                 struct fault *fault) {
    bool is_mark_due = !store->marked_at || monotonic_ms() >= store->marked_at + MARK_INTERVAL_MS;
    uint64_t new_mark = is_mark_due ? mark_prepare(store->folder, store->mark) : 0;
    standing.mark = new_mark ? new_mark : store->mark;
    bool ok = execute(store, "BEGIN IMMEDIATE", fault) && write_standing(store, &standing, fault) &&
              (!store->is_outdated || execute(store, "PRAGMA user_version = " TEXT_OF(FORMAT), fault));
    for (const struct change *change = changes->items;
         ok && change && change < changes->items + changes->count; change++)
        ok = write_one(store, (int)change->table, change->key, &change->packed, fault);
    ok = ok && execute(store, "COMMIT", fault);
    if (!sqlite3_get_autocommit(store->database))
        sqlite3_exec(store->database, "ROLLBACK", NULL, NULL, NULL);
    store->is_outdated = store->is_outdated && !ok;
    if (ok && new_mark) {
        store->mark = new_mark;
        store->marked_at = monotonic_ms();
        mark_commit(store->folder);
    }
    return ok;
}

bool store_is_outdated(const struct store *store) {
    return store->is_outdated;
}

/* ---- Reading */

static bool unpack_row(const struct store *store, sqlite3_stmt *row, const netobj_type *type, void *value,
                       struct fault *fault) {
    netobj_any packed = {.type = (char *)type->name, .encoded.items = (uint8_t *)sqlite3_column_blob(row, 2)};
    packed.encoded.count = (size_t)sqlite3_column_bytes(row, 2);
    if (checksum_of(packed.encoded.items, packed.encoded.count) != sqlite3_column_int64(row, 3))
        return refuse_as_damaged(store, "a record does not match its checksum", fault);
    netobj_error *error = netobj_any_unpack(&packed, type, value);
    if (error)
        netobj_error_code(error) == NETOBJ_NO_MEMORY
            ? fault_no_memory(fault)
            : refuse_as_damaged(store, "a record is malformed", fault);
    netobj_error_free(error);
    return !error;
}

static bool is_where_it_belongs(sqlite3_stmt *row, const service_Record *record) {
    const void *key = sqlite3_column_blob(row, 1);
    size_t size = (size_t)sqlite3_column_bytes(row, 1);
    return (size_t)record->value.kind < TABLES && sqlite3_column_int(row, 0) == (int)record->value.kind &&
           size == strlen(record->key) && (!size || (key && memcmp(key, record->key, size) == 0));
}

static void note_mark(struct store *store, service_Standing *standing) {
    store->mark = standing->mark;
    if (!standing->mark || standing->copied_at || mark_is_in(store->folder, standing->mark))
        return;
    struct timestamp now;
    timestamp_set(&now, standing->now);
    timestamp_raise(&now, (service_Part){standing->writer, 1});
    standing->copied_at = timestamp_part(&now, standing->writer);
}

static bool read_row(struct store *store, sqlite3_stmt *row, bool is_first, struct store_reader reader,
                     struct fault *fault) {
    union {
        service_Standing standing;
        service_Record record;
    } value = {.record = {.key = NULL}};
    const netobj_type *type = is_first ? &service_Standing_type : &service_Record_type;
    if (is_first != (sqlite3_column_int(row, 0) == STANDING))
        return refuse_as_damaged(store, "its timestamp is missing", fault);
    if (!unpack_row(store, row, type, &value, fault))
        return false;
    bool ok = is_first || is_where_it_belongs(row, &value.record) ||
              refuse_as_damaged(store, "a record is under another's key", fault);
    if (is_first)
        note_mark(store, &value.standing);
    if (is_first && reader.take_standing)
        reader.take_standing(reader.context, &value.standing);
    else if (!is_first && ok && reader.take_record)
        reader.take_record(reader.context, &value.record);
    netobj_stub_clear(type, &value);
    return ok;
}

bool store_read(struct store *store, struct store_reader reader, struct fault *fault) {
    sqlite3_stmt *row;
    size_t count = 0;
    int result = SQLITE_OK;
    bool ok =
        prepare(store, "SELECT kind, key, value, checksum FROM records ORDER BY kind, key", &row, fault);
    while (ok && (result = sqlite3_step(row)) == SQLITE_ROW)
        ok = read_row(store, row, !count++, reader, fault);
    ok = ok && check(store, result, fault) &&
         (count || refuse_as_damaged(store, "its timestamp is missing", fault));
    sqlite3_finalize(row);
    return ok;
}

/* Reads one row. A missing record is no error, but a missing standing is. */
static bool read_key(struct store *store, sqlite3_stmt *row, int kind, const char *key,
                     struct store_reader reader, struct fault *fault) {
    sqlite3_bind_int(row, 1, kind);
    sqlite3_bind_blob64(row, 2, key, strlen(key), SQLITE_STATIC);
    int result = sqlite3_step(row);
    bool ok = result == SQLITE_ROW
                  ? read_row(store, row, kind == STANDING, reader, fault)
                  : check(store, result, fault) &&
                        (kind != STANDING || refuse_as_damaged(store, "its timestamp is missing", fault));
    sqlite3_reset(row);
    return ok;
}

bool store_read_keys(struct store *store, const change_list *changes, struct store_reader reader,
                     struct fault *fault) {
    sqlite3_stmt *row;
    bool ok = prepare(store, "SELECT kind, key, value, checksum FROM records WHERE kind = ? AND key = ?",
                      &row, fault) &&
              read_key(store, row, STANDING, "", reader, fault);
    for (size_t i = 0; ok && i < changes->count; i++)
        ok = read_key(store, row, (int)changes->items[i].table, changes->items[i].key, reader, fault);
    sqlite3_finalize(row);
    return ok;
}

/* ---- Opening */

static void disconnect(struct store *store) {
    sqlite3_finalize(store->put);
    sqlite3_finalize(store->erase);
    sqlite3_close(store->database);
    store->put = store->erase = NULL;
    store->database = NULL;
}

/* The lock on the folder keeps others out, so SQLite needs no shared memory. */
static bool connect_to(struct store *store, const char *path, int flags, struct fault *fault) {
    return check(store, sqlite3_open_v2(path, &store->database, flags, NULL), fault) &&
           check(store, sqlite3_extended_result_codes(store->database, 1), fault) &&
           execute(store, "PRAGMA locking_mode = EXCLUSIVE", fault);
}

static bool prepare_writes(struct store *store, struct fault *fault) {
    return prepare(store, "REPLACE INTO records VALUES (?, ?, ?, ?)", &store->put, fault) &&
           prepare(store, "DELETE FROM records WHERE kind = ? AND key = ?", &store->erase, fault);
}

/* Creates the database under a temporary name, and then renames it. So a file with the real name is never
 * half made, and any flaw in it is damage. */
static bool create(struct store *store, struct fault *fault) {
    char new_path[PATH_MAX + sizeof ".new-journal"];
    service_Standing standing = {0};
    snprintf(new_path, sizeof new_path, "%s.new", store->path);
    unlink(new_path);
    int file = open(new_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (file < 0 || close(file) != 0 || getentropy(&standing.writer, sizeof standing.writer) != 0)
        return fault_set(fault, NETOBJ_FAILED, "cannot make %.200s: %s", new_path, strerror(errno));
    standing.writer |= 1;
    bool ok = connect_to(store, new_path, SQLITE_OPEN_READWRITE, fault) && execute(store, schema, fault) &&
              prepare_writes(store, fault) && store_write(store, standing, &(change_list){0}, fault);
    disconnect(store);
    if (ok && (rename(new_path, store->path) != 0 || fsync(store->folder) != 0))
        ok = fault_set(fault, NETOBJ_FAILED, "cannot make %.200s: %s", store->path, strerror(errno));
    unlink(new_path);
    /* Under an exclusive lock, SQLite leaves its journal behind. */
    snprintf(new_path, sizeof new_path, "%s.new-journal", store->path);
    unlink(new_path);
    return ok;
}

/* Runs a pragma, and puts the first line of its result in `text`. */
static bool run_pragma(const struct store *store, const char *pragma, char text[80], struct fault *fault) {
    sqlite3_stmt *statement;
    bool ok = prepare(store, pragma, &statement, fault) && check(store, sqlite3_step(statement), fault);
    const unsigned char *answer = ok ? sqlite3_column_text(statement, 0) : NULL;
    snprintf(text, 80, "%s", answer ? (const char *)answer : "");
    sqlite3_finalize(statement);
    text[strcspn(text, "\n")] = '\0';
    return ok;
}

static bool check_format(struct store *store, struct fault *fault) {
    char id[80], format[80], verdict[80];
    if (!run_pragma(store, "PRAGMA application_id", id, fault) ||
        !run_pragma(store, "PRAGMA user_version", format, fault))
        return false;
    if (strcmp(id, TEXT_OF(APPLICATION_ID)) != 0 || strtol(format, NULL, 10) < 1)
        return refuse_as_damaged(store, "it is no store of netobjd's", fault);
    if (strtol(format, NULL, 10) > FORMAT)
        return fault_set(fault, NETOBJ_INVALID,
                         "%.150s has the format %.20s, and this netobjd reads only up to %d. Run the newer "
                         "netobjd that wrote it",
                         store->path, format, FORMAT);
    store->is_outdated = strtol(format, NULL, 10) < FORMAT;
    return run_pragma(store, "PRAGMA integrity_check(1)", verdict, fault) &&
           (strcmp(verdict, "ok") == 0 || refuse_as_damaged(store, "SQLite's check of it fails", fault)) &&
           store_read(store, (struct store_reader){0}, fault);
}

/* Checks the whole database, and writes nothing. SQLite creates an empty log even to read, so that log is
 * removed again. */
static bool inspect(struct store *store, struct fault *fault) {
    char log[PATH_MAX + sizeof "-wal"];
    snprintf(log, sizeof log, "%s-wal", store->path);
    bool had_log = access(log, F_OK) == 0;
    bool ok =
        connect_to(store, store->path, SQLITE_OPEN_READWRITE, fault) &&
        check(store, sqlite3_db_config(store->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL), fault) &&
        execute(store, "PRAGMA query_only = ON", fault) && check_format(store, fault);
    disconnect(store);
    if (!had_log)
        unlink(log);
    return ok;
}

static bool lock_folder(struct store *store, const char *folder, struct fault *fault) {
    if (snprintf(store->path, sizeof store->path, "%s%s/netobjd.db", *folder == '/' ? "" : "./", folder) >=
        (int)sizeof store->path)
        return fault_set(fault, NETOBJ_FAILED, "the path of --data is too long");
    if ((mkdir(folder, S_IRWXU) != 0 && errno != EEXIST) ||
        (store->folder = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return fault_set(fault, NETOBJ_FAILED, "cannot use the folder %.200s: %s", folder, strerror(errno));
    return flock(store->folder, LOCK_EX | LOCK_NB) == 0 ||
           fault_set(fault, NETOBJ_INVALID, "cannot lock %.200s: %s", folder,
                     errno == EWOULDBLOCK ? "another netobjd is using it" : strerror(errno));
}

/* A log with no database is refused, since it holds updates that a new database would drop. */
static bool find_or_create(struct store *store, struct fault *fault) {
    struct stat status;
    bool has_log = faccessat(store->folder, "netobjd.db-wal", F_OK, 0) == 0;
    if (stat(store->path, &status) == 0)
        return status.st_size || refuse_as_damaged(store, "it is empty", fault);
    if (errno != ENOENT)
        return fault_set(fault, NETOBJ_FAILED, "cannot use %.200s: %s", store->path, strerror(errno));
    return has_log ? refuse_as_damaged(store, "only its log is left", fault) : create(store, fault);
}

struct store *store_open(const char *folder, struct fault *fault) {
    struct store *store = malloc(sizeof *store);
    if (!store) {
        fault_no_memory(fault);
        return NULL;
    }
    *store = (struct store){.folder = -1};
    if (lock_folder(store, folder, fault) && find_or_create(store, fault) && inspect(store, fault) &&
        connect_to(store, store->path, SQLITE_OPEN_READWRITE, fault) &&
        execute(store,
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608",
                fault) &&
        prepare_writes(store, fault))
        return store;
    store_close(store);
    return NULL;
}

void store_close(struct store *store) {
    if (!store)
        return;
    disconnect(store);
    if (store->folder >= 0)
        close(store->folder);
    free(store);
}
