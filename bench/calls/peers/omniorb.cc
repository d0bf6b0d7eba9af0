/* bench-omniorb: the contestant on omniORB. It serves at an endpoint such as giop:tcp:127.0.0.1:,
 * giop:ssl:127.0.0.1: or giop:unix:PATH, and its address is an IOR. */
#include "contestant.h"
#include "corba.hh"

#include <atomic>
#include <cstring>
#include <omniORB4/sslContext.h>
#include <thread>
#include <vector>

namespace {

using Option = std::pair<const char *, const char *>;

CORBA::ORB_ptr open_orb(Option first = {}, Option second = {}) {
    const char *options[][2] = {
        {"verifyObjectExistsAndType", "0"},    /* saves a round trip on each new reference */
        {"maxServerThreadPerConnection", "1"}, /* no other thread watches a connection during a call */
        {"scanGranularity", "0"},              /* nor looks for idle ones */
        {"giopMaxMsgSize", "67108864"},
        {first.first, first.second},
        {second.first, second.second},
        {nullptr, nullptr}};
    if (uses_tls()) {
        sslContext::certificate_authority_file = tls_path(TLS_AUTHORITY);
        sslContext::key_file = tls_path(TLS_IDENTITY);
        sslContext::key_file_password = "";
    }
    int argc = 0;
    return CORBA::ORB_init(argc, nullptr, "omniORB4", options);
}

/* ---- The server */

PortableServer::POA_ptr poa;
std::atomic<uint64_t> made;

struct Counter : POA_timed::Counter {
    PortableServer::ObjectId_var id;

    Counter() {
        made++;
    }
    ~Counter() override {
        made--;
    }
    CORBA::Long next(CORBA::Long number) override {
        return number + 1;
    }
    void destroy() override {
        poa->deactivate_object(id);
    }
    void destroy_oneway() override {
        destroy();
    }
};

struct Service : POA_timed::Service {
    CORBA::Long next(CORBA::Long number) override {
        return number + 1;
    }
    /* The sequence's own copy constructor goes byte by byte. */
    timed::Bytes *echo(const timed::Bytes &data) override {
        CORBA::Octet *copy = timed::Bytes::allocbuf(data.length());
        memcpy(copy, data.get_buffer(), data.length());
        return new timed::Bytes(data.length(), data.length(), copy, true);
    }
    CORBA::ULongLong read_octets(const timed::Bytes &frame) override {
        return sum_of_pages(frame.get_buffer(), frame.length());
    }
    CORBA::ULongLong read_samples(const timed::Samples &frame) override {
        return sum_of_pages(frame.get_buffer(), 2 * size_t{frame.length()});
    }
    timed::Counter_ptr make() override {
        PortableServer::Servant_var<Counter> counter = new Counter;
        counter->id = poa->activate_object(counter);
        return counter->_this();
    }
    CORBA::ULongLong count_made() override {
        return made;
    }
};

void serve(const char *endpoint) {
    CORBA::ORB_var orb = open_orb({"endPoint", endpoint});
    poa = PortableServer::POA::_narrow(CORBA::Object_var(orb->resolve_initial_references("RootPOA")));
    PortableServer::Servant_var<Service> servant = new Service;
    timed::Service_var reference = servant->_this();
    PortableServer::POAManager_var(poa->the_POAManager())->activate();
    announce(CORBA::String_var(orb->object_to_string(reference)));
    orb->run();
}

/* ---- The client */

timed::Service_ptr service;
std::vector<std::thread> callers;
std::atomic<size_t> completed;
std::atomic<bool> is_over;

/* When many threads connect at once, a Unix socket's short queue refuses some of them. */
CORBA::Boolean retry_connecting(void *, CORBA::ULong retries, const CORBA::TRANSIENT &) {
    rest_us(1000);
    return retries < 1000;
}

void connect(const char *ior, CORBA::ORB_ptr orb) {
    omniORB::installTransientExceptionHandler(nullptr, retry_connecting);
    service = timed::Service::_narrow(CORBA::Object_var(orb->string_to_object(ior)));
}

/* Each calling thread gets a connection of its own. */
void start(const char *ior) {
    connect(ior, open_orb({"maxGIOPConnectionPerServer", "1024"}));
}

void start_shared(const char *ior) {
    connect(ior, open_orb({"maxGIOPConnectionPerServer", "1"}, {"oneCallPerConnection", "0"}));
}

size_t step_null() {
    static thread_local int32_t number;
    check_next(number, service->next(number));
    number++;
    return 1;
}

size_t step_bulk() {
    static const timed::Bytes data(BULK_SIZE, BULK_SIZE, const_cast<uint8_t *>(bulk_bytes()), false);
    timed::Bytes_var result = service->echo(data);
    check_echo(result->get_buffer(), result->length());
    return 1;
}

size_t step_octets() {
    static const timed::Bytes frame(camera_frame_size(), camera_frame_size(),
                                    static_cast<uint8_t *>(camera_frame()), false);
    check_frame_sum(service->read_octets(frame));
    return 1;
}

size_t step_samples() {
    static const timed::Samples frame(camera_frame_size() / 2, camera_frame_size() / 2,
                                      static_cast<uint16_t *>(camera_frame()), false);
    check_frame_sum(service->read_samples(frame));
    return 1;
}

template <bool is_oneway> size_t step_ref() {
    timed::Counter_var counter = service->make();
    check_next(1, counter->next(1));
    is_oneway ? counter->destroy_oneway() : counter->destroy();
    return 1;
}

void finish_ref() {
    await_none_left([]() -> uint64_t { return service->count_made(); });
}

/* Returns once every caller has had an answer, so that no handshake is timed. */
void start_callers() {
    static std::atomic<int> answered;
    for (int i = 0; i < IN_FLIGHT; i++)
        callers.emplace_back([] {
            step_null();
            answered++;
            while (!is_over)
                completed += step_null();
        });
    while (answered < IN_FLIGHT)
        rest_us(1000);
}

void start_flight(const char *ior) {
    start(ior);
    start_callers();
}

void start_flight_shared(const char *ior) {
    start_shared(ior);
    start_callers();
}

size_t step_flight() {
    rest_us(5000);
    return completed.exchange(0);
}

void finish_flight() {
    is_over = true;
    for (std::thread &caller : callers)
        caller.join();
}

} // namespace

int main(int argc, char **argv) {
    static const workload workloads[] = {{"null", start, step_null, nullptr},
                                         {"null-shared", start_shared, step_null, nullptr},
                                         {"bulk", start, step_bulk, nullptr},
                                         {"octets", start, step_octets, nullptr},
                                         {"samples", start, step_samples, nullptr},
                                         {"ref", start, step_ref<false>, finish_ref},
                                         {"ref-oneway", start, step_ref<true>, finish_ref},
                                         {"flight", start_flight, step_flight, finish_flight},
                                         {"flight-shared", start_flight_shared, step_flight, finish_flight}};
    try {
        return contestant_main(argc, argv, {serve, WORKLOADS(workloads)});
    } catch (const CORBA::Exception &exception) {
        give_up(exception._name());
    }
}
