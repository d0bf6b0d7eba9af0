/* Serves a Shop as "shop", and prints its address. It runs under test-clock. */
#include "../clock/preload.h"
#include "gifts.netobj.h"
#include "sample.h"
#include "shop.netobj.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STOCK = 10 };

static netobj_space *space;
static atomic_uint waiters;

#define METHOD(name, ...)                                         \
    static netobj_error *name(void *self __attribute__((unused)), \
                              __VA_ARGS__ netobj_call *call __attribute__((unused)))

METHOD(add, const char *item, int64_t count, int64_t *result, ) {
    atomic_long *held = self;
    if (*held + count > STOCK)
        return shop_SoldOut_raise(&(shop_SoldOut){(char *)item, STOCK - *held, netobj_call_target(call)});
    *result = atomic_fetch_add(held, count) + count;
    return NULL;
}

METHOD(is_same, shop_Cart *other, bool *result, ) {
    *result = other == netobj_call_target(call);
    return NULL;
}

METHOD(empty_later, ) {
    *(atomic_long *)self = 0;
    return NULL;
}

METHOD(revoke_cart, ) {
    return netobj_revoke(netobj_call_target(call));
}

METHOD(wait_for, uint32_t ms, );

METHOD(open_cart, const char *name, shop_Cart **result, ) {
    static const shop_Cart_methods methods = {.add = add,
                                              .is_same = is_same,
                                              .empty_later = empty_later,
                                              .linger = wait_for,
                                              .linger_later = wait_for,
                                              .revoke = revoke_cart,
                                              .finalize = free};
    *result = shop_Cart_new(space, &methods, calloc(1, sizeof(atomic_long)));
    return shop_Cart_store_name(*result, name);
}

METHOD(fetch_from, const char *address, shop_Cart **result, ) {
    shop_Shop *other;
    netobj_error *error = shop_Shop_import(space, address, &other);
    if (!error)
        error = shop_Shop_open(other, "far", result, call);
    netobj_release(other);
    return error;
}

METHOD(twice, shop_Cart *cart, shop_Cart_seq *result, ) {
    *result = (shop_Cart_seq){calloc(3, sizeof(shop_Cart *)), 3};
    result->items[0] = netobj_retain(cart);
    result->items[2] = netobj_retain(cart);
    return NULL;
}

METHOD(caller, char **result, ) {
    const char *id = netobj_caller_space(call), *name = netobj_caller_certificate(call);
    return asprintf(result, "%s %s %lld", id ? id : "-", name ? name : "-",
                    (long long)netobj_caller_user(call)) < 0
               ? netobj_error_new(NETOBJ_NO_MEMORY, "out of memory")
               : NULL;
}

METHOD(wrap, shop_Cart *cart, netobj_any *result, ) {
    return netobj_any_pack(&netobj_Object_type, &cart, result);
}

METHOD(carts, uint64_t *result, ) {
    *result = netobj_count(space, NETOBJ_COUNT_OBJECTS) - 1;
    return NULL;
}

METHOD(wait_for, uint32_t ms, ) {
    uint64_t start_ns = test_clock_now_ns();
    waiters++;
    for (uint32_t waited = 0; waited < ms && !netobj_call_is_cancelled(call); waited += 10)
        test_clock_sleep_until(start_ns + (waited + 10) * UINT64_C(1000000));
    waiters--;
    return NULL;
}

METHOD(waiting, uint32_t *result, ) {
    *result = waiters;
    return NULL;
}

METHOD(metadata, const char *key, int64_t *remaining_ms, char **result, ) {
    const char *value = netobj_call_metadata(call, key);
    *result = strdup(value ? value : "(none)");
    *remaining_ms = netobj_call_remaining_ms(call);
    return NULL;
}

METHOD(fail, uint32_t code, ) {
    return netobj_error_new((netobj_code)code, "as asked, 100%% caf\xc3\xa9");
}

METHOD(sample, kinds_Everything *result, ) {
    return sample_make(result);
}

/* It compares their encodings, so it relies on `sample` having been checked. */
METHOD(is_sample, const kinds_Everything *value, bool *result, ) {
    kinds_Everything expected = {0};
    netobj_any ours = {0}, theirs = {0};
    netobj_error *error = sample_make(&expected);
    if (!error)
        error = netobj_any_pack(&kinds_Everything_type, &expected, &ours);
    if (!error)
        error = netobj_any_pack(&kinds_Everything_type, value, &theirs);
    *result = !error && ours.encoded.count == theirs.encoded.count &&
              memcmp(ours.encoded.items, theirs.encoded.items, ours.encoded.count) == 0;
    netobj_any_clear(&ours);
    netobj_any_clear(&theirs);
    kinds_Everything_clear(&expected);
    return error;
}

METHOD(measure, netobj_octet_seq *bytes, uint64_t *result, ) {
    *result = bytes->count;
    return NULL;
}

METHOD(port, netobj_Port **result, ) {
    *result = netobj_port_new(space, 1);
    return NULL;
}

METHOD(voucher, netobj_object **result, ) {
    static const gifts_Voucher_methods methods;
    *result = gifts_Voucher_new(space, &methods, NULL);
    return NULL;
}

static void stop(int signal_number) {
    (void)signal_number;
    netobj_stop(space); // NOLINT(bugprone-signal-handler,cert-sig30-c): it is safe in a handler
}

int main(int argc, char **argv) {
    static const shop_Shop_methods methods = {open_cart, fetch_from, twice,   wrap, carts,  wait_for,
                                              waiting,   metadata,   caller,  fail, sample, is_sample,
                                              measure,   port,       voucher, NULL};
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0", &space);
    shop_Shop *shop = shop_Shop_new(space, &methods, NULL);
    if (!error)
        error = netobj_export(space, "shop", shop);
    netobj_release(shop);
    signal(SIGTERM, stop); /* a test may be over before this thread has come to netobj_serve */
    if (!error && printf("%s\n", netobj_address(space)) > 0 && fflush(stdout) == 0)
        error = netobj_serve(space);
    if (error) {
        fprintf(stderr, "server: %s\n", netobj_error_message(error));
        return 1;
    }
    netobj_close(space);
    return 0;
}
