/* uv-auctioneer: sells lot after lot from a libuv loop.
 *
 * The loop runs the auction's domain. So the method, the timer and the future's callback all run on the main
 * thread: they share their state with no lock, and may all call libuv. */
#include "auction.netobj.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <uv.h>

/* A call of `bid` that has not been answered yet. */
struct bid {
    netobj_call *call;
    bool *has_won; /* the place for its result */
    uint32_t amount;
    auction_Wallet *wallet; /* retained, since inputs last only until the method returns */
};

static netobj_domain *domain;
static uv_timer_t timer;
static uint64_t pause_ms = 3000;

static struct bid *best; /* for the present lot, or NULL */
static int warnings;     /* given since that bid */
static uint64_t takings;

static void answer(struct bid *bid, bool has_won, netobj_error *error) {
    *bid->has_won = has_won;
    netobj_call_complete(bid->call, error);
    netobj_release(bid->wallet);
    free(bid);
}

static void settle(struct bid *bid, netobj_error *error) {
    if (error) {
        printf("no sale: %s\n", netobj_error_message(error));
    } else {
        takings += bid->amount;
        printf("sold for %" PRIu32 ", which makes %" PRIu64 " today\n", bid->amount, takings);
    }
    answer(bid, !error, error);
}

static void on_paid(void *bid, netobj_future *payment) {
    settle(bid, auction_Wallet_pay_finish(payment));
}

/* Waiting for the wallet would stop the loop. This way, the next lot is open while the winner pays. */
static void charge(struct bid *bid) {
    netobj_future *payment;
    netobj_error *error = auction_Wallet_pay_start(bid->wallet, bid->amount, &payment, NULL);
    if (!error)
        error = netobj_future_then(payment, domain, on_paid, bid);
    if (error) {
        netobj_future_drop(payment);
        settle(bid, error);
    }
}

static void on_silence(uv_timer_t *handle) {
    if (++warnings <= 2) {
        printf("%" PRIu32 ", going %s\n", best->amount, warnings == 1 ? "once" : "twice");
        return;
    }
    uv_timer_stop(handle);
    charge(best);
    best = NULL;
}

static netobj_error *take_bid(void *self, uint32_t amount, auction_Wallet *wallet, bool *result,
                              netobj_call *call) {
    (void)self;
    if (best && amount <= best->amount)
        return auction_TooLow_raise(&(auction_TooLow){.best = best->amount});
    struct bid *bid = malloc(sizeof *bid);
    if (!bid)
        return netobj_error_new(NETOBJ_NO_MEMORY, "no memory for a bid");
    bid->call = call;
    bid->has_won = result;
    bid->amount = amount;
    bid->wallet = netobj_retain(wallet);
    netobj_call_defer(call);

    if (best)
        answer(best, false, NULL);
    best = bid;
    warnings = 0;
    uv_timer_start(&timer, on_silence, pause_ms, pause_ms);
    printf("I have %" PRIu32 "\n", amount);
    return NULL;
}

/* ---- The loop */

static void on_domain_ready(uv_poll_t *handle, int status, int events) {
    (void)handle, (void)status, (void)events;
    netobj_domain_run(domain);
}

static void on_signal(uv_signal_t *handle, int number) {
    (void)number;
    uv_stop(handle->loop);
}

static void close_handle(uv_handle_t *handle, void *unused) {
    (void)unused;
    uv_close(handle, NULL);
}

/* Runs until SIGINT or SIGTERM. */
static netobj_error *run_loop(const char *address) {
    uv_loop_t loop;
    uv_poll_t poll;
    uv_signal_t interrupt, terminate;
    int status = uv_loop_init(&loop);
    if (status)
        return netobj_error_new(NETOBJ_FAILED, "libuv: %s", uv_strerror(status));
    bool is_ready = !(status = uv_poll_init(&loop, &poll, netobj_domain_fd(domain))) &&
                    !(status = uv_poll_start(&poll, UV_READABLE, on_domain_ready)) &&
                    !(status = uv_timer_init(&loop, &timer)) &&
                    !(status = uv_signal_init(&loop, &interrupt)) &&
                    !(status = uv_signal_start(&interrupt, on_signal, SIGINT)) &&
                    !(status = uv_signal_init(&loop, &terminate)) &&
                    !(status = uv_signal_start(&terminate, on_signal, SIGTERM));
    if (is_ready) {
        printf("%s/auction\n", address);
        uv_run(&loop, UV_RUN_DEFAULT);
    }
    uv_walk(&loop, close_handle, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    uv_loop_close(&loop);
    return is_ready ? NULL : netobj_error_new(NETOBJ_FAILED, "libuv: %s", uv_strerror(status));
}

static bool parse_pause(const char *text) {
    char *end;
    pause_ms = strtoull(text, &end, 10);
    return !*end && pause_ms > 0 && pause_ms <= UINT32_MAX;
}

int main(int argc, char **argv) {
    static const auction_Auction_methods methods = {.bid = take_bid};
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    auction_Auction *auction = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0", &space);
    if (!error && (argc > 2 || (argc == 2 && !parse_pause(argv[1]))))
        error = netobj_error_new(NETOBJ_INVALID, "usage: uv-auctioneer [PAUSE_MS]");
    if (!error)
        error = netobj_domain_new_for_loop(space, &domain);
    if (!error && !(auction = auction_Auction_new(space, &methods, NULL)))
        error = netobj_error_new(NETOBJ_NO_MEMORY, "no memory for the auction");
    if (!error)
        error = netobj_domain_add(domain, auction);
    if (!error)
        error = netobj_export(space, "auction", auction);
    if (!error)
        error = run_loop(netobj_address(space));

    /* netobj_close runs what still waits in the domain, and a late bid would find the timer closed. */
    if (auction)
        netobj_error_free(netobj_revoke(auction));
    if (best)
        answer(best, false, netobj_error_new(NETOBJ_GONE, "the auction is over"));
    netobj_release(auction);
    netobj_close(space);
    netobj_domain_free(domain);
    if (!error)
        return 0;
    fprintf(stderr, "uv-auctioneer: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
