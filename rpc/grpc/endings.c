/* Turns the status of a stream that we dialled into a reason for the user. gRPC gives one text, whether the
 * status is its own, the other space's or that of a proxy between the two. */
#include "rpc/grpc/internal.h"

#include <grpc/support/alloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HTTP_STATUS "http2 header with status: "
#define RESET_CODE "RST_STREAM with error code "

/* gRPC keeps the details of a failed TLS handshake for its log. */
static bool may_be_about_tls(const char *text) {
    static const char *const signs[] = {"andshake",      "Socket closed", "Endpoint read",
                                        "reset by peer", "Broken pipe",   "SSL",
                                        "TSI_",          "http2",         "SETTINGS"};
    for (size_t i = 0; i < LENGTH_OF(signs); i++)
        if (strstr(text, signs[i]))
            return true;
    return false;
}

static const char *meaning_of(long http_status) {
    switch (http_status) {
    case 400: return " (Bad Request)";
    case 401: return " (Unauthorized)";
    case 403: return " (Forbidden)";
    case 404: return " (Not Found)";
    case 429: return " (Too Many Requests)";
    case 502: return " (Bad Gateway)";
    case 503: return " (Service Unavailable)";
    case 504: return " (Gateway Timeout)";
    default: return "";
    }
}

static const char *advice_on_back_end(const struct security *security) {
    return security_is_on(security) ? ": is the space behind it up, and does its option `behind-proxy` fit?"
                                    : ": is the space behind it up?";
}

static void explain_http_status(long status, const struct security *security, char reason[REASON_SIZE]) {
    snprintf(reason, REASON_SIZE, "a proxy or web server answered with HTTP status %ld%s%s", status,
             meaning_of(status), status >= 502 && status <= 504 ? advice_on_back_end(security) : "");
}

void ending_explain(struct stream *stream, char reason[REASON_SIZE]) {
    const struct security *security = stream->pipe.transport->user.security;
    char *text = grpc_slice_to_c_string(stream->status_text);
    const char *http_status = strstr(text, HTTP_STATUS), *reset_code = strstr(text, RESET_CODE);
    const char *cause = strrchr(text, ':'); /* gRPC puts the system's own words last. */
    cause = cause ? cause + 1 + (cause[1] == ' ') : text;
    bool is_connected = grpc_channel_check_connectivity_state(stream->channel, 0) == GRPC_CHANNEL_READY;
    if (http_status)
        explain_http_status(strtol(http_status + strlen(HTTP_STATUS), NULL, 10), security, reason);
    else if (reset_code && !stream->has_heard)
        snprintf(reason, REASON_SIZE, "a proxy reset the stream with HTTP/2 error %.10s%s",
                 reset_code + strlen(RESET_CODE), advice_on_back_end(security));
    else if (stream->status == GRPC_STATUS_OK || stream->status == GRPC_STATUS_CANCELLED)
        snprintf(reason, REASON_SIZE, HUNG_UP);
    else if (stream->status == GRPC_STATUS_UNIMPLEMENTED)
        snprintf(reason, REASON_SIZE, "it is a gRPC server, but not a netobj space");
    else if (is_connected && stream->trailing.count)
        snprintf(reason, REASON_SIZE, "a proxy answered with gRPC status %d: %s", stream->status, text);
    else if (may_be_about_tls(text) && !stream->has_heard)
        snprintf(reason, REASON_SIZE, "the handshake failed (%.60s): %s", cause, security_hint(security));
    else if (strstr(text, "Failed parsing HTTP/2") && !stream->has_heard)
        snprintf(reason, REASON_SIZE, "its answer is not HTTP/2: does it listen on grpc://?");
    else
        snprintf(reason, REASON_SIZE, "%s", cause);
    if (!http_status &&
        (stream->has_heard || may_be_about_tls(text) || stream->status == GRPC_STATUS_CANCELLED))
        stream->pipe.breakage = BROKEN_BLINDLY;
    gpr_free(text);
}
