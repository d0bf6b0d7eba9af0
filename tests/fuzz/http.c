/* A request to `netobj stats --serve`. An input's first byte says how many bytes each read and write moves,
 * and whether there is a page. The rest is what the client sends before it stops sending. */
#include "fuzz.h"

#include <sys/socket.h>

static struct span unread;
static struct buffer reply;
static size_t step_size;

static ssize_t take_request(int fd, void *bytes, size_t size, int flags) {
    (void)fd, (void)flags;
    size = size < step_size ? size : step_size;
    size = size < unread.size ? size : unread.size;
    bytes_copy(bytes, unread.bytes, size);
    unread = span_after(unread, size);
    return (ssize_t)size;
}

static ssize_t give_reply(int fd, const void *bytes, size_t size, int flags) {
    (void)fd, (void)flags;
    size = size < step_size ? size : step_size;
    buffer_append(&reply, bytes, size);
    return (ssize_t)size;
}

/* One client's part of the server is private to that file. */
#define recv take_request
#define send give_reply
#include "tools/netobj/http.c" // NOLINT(bugprone-suspicious-include)

void fail(struct session *session, enum status status, const char *format, ...) {
    (void)session, (void)status;
    fuzz_fail(__FILE__, __LINE__, format);
}

void say(struct session *session, const char *format, ...) {
    fail(session, STATUS_FAILED, "%s", format);
}

static bool write_page(struct session *session, FILE *out) {
    (void)session;
    return fputs("the page\n", out) >= 0 && step_size % 2;
}

/* A reply is whole, and has the page only for a client that has asked for it. */
static void check_reply(const char *text, const char *request) {
    const char *length = strstr(text, "Content-Length: "), *body = strstr(text, "\r\n\r\n");
    REQUIRE(strncmp(text, "HTTP/1.1 ", 9) == 0 && length && body);
    REQUIRE(strtoul(strchr(length, ' '), NULL, 10) == strlen(body + 4));
    bool has_asked = strncmp(request, "GET /metrics ", 13) == 0 || strncmp(request, "GET /metrics?", 13) == 0;
    REQUIRE(!strstr(body, "the page") == !(has_asked && step_size % 2));
}

void fuzz_one(struct span input) {
    static struct server server = {.write_page = write_page};
    struct client *client = server.clients;
    if (!input.size)
        return;
    step_size = 1 + (size_t)input.bytes[0] * input.bytes[0];
    unread = span_after(input, 1);
    char *request = text_of(unread);
    REQUIRE((client->fd = eventfd(0, EFD_CLOEXEC)) >= 0);
    while (client->fd >= 0)
        serve_client(&server, client);
    char *text = buffer_take_text(&reply);
    if (*text)
        check_reply(text, request);
    free(text);
    free(request);
}

void fuzz_make_seeds(void) {
    seed_bytes(BYTES("\2GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n"));
    seed_bytes(BYTES("\3GET /metrics?a\n\n"));
    seed_bytes(BYTES("\0POST / HTTP/1.0\r\n\r\n"));
    struct buffer input = {0};
    buffer_printf(&input, "@GET /metrics %*s\n\n", LONGEST_REQUEST, "");
    seed(&input);
}
