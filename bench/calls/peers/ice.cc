/* bench-ice: the contestant on ZeroC Ice, in its C++11 mapping. It serves on loopback, either as `single`,
 * with one thread in its pool, or as `pool`, with one for each core. Its address is a proxy as text. */
#include "contestant.h"
#include "timed.h"

#include <Ice/Ice.h>
#include <atomic>
#include <future>
#include <sched.h>

namespace {

using ByteRange = std::pair<const Ice::Byte *, const Ice::Byte *>;

int core_count() {
    cpu_set_t cores;
    require(sched_getaffinity(0, sizeof cores, &cores) == 0, "cannot read the affinity mask");
    return CPU_COUNT(&cores);
}

/* A pool of one thread is the quickest for one caller, since it hands nothing over to a second thread. */
Ice::CommunicatorPtr open_communicator(int pool_size) {
    Ice::InitializationData data;
    auto properties = data.properties = Ice::createProperties();
    for (std::string pool : {"Ice.ThreadPool.Client", "Ice.ThreadPool.Server"}) {
        properties->setProperty(pool + ".Size", std::to_string(pool_size));
        properties->setProperty(pool + ".ThreadIdleTime", "0");
    }
    properties->setProperty("Ice.ACM.Timeout", "0");      /* Nothing looks for idle connections. */
    properties->setProperty("Ice.Default.Timeout", "-1"); /* No read or write sets a timer. */
    properties->setProperty("Ice.Default.CollocationOptimized", "0");
    if (uses_tls()) {
        Ice::registerIceSSL();
        properties->setProperty("IceSSL.CAs", tls_path(TLS_AUTHORITY));
        properties->setProperty("IceSSL.CertFile", tls_path(TLS_IDENTITY));
    }
    return Ice::initialize(data);
}

/* ---- The server */

std::atomic<int64_t> made;

struct Counter final : timed::Counter {
    Counter() {
        made++;
    }
    ~Counter() override {
        made--;
    }
    int next(int number, const Ice::Current &) override {
        return number + 1;
    }
    void destroy(const Ice::Current &current) override {
        current.adapter->remove(current.id);
    }
};

struct Service final : timed::Service {
    std::atomic<uint64_t> last_id{0};

    int next(int number, const Ice::Current &) override {
        return number + 1;
    }
    /* The bytes go straight from the request's buffer into the reply's. */
    EchoMarshaledResult echo(ByteRange data, const Ice::Current &current) override {
        return {data, current};
    }
    std::shared_ptr<timed::CounterPrx> make(const Ice::Current &current) override {
        return Ice::uncheckedCast<timed::CounterPrx>(
            current.adapter->add(std::make_shared<Counter>(), {std::to_string(++last_id), ""}));
    }
    long long countMade(const Ice::Current &) override {
        return made;
    }
};

void serve(const char *where) {
    std::string kind = where;
    require(kind == "single" || kind == "pool", "a server is single or pool");
    auto communicator = open_communicator(kind == "pool" ? core_count() : 1);
    auto adapter = communicator->createObjectAdapterWithEndpoints("timed", uses_tls() ? "ssl -h 127.0.0.1"
                                                                                      : "tcp -h 127.0.0.1");
    auto proxy = adapter->add(std::make_shared<Service>(), {"service", ""});
    adapter->activate();
    announce(proxy->ice_toString().c_str());
    communicator->waitForShutdown();
}

/* ---- The client */

Ice::CommunicatorPtr communicator;
std::shared_ptr<timed::ServicePrx> service;
std::atomic<size_t> completed;
std::atomic<int> under_way;
std::atomic<bool> is_over;

void connect(const char *proxy, int pool_size) {
    communicator = open_communicator(pool_size);
    service = Ice::uncheckedCast<timed::ServicePrx>(communicator->stringToProxy(proxy));
}

void start(const char *proxy) {
    connect(proxy, 1);
}

void start_pool(const char *proxy) {
    connect(proxy, core_count());
}

void finish() {
    service = nullptr;
    communicator->destroy();
}

size_t call_next(timed::ServicePrx &target) {
    static thread_local int32_t number;
    check_next(number, target.next(number));
    number++;
    return 1;
}

size_t step_null() {
    return call_next(*service);
}

/* One thread reads a connection at a time, so the callers are spread over a connection for each core. */
std::shared_ptr<timed::ServicePrx> next_connection() {
    static std::atomic<int> count;
    return service->ice_connectionId(std::to_string(count++ % core_count()));
}

size_t step_null_pool() {
    static thread_local auto own = next_connection();
    return call_next(*own);
}

void fail(std::exception_ptr exception) {
    try {
        std::rethrow_exception(exception);
    } catch (const std::exception &error) {
        give_up(error.what());
    }
}

/* Only a callback sees the reply's bytes where they are. The blocking stub would copy them. */
size_t step_bulk() {
    auto checked = std::make_shared<std::promise<void>>();
    auto check = [checked](ByteRange echo) {
        check_echo(echo.first, echo.second - echo.first);
        checked->set_value();
    };
    auto done = checked->get_future();
    service->echoAsync({bulk_bytes(), bulk_bytes() + BULK_SIZE}, check, fail);
    done.get();
    return 1;
}

size_t step_ref() {
    auto counter = service->make();
    check_next(1, counter->next(1));
    counter->destroy();
    return 1;
}

void finish_ref() {
    await_none_left([]() -> uint64_t { return service->countMade(); });
    finish();
}

/* Each reply's callback sends the next call, so no thread is woken for it. */
void keep_calling(const std::shared_ptr<timed::ServicePrx> &target, int32_t number) {
    auto on_reply = [target, number](int result) {
        check_next(number, result);
        completed++;
        if (is_over)
            under_way--;
        else
            keep_calling(target, result);
    };
    target->nextAsync(number, on_reply, fail);
}

template <bool is_pool> void start_flight(const char *proxy) {
    is_pool ? start_pool(proxy) : start(proxy);
    under_way = IN_FLIGHT;
    for (int i = 0; i < IN_FLIGHT; i++)
        keep_calling(is_pool ? next_connection() : service, 0);
}

size_t step_flight() {
    rest_us(5000);
    return completed.exchange(0);
}

void finish_flight() {
    is_over = true;
    while (under_way)
        rest_us(1000);
    finish();
}

} // namespace

int main(int argc, char **argv) {
    static const workload workloads[] = {{"null", start, step_null, finish},
                                         {"null-pool", start_pool, step_null_pool, finish},
                                         {"bulk", start, step_bulk, finish},
                                         {"ref", start, step_ref, finish_ref},
                                         {"flight", start_flight<false>, step_flight, finish_flight},
                                         {"flight-pool", start_flight<true>, step_flight, finish_flight}};
    try {
        return contestant_main(argc, argv, {serve, WORKLOADS(workloads)});
    } catch (const std::exception &error) {
        give_up(error.what());
    }
}
