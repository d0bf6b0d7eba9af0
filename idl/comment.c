/* Turns comments into lines of prose, whichever style they were written in. */
#include "idl/comment.h"

#include <string.h>

struct prose {
    char *text; /* has room for all of the source */
    size_t size;
    bool paragraph_ended;
};

const char *idl_comment_end(const char *text) {
    if (text[0] == '/' && text[1] == '/')
        return text + strcspn(text, "\n");
    if (text[0] != '/' || text[1] != '*')
        return NULL;
    for (text += 2; *text; text++)
        if (text[0] == '*' && text[1] == '/')
            return text + 2;
    return NULL;
}

static const char *skip_any(const char *at, const char *end, const char *characters) {
    while (at < end && strchr(characters, *at))
        at++;
    return at;
}

static void add_line(struct prose *prose, const char *start, const char *end) {
    start = skip_any(start, end, " \t");
    while (end > start && strchr(" \t", end[-1]))
        end--;
    if (start == end) {
        prose->paragraph_ended = true;
        return;
    }
    if (prose->size && prose->paragraph_ended)
        prose->text[prose->size++] = '\n';
    if (prose->size)
        prose->text[prose->size++] = '\n';
    memcpy(prose->text + prose->size, start, (size_t)(end - start));
    prose->size += (size_t)(end - start);
    prose->paragraph_ended = false;
}

/* Takes what lies between the markers of a block comment. */
static void add_block(struct prose *prose, const char *start, const char *end) {
    while (end > start && end[-1] == '*')
        end--;
    while (start < end) {
        const char *newline = memchr(start, '\n', (size_t)(end - start));
        const char *line_end = newline ? newline : end;
        add_line(prose, skip_any(skip_any(start, line_end, " \t"), line_end, "*"), line_end);
        start = line_end + 1;
    }
}

const char *idl_comment_prose(struct idl_arena *arena, const char *start, const char *end) {
    if (!memchr(start, '/', (size_t)(end - start)))
        return NULL;
    struct prose prose = {.text = idl_allocate(arena, (size_t)(end - start) + 1)};
    unsigned newlines = 0;
    while (start < end) {
        const char *next = idl_comment_end(start);
        if (!next) {
            if (*start++ == '\n' && ++newlines > 1)
                prose.paragraph_ended = true;
            continue;
        }
        if (start[1] == '/')
            add_line(&prose, skip_any(start, next, "/"), next);
        else
            add_block(&prose, start + 2, next - 2);
        newlines = 0;
        start = next;
    }
    return prose.size ? prose.text : NULL;
}
