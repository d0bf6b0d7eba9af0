/* Prints each diagnostic as "path:line:column: error: ...", then its source line with a caret, then the macro
 * and the includes that it came through. It allocates nothing, so it works when memory has run out. */
#include "idl/report.h"

#include "base/utf8.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CONTEXT = 100, TAB = 8 }; /* bytes of a long line on each side of the caret; columns */

#define BOLD "\033[1m"
#define PLAIN "\033[0m"
#define GREEN "\033[1;32m"

static const struct {
    const char *word, *colour;
} severities[] = {
    [IDL_ERROR] = {"error", "\033[1;31m"},
    [IDL_WARNING] = {"warning", "\033[1;35m"},
    [IDL_NOTE] = {"note", "\033[1;36m"},
};

struct printer {
    FILE *stream;
    bool has_colour;
};

static const char *style(struct printer printer, const char *escape) {
    return printer.has_colour ? escape : "";
}

/* East Asian scripts and emoji take two columns, and combining marks none. */
static size_t width_of(uint32_t code) {
    if (code >= 0x300 && code <= 0x36f)
        return 0;
    bool is_wide =
        (code >= 0x2e80 && code <= 0xd7a3) || (code >= 0xff01 && code <= 0xff60) || code >= 0x1f300;
    return is_wide ? 2 : 1;
}

/* Prints text with nothing in it that a terminal would obey, and returns the column that it reaches. */
static size_t print_text(struct printer printer, const char *at, const char *end, size_t column) {
    while (at < end) {
        uint32_t code;
        size_t length = utf8_read(at, &code);
        if (*at == '\t') {
            column += (size_t)fprintf(printer.stream, "%*s", (int)(TAB - column % TAB), "");
        } else if (!length || code < ' ' || (code >= 0x7f && code < 0xa0)) {
            fputc('?', printer.stream);
            column++;
        } else {
            fwrite(at, 1, length, printer.stream);
            column += width_of(code);
        }
        at += length ? length : 1;
    }
    return column;
}

static void print_excerpt(struct printer printer, struct idl_place place) {
    bool is_cut = place.column > CONTEXT;
    const char *start = place.at - (is_cut ? CONTEXT : place.column - 1);
    while (is_cut && start < place.at && (*start & 0xc0) == 0x80)
        start++;
    const char *end = place.at, *word_end = place.at;
    while (*end && *end != '\n' && end < place.at + CONTEXT)
        end++;
    while (word_end < end && (isalnum((unsigned char)*word_end) || *word_end == '_'))
        word_end++;

    int gutter = fprintf(printer.stream, " %4u", place.line);
    fprintf(printer.stream, " |%s%s", start < end ? " " : "", is_cut ? "..." : "");
    size_t caret = print_text(printer, start, place.at, is_cut ? 3 : 0);
    print_text(printer, place.at, end, caret);
    fprintf(printer.stream, "%s\n%*s | %*s%s^", *end && *end != '\n' ? "..." : "", gutter, "", (int)caret, "",
            style(printer, GREEN));
    for (const char *at = place.at + 1; at < word_end; at++)
        fputc('~', printer.stream);
    fprintf(printer.stream, "%s\n", style(printer, PLAIN));
}

static void print_headline(struct printer printer, enum idl_severity severity, struct idl_place place,
                           const char *message) {
    fputs(style(printer, BOLD), printer.stream);
    print_text(printer, place.path, place.path + strlen(place.path), 0);
    if (place.line)
        fprintf(printer.stream, ":%u:%u", place.line, place.column);
    fprintf(printer.stream, ": %s%s: %s%s", style(printer, severities[severity].colour),
            severities[severity].word, style(printer, PLAIN),
            style(printer, severity == IDL_NOTE ? "" : BOLD));
    print_text(printer, message, message + strlen(message), 0);
    fprintf(printer.stream, "%s\n", style(printer, PLAIN));
}

static void print_with_excerpt(struct printer printer, enum idl_severity severity, struct idl_place place,
                               const char *message) {
    print_headline(printer, severity, place, message);
    if (place.at)
        print_excerpt(printer, place);
}

static bool wants_colour(FILE *stream) {
    const char *no_colour = getenv("NO_COLOR"), *terminal = getenv("TERM");
    return isatty(fileno(stream)) && !(no_colour && *no_colour) &&
           !(terminal && strcmp(terminal, "dumb") == 0);
}

void idl_report(const struct idl_arena *arena, FILE *stream) {
    struct printer printer = {stream, wants_colour(stream)};
    const struct idl_place *last_chain = NULL; /* shown once for a run of diagnostics in one file */
    for (size_t i = 0; i < arena->diagnostics.count; i++) {
        const struct idl_diagnostic *diagnostic = &arena->diagnostics.items[i];
        struct idl_place place = diagnostic->place;
        print_with_excerpt(printer, diagnostic->severity, place, diagnostic->message);
        if (place.spelled_at)
            print_with_excerpt(printer, IDL_NOTE, *place.spelled_at, "expanded from this macro");
        for (const struct idl_place *by = place.included_at; by && place.included_at != last_chain;
             by = by->included_at)
            print_headline(printer, IDL_NOTE, *by, "included from here");
        last_chain = place.included_at;
    }
    if (arena->warning_count > IDL_MAX_ERRORS)
        fprintf(stream, "note: further warnings are not shown\n");
    if (arena->is_out_of_memory)
        fprintf(stream, "error: out of memory\n");
    else if (idl_has_given_up(arena))
        fprintf(stream, "note: stopping after %d errors\n", IDL_MAX_ERRORS);
}
