/* bench-capnp: the contestant on Cap'n Proto. Its addresses are HOST:PORT. */
#include "contestant.h"
#include "service.capnp.h"

#include <capnp/ez-rpc.h>
#include <deque>

namespace {

/* With these hints, a message is allocated once and no larger than it needs to be. */
constexpr capnp::MessageSize small_size{4, 1}, bulk_size{BULK_SIZE / sizeof(capnp::word) + 4, 0};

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

void serve(const char *host) {
    capnp::EzRpcServer server(kj::heap<ServiceServer>(), host);
    announce(kj::str(host, ":", server.getPort().wait(server.getWaitScope())).cStr());
    kj::NEVER_DONE.wait(server.getWaitScope());
}

/* ---- The client */

struct Client {
    capnp::EzRpcClient rpc;
    Service::Client service = rpc.getMain<Service>();
    kj::WaitScope &scope = rpc.getWaitScope();
    std::deque<capnp::RemotePromise<Service::NextResults>> window;
    int32_t number = 0; /* of the oldest call under way */

    explicit Client(const char *address) : rpc(address) {}
} * client;

void start(const char *address) {
    client = new Client(address);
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
