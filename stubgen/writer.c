/* The writer. */
#include "stubgen/writer.h"

#include <string.h>

enum { COLUMNS = 110, INDENT = 4 };

struct writer *writer_new(struct idl_arena *arena) {
    struct writer *writer = IDL_NEW(arena, struct writer);
    *writer = (struct writer){.arena = arena, .text = idl_buffer_new(arena)};
    return writer;
}

void write_gap(struct writer *writer) {
    writer->wants_gap = true;
}

static size_t margin_of(const struct writer *writer) {
    return (size_t)writer->depth * INDENT;
}

static void begin_line(struct writer *writer, size_t margin) {
    if (writer->known_capacity != writer->text->capacity) {
        writer->known_capacity = writer->text->capacity;
        idl_prefer_huge_pages(writer->text->bytes, writer->text->capacity);
    }
    if (writer->wants_gap)
        buffer_append(writer->text, "\n", 1);
    uint8_t *room = margin ? buffer_extend(writer->text, margin) : NULL;
    if (room)
        memset(room, ' ', margin);
    writer->wants_gap = false;
}

/* The position of the quote that closes the literal at `start`. */
static size_t literal_end(const char *code, size_t start) {
    size_t i = start + 1;
    while (code[i] && code[i] != code[start])
        i += code[i] == '\\' && code[i + 1] ? 2 : 1;
    return code[i] ? i : start;
}

/* How much of the code goes on a line that starts at `margin`. Of the commas that fit, it prefers the least
 * nested, and then the last. If none fits, it takes the first. */
static size_t code_that_fits(const char *code, size_t margin) {
    size_t best = 0, i = 0, size = strnlen(code, COLUMNS + 1);
    if (margin + size <= COLUMNS)
        return size;
    int depth = 0, best_depth = 0;
    for (; code[i] && (margin + i < COLUMNS || !best); i++) {
        if (code[i] == '"' || code[i] == '\'')
            i = literal_end(code, i);
        depth += (code[i] == '(' || code[i] == '{') - (code[i] == ')' || code[i] == '}');
        if (code[i] == ',' && code[i + 1] == ' ' && (!best || depth <= best_depth)) {
            best = i + 1;
            best_depth = depth;
        }
    }
    return !best || (!code[i] && margin + i <= COLUMNS) ? i : best;
}

static void write_code(struct writer *writer, const char *code, const char *continuation) {
    size_t margin = margin_of(writer);
    size_t continued_margin = margin + (code[0] == '{' ? 1 : 2 * INDENT);
    for (;; margin = continued_margin) {
        size_t size = code_that_fits(code, margin);
        begin_line(writer, margin);
        buffer_append(writer->text, code, size);
        idl_print(writer->text, "%s\n", code[size] ? continuation : "");
        if (!code[size])
            return;
        code += size + 1;
    }
}

void write_macro_line(struct writer *writer, const char *code) {
    write_code(writer, code, " \\");
}

void write_line(struct writer *writer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    write_code(writer, idl_vformat_briefly(writer->arena, format, arguments), "");
    va_end(arguments);
}

void write_opening(struct writer *writer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    write_code(writer, idl_vformat_briefly(writer->arena, format, arguments), "");
    va_end(arguments);
    writer->depth++;
}

void write_closing(struct writer *writer, const char *format, ...) {
    writer->depth--;
    va_list arguments;
    va_start(arguments, format);
    write_code(writer, idl_vformat_briefly(writer->arena, format, arguments), "");
    va_end(arguments);
}

void write_comment(struct writer *writer, const char *prose) {
    if (!prose)
        return;
    const char *line = comment_make_safe(writer->arena, prose);
    for (const char *marker = "/*";; marker = " *") {
        size_t size = strcspn(line, "\n");
        begin_line(writer, margin_of(writer));
        idl_print(writer->text, "%s%s%.*s%s\n", marker, size ? " " : "", (int)size, line,
                  line[size] ? "" : " */");
        if (!line[size])
            return;
        line += size + 1;
    }
}

void write_commented_line(struct writer *writer, struct idl_comments comments, const char *code) {
    write_comment(writer, comments.leading);
    if (comments.trailing && strchr(comments.trailing, '\n')) {
        write_comment(writer, comments.trailing);
        comments.trailing = NULL;
    }
    begin_line(writer, margin_of(writer));
    if (comments.trailing)
        idl_print(writer->text, "%s /* %s */\n", code, comment_make_safe(writer->arena, comments.trailing));
    else
        idl_print(writer->text, "%s\n", code);
}
