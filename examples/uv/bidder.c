/* uv-bidder: makes one bid, and waits to hear how it went. It is an ordinary client, with no event loop. */
#include "auction.netobj.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static netobj_error *pay(void *self, uint32_t amount, netobj_call *call) {
    (void)call;
    const uint32_t *cash = self;
    return amount <= *cash ? NULL : auction_CannotPay_raise(NULL);
}

static netobj_error *bid(auction_Auction *auction, uint32_t amount, auction_Wallet *wallet) {
    bool has_won;
    netobj_error *error = auction_Auction_bid(auction, amount, wallet, &has_won, NULL);
    const auction_TooLow *too_low = auction_TooLow_caught(error);
    if (!error)
        puts(has_won ? "won" : "outbid");
    else if (too_low)
        printf("too low: the best bid is %" PRIu32 "\n", too_low->best);
    else if (auction_CannotPay_caught(error))
        puts("won, but could not pay");
    else
        return error;
    netobj_error_free(error);
    return NULL;
}

static bool parse_money(const char *text, uint32_t *money) {
    char *end;
    unsigned long long number = strtoull(text, &end, 10);
    *money = (uint32_t)number;
    return *text && !*end && number <= UINT32_MAX;
}

int main(int argc, char **argv) {
    static const auction_Wallet_methods methods = {.pay = pay};
    uint32_t amount = 0, cash = 0;
    netobj_space *space;
    auction_Auction *auction = NULL;
    auction_Wallet *wallet = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error && (argc != 4 || !parse_money(argv[2], &amount) || !parse_money(argv[3], &cash)))
        error = netobj_error_new(NETOBJ_INVALID, "usage: uv-bidder ADDRESS/auction AMOUNT CASH");
    if (!error)
        error = auction_Auction_import(space, argv[1], &auction);
    if (!error && !(wallet = auction_Wallet_new(space, &methods, &cash)))
        error = netobj_error_new(NETOBJ_NO_MEMORY, "no memory for a wallet");
    if (!error)
        error = bid(auction, amount, wallet);
    netobj_release(wallet);
    netobj_release(auction);
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "uv-bidder: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
