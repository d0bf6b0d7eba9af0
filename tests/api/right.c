/* Correct uses of handles, in what C and C++ have in common. Each must compile with no warning. */
#include <netobj/netobj.h>

typedef struct Account Account;

/* A program may give its own state the name of the handle's struct. */
typedef struct Bank {
    void *first_account;
} Bank;

#ifdef __cplusplus
#include <memory>

struct Holder {
    Account *handle;
    operator Account *() const {
        return handle;
    }
};

void use_in_cxx(Holder holder);
void use_in_cxx(Holder holder) {
    std::unique_ptr<Account, decltype(&netobj_release)> owner(holder.handle, netobj_release);
    auto release = &netobj_release;
    release(::netobj_retain(owner.get()));
    netobj_release(holder);
    netobj_release(nullptr);
    netobj_release(std::pair<Account *, int>(holder.handle, 0).first);
}
#endif

void use(netobj_space *space, Account *account, const Account *constant, Bank *bank, void *untyped);
void use(netobj_space *space, Account *account, const Account *constant, Bank *bank, void *untyped) {
    void (*release)(netobj_object *) = netobj_release;
    netobj_object *(*retain)(netobj_object *) = &netobj_retain;
    release(retain(account));
    (netobj_release)(account);
    netobj_release(netobj_retain(netobj_retain(account)));
    netobj_release(bank);
    netobj_release(bank->first_account);
    netobj_release(untyped);
    netobj_release(NULL);
    netobj_release(0);
    if (netobj_same(constant, untyped))
        netobj_unlink(account, NULL);
    else
        netobj_retain(account);
    netobj_error_free(netobj_export(space, "account", NULL));
    netobj_error_free(netobj_original(account, &account));
    netobj_error_free(netobj_original(account, &untyped));
    netobj_error_free(netobj_original(account, untyped));
    netobj_error_free(netobj_original(account, NULL));
    netobj_Port *port = NULL;
    netobj_error_free(netobj_Port_narrow(account, &port));
}

int main(void) {
    Account *accounts[2] = {NULL, NULL}, **next = accounts;
    netobj_release(*next++);
    return next == accounts + 1 ? 0 : 1;
}
