/* bench-capnp: the contestant on Cap'n Proto. Its addresses are HOST:PORT and unix:PATH. */
#include "contestant.h"
#include "service.capnp.h"

#include <capnp/rpc-twoparty.h>
#include <deque>
#include <kj/compat/tls.h>

namespace {

/* With these hints, a message is allocated once and no larger than it needs to be. */
constexpr capnp::MessageSize small_size{4, 1}, bulk_size{BULK_SIZE / sizeof(capnp::word) + 4, 0};

/* Returns NULL if the contestant uses no TLS. */
kj::Own<kj::TlsContext> new_tls_context() {
    if (!uses_tls())
        return {};
    kj::TlsCertificate authority(tls_text(TLS_AUTHORITY));
    kj::TlsKeypair keypair{kj::TlsPrivateKey(tls_text(TLS_KEY)),
                           kj::TlsCertificate(tls_text(TLS_CERTIFICATE))};
    kj::TlsContext::Options options;
    options.useSystemTrustStore = false;
    options.verifyClients = true;
    options.trustedCertificates = kj::arrayPtr(&authority, 1);
    options.defaultKeypair = keypair;
    return kj::heap<kj::TlsContext>(options);
}

/* ---- The server */

uint64_t made;

template <typename Context> kj::Promise<void> answer_next(Context context) {
    context.getResults(small_size).setResult(context.getParams().getNumber() + 1);
    return kj::READY_NOW;
}

struct CounterServer final : Counter::Server {
    CounterServer() {
        made++;
    }
    ~CounterServer() {
        made--;
    }
    kj::Promise<void> next(NextContext context) override {
        return answer_next(context);
    }
};

struct ServiceServer final : Service::Server {
    kj::Promise<void> next(NextContext context) override {
        return answer_next(context);
    }
    kj::Promise<void> echo(EchoContext context) override {
        context.getResults(bulk_size).setResult(context.getParams().getData());
        return kj::READY_NOW;
    }
    kj::Promise<void> make(MakeContext context) override {
        context.getResults(small_size).setResult(kj::heap<CounterServer>());
        return kj::READY_NOW;
    }
    kj::Promise<void> countMade(CountMadeContext context) override {
        context.getResults(small_size).setResult(made);
        return kj::READY_NOW;
    }
};

void serve(const char *where) {
    auto io = kj::setupAsyncIo();
    auto tls = new_tls_context();
    auto listener = io.provider->getNetwork().parseAddress(where).wait(io.waitScope)->listen();
    announce(kj::StringPtr(where).startsWith("unix:") ? where
                                                      : kj::str(where, ":", listener->getPort()).cStr());
    if (tls)
        listener = tls->wrapPort(kj::mv(listener));
    capnp::TwoPartyServer(kj::heap<ServiceServer>()).listen(*listener).wait(io.waitScope);
}

/* ---- The client */

const char *server_address;

struct Client {
    kj::AsyncIoContext io = kj::setupAsyncIo();
    kj::WaitScope &scope = io.waitScope;
    kj::Own<kj::TlsContext> tls = new_tls_context();
    kj::Own<kj::AsyncIoStream> stream = connect();
    capnp::TwoPartyClient rpc{*stream};
    Service::Client service = rpc.bootstrap().castAs<Service>();
    std::deque<capnp::RemotePromise<Service::NextResults>> window;
    int32_t number = 0; /* of the oldest call under way */

    kj::Own<kj::AsyncIoStream> connect() {
        auto plain =
            io.provider->getNetwork().parseAddress(server_address).wait(scope)->connect().wait(scope);
        return tls ? tls->wrapClient(kj::mv(plain), "localhost").wait(scope) : kj::mv(plain);
    }
};

/* A client belongs to the event loop of one thread, so each calling thread has its own connection. */
thread_local Client *client;

void start(const char *address) {
    server_address = address;
    client = new Client;
}

template <typename Target> auto send_next(Target &target, int32_t number) {
    auto request = target.nextRequest(small_size);
    request.setNumber(number);
    return request.send();
}

template <typename Promise> size_t await_next(Promise &&promise) {
    check_next(client->number++, promise.wait(client->scope).getResult());
    return 1;
}

size_t step_null() {
    if (!client)
        client = new Client;
    return await_next(send_next(client->service, client->number));
}

/* The request points at the bytes, and does not copy them. */
size_t step_bulk() {
    auto request = client->service.echoRequest(small_size);
    auto orphanage = capnp::Orphanage::getForMessageContaining(Service::EchoParams::Builder(request));
    request.adoptData(orphanage.referenceExternalData(capnp::Data::Reader(bulk_bytes(), BULK_SIZE)));
    auto response = request.send().wait(client->scope);
    check_echo(response.getResult().begin(), response.getResult().size());
    return 1;
}

size_t step_ref() {
    auto counter = client->service.makeRequest(small_size).send().wait(client->scope).getResult();
    return await_next(send_next(counter, client->number));
}

size_t step_ref_pipelined() {
    auto making = client->service.makeRequest(small_size).send();
    auto counter = making.getResult();
    return await_next(send_next(counter, client->number));
}

void finish_ref() {
    await_none_left([] { return client->service.countMadeRequest().send().wait(client->scope).getResult(); });
}

size_t step_flight() {
    auto &window = client->window;
    while (window.size() < IN_FLIGHT)
        window.push_back(send_next(client->service, client->number + int32_t(window.size())));
    await_next(window.front());
    window.pop_front();
    return 1;
}

} // namespace

int main(int argc, char **argv) {
    static const workload workloads[] = {{"null", start, step_null, nullptr},
                                         {"bulk", start, step_bulk, nullptr},
                                         {"ref", start, step_ref, finish_ref},
                                         {"ref-pipelined", start, step_ref_pipelined, finish_ref},
                                         {"flight", start, step_flight, nullptr}};
    return contestant_main(argc, argv, {serve, WORKLOADS(workloads)});
}
