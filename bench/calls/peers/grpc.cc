/* bench-grpc: the contestant on gRPC C++. It serves either as `sync`, with gRPC's pool of threads, or as
 * `async`, with one thread on a completion queue. It listens on loopback, or on the Unix socket that follows,
 * as in `async:PATH`. */
#include "contestant.h"
#include "service.grpc.pb.h"

#include <cstring>
#include <grpcpp/grpcpp.h>
#include <optional>

namespace {

using timed::Bytes;
using timed::Number;
using timed::Timed;

/* For both ends: no filter that these calls don't need, and no detour through a proxy. */
const std::pair<const char *, int> settings[] = {{GRPC_ARG_MINIMAL_STACK, 1},
                                                 {GRPC_ARG_ENABLE_RETRIES, 0},
                                                 {GRPC_ARG_ENABLE_CHANNELZ, 0},
                                                 {GRPC_ARG_ENABLE_HTTP_PROXY, 0},
                                                 {GRPC_ARG_ALLOW_REUSEPORT, 0}};

/* Only a reply to a client that has gone is not OK, and that frees its slot all the same. */
void *next_event(grpc::CompletionQueue &queue) {
    void *tag;
    bool is_ok;
    require(queue.Next(&tag, &is_ok), "the queue was shut down");
    return tag;
}

/* ---- The servers */

grpc::Status answer(const Number &request, Number *reply) {
    reply->set_value(request.value() + 1);
    return grpc::Status::OK;
}

grpc::Status answer(const Bytes &request, Bytes *reply) {
    reply->set_data(request.data());
    return grpc::Status::OK;
}

struct SyncService final : Timed::Service {
    grpc::Status Next(grpc::ServerContext *, const Number *request, Number *reply) override {
        return answer(*request, reply);
    }
    grpc::Status Echo(grpc::ServerContext *, const Bytes *request, Bytes *reply) override {
        return answer(*request, reply);
    }
};

struct Slot {
    virtual void proceed() = 0;
    virtual ~Slot() = default;
};

/* Takes one call after another, and reuses its messages. */
template <typename Message, auto request_call> struct MethodSlot final : Slot {
    Timed::AsyncService &service;
    grpc::ServerCompletionQueue *queue;
    std::optional<grpc::ServerContext> context;
    std::optional<grpc::ServerAsyncResponseWriter<Message>> writer;
    Message request, reply;
    bool is_listening = false;

    MethodSlot(Timed::AsyncService &service, grpc::ServerCompletionQueue *queue)
        : service(service), queue(queue) {
        proceed();
    }
    void proceed() override {
        is_listening = !is_listening;
        if (is_listening) {
            writer.reset();
            writer.emplace(&context.emplace());
            (service.*request_call)(&*context, &request, &*writer, queue, queue, this);
        } else {
            grpc::Status status = answer(request, &reply);
            writer->Finish(reply, status, this);
        }
    }
};

std::shared_ptr<grpc::ServerCredentials> server_credentials() {
    if (!uses_tls())
        return grpc::InsecureServerCredentials();
    grpc::SslServerCredentialsOptions options(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
    options.pem_root_certs = tls_text(TLS_AUTHORITY);
    options.pem_key_cert_pairs.push_back({tls_text(TLS_KEY), tls_text(TLS_CERTIFICATE)});
    return grpc::SslServerCredentials(options);
}

/* An empty `path` stands for loopback. */
std::unique_ptr<grpc::Server> start_server(grpc::ServerBuilder &builder, grpc::Service &service,
                                           const std::string &path) {
    int port = 0;
    for (auto [name, value] : settings)
        builder.AddChannelArgument(name, value);
    builder.AddListeningPort(path.empty() ? "127.0.0.1:0" : "unix:" + path, server_credentials(), &port)
        .RegisterService(&service);
    auto server = builder.BuildAndStart();
    require(server && port, "cannot listen");
    announce((path.empty() ? "ipv4:127.0.0.1:" + std::to_string(port) : "unix:" + path).c_str());
    return server;
}

void serve_async(grpc::ServerBuilder &builder, const std::string &path) {
    Timed::AsyncService service;
    auto queue = builder.AddCompletionQueue();
    auto server = start_server(builder, service, path);
    for (int i = 0; i < 2 * IN_FLIGHT; i++)
        new MethodSlot<Number, &Timed::AsyncService::RequestNext>(service, queue.get());
    for (int i = 0; i < 2; i++)
        new MethodSlot<Bytes, &Timed::AsyncService::RequestEcho>(service, queue.get());
    for (;;)
        static_cast<Slot *>(next_event(*queue))->proceed();
}

void serve(const char *where) {
    grpc::ServerBuilder builder;
    SyncService service;
    const char *colon = strchr(where, ':');
    std::string kind(where, strcspn(where, ":")), path = colon ? colon + 1 : "";
    if (kind == "async")
        serve_async(builder, path);
    else if (kind == "sync")
        start_server(builder, service, path)->Wait();
    else
        give_up("a server is sync or async");
}

/* ---- The client */

Timed::Stub *stub;
grpc::CompletionQueue *replies;

void must(const grpc::Status &status) {
    if (!status.ok())
        give_up(status.error_message().c_str());
}

void start(const char *address) {
    grpc::ChannelArguments arguments;
    for (auto [name, value] : settings)
        arguments.SetInt(name, value);
    auto credentials =
        uses_tls()
            ? grpc::SslCredentials({tls_text(TLS_AUTHORITY), tls_text(TLS_KEY), tls_text(TLS_CERTIFICATE)})
            : grpc::InsecureChannelCredentials();
    stub = Timed::NewStub(grpc::CreateCustomChannel(address, credentials, arguments)).release();
}

size_t step_null() {
    static thread_local Number request, reply;
    grpc::ClientContext context;
    must(stub->Next(&context, request, &reply));
    check_next(request.value(), reply.value());
    request.set_value(reply.value());
    return 1;
}

size_t step_bulk() {
    static Bytes request, reply;
    if (request.data().empty())
        request.set_data(bulk_bytes(), BULK_SIZE);
    grpc::ClientContext context;
    must(stub->Echo(&context, request, &reply));
    check_echo(reply.data().data(), reply.data().size());
    return 1;
}

struct Call {
    std::optional<grpc::ClientContext> context;
    Number request, reply;
    grpc::Status status;

    void send() {
        request.set_value(reply.value());
        stub->AsyncNext(&context.emplace(), request, replies)->Finish(&reply, &status, this);
    }
};

void start_flight(const char *address) {
    start(address);
    replies = new grpc::CompletionQueue;
    for (int i = 0; i < IN_FLIGHT; i++)
        (new Call)->send();
}

size_t step_flight() {
    auto *call = static_cast<Call *>(next_event(*replies));
    must(call->status);
    check_next(call->request.value(), call->reply.value());
    call->send();
    return 1;
}

} // namespace

int main(int argc, char **argv) {
    static const workload workloads[] = {{"null", start, step_null, nullptr},
                                         {"bulk", start, step_bulk, nullptr},
                                         {"flight", start_flight, step_flight, nullptr}};
    return contestant_main(argc, argv, {serve, WORKLOADS(workloads)});
}
