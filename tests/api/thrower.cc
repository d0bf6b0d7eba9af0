// Calls a method that throws, from inside a `try`. The argument says how: direct, domain, future or remote.
#include "thrower.netobj.h"

#include <cstdio>
#include <stdexcept>
#include <string>

static netobj_error *run(void *, netobj_call *) {
    throw std::runtime_error("thrown by the method");
}

int main(int, char **argv) {
    const std::string way = argv[1];
    netobj_space *owner, *client;
    netobj_domain *domain;
    netobj_future *future;
    Thrower_methods methods = {};
    methods.run = run;
    if (netobj_open(nullptr, nullptr, "listen=tcp://127.0.0.1:0", &owner))
        return 1;
    Thrower *thrower = Thrower_new(owner, &methods, nullptr);
    if (way == "domain" && (netobj_domain_new(owner, &domain) || netobj_domain_add(domain, thrower)))
        return 1;
    if (way == "remote" &&
        (netobj_export(owner, "thrower", thrower) || netobj_open(nullptr, nullptr, nullptr, &client) ||
         Thrower_import(client, (netobj_address(owner) + std::string("/thrower")).c_str(), &thrower)))
        return 1;
    try {
        if (way != "future")
            Thrower_run(thrower, nullptr);
        else if (!Thrower_run_start(thrower, &future, nullptr))
            Thrower_run_finish(future);
    } catch (...) {
        std::puts("the caller caught it");
    }
}
