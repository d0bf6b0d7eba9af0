/* The services that every listener has. */
#include "base/schema.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): one argument is a type
#define LIST(type, ...) \
    { (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}) / sizeof(type), 0 }

static const struct schema_message reference = {
    "Reference",
    LIST(struct schema_field,
         {"slot", 1, SCHEMA_UINT32,
          .comment = "Only inside Any.encoded: a position in Any.references, from 1."},
         {"id", REFERENCE_ID, SCHEMA_STRING,
          .comment =
              "A lease, or an exported name. To call the object, send it as the metadata netobj-object."},
         {"type", REFERENCE_TYPE, SCHEMA_STRING, .comment = "The IDL name of the object's interface."},
         {"lease_ms", REFERENCE_LEASE_MS, SCHEMA_UINT32,
          .comment = "How long the lease lasts after its last use or renewal."}),
    .comment = "A reference to an object. An empty one is NULL."};

static const struct schema_message any = {
    "Any",
    LIST(struct schema_field,
         {"type", 1, SCHEMA_STRING, .comment = "Its IDL name, such as int32 or bank::Payment."},
         {"encoded", 2, SCHEMA_BYTES, .comment = "A message that has the value as field 1."},
         {"references", 3, SCHEMA_MESSAGE, "netobj.Reference", .is_repeated = true}),
    .comment = "A value of IDL's type any."};

static const struct schema_message long_double = {
    "LongDouble",
    LIST(struct schema_field,
         {"value", LONG_DOUBLE_VALUE, SCHEMA_DOUBLE,
          .comment = "The nearest double. Most clients need no more."},
         {"high", LONG_DOUBLE_HIGH, SCHEMA_UINT64,
          .comment = "Unless value is exact, the magnitude is (high / 2^64 + low / 2^128) * 2^exponent."},
         {"low", LONG_DOUBLE_LOW, .type = SCHEMA_UINT64},
         {"exponent", LONG_DOUBLE_EXPONENT, .type = SCHEMA_SINT32}),
    .comment = "A value of IDL's type long double."};

static const struct schema_message detail = {
    "Detail",
    LIST(struct schema_field,
         {"type_url", 1, SCHEMA_STRING, .comment = "type.googleapis.com/, and the exception's full name."},
         {"value", 2, .type = SCHEMA_BYTES}),
    .comment = "The same bytes as a google.protobuf.Any."};

static const struct schema_message status = {
    "Status",
    LIST(struct schema_field, {"code", 1, .type = SCHEMA_INT32}, {"message", 2, .type = SCHEMA_STRING},
         {"details", 3, SCHEMA_MESSAGE, "netobj.Detail", .is_repeated = true}),
    .comment = "The trailer grpc-status-details-bin, for clients that lack google.rpc.Status. It has the "
               "same bytes."};

static const struct schema_message released = {.name = "Released"};

const struct schema schema_of_netobj = {
    "netobj.proto", "netobj",
    .messages =
        LIST(const struct schema_message *, &reference, &any, &long_double, &status, &detail, &released),
    .services = LIST(struct schema_service,
                     {"Leases",
                      LIST(struct schema_method,
                           {"Renew", "netobj.Reference", "netobj.Reference",
                            .comment = "Starts the lease's time again. NOT_FOUND if it has ended."},
                           {"Release", "netobj.Reference", "netobj.Released",
                            .comment = "Ends the lease. It is fine if it has ended already."}),
                      "Each reference in an answer is a lease, which keeps its object alive."})};

/* The standard file nests the enum in the response. Nothing on the wire shows that. */
static const struct schema_message health_request = {
    "HealthCheckRequest", .fields = LIST(struct schema_field, {"service", 1, .type = SCHEMA_STRING})};
static const struct schema_message health_response = {
    "HealthCheckResponse",
    .fields =
        LIST(struct schema_field, {"status", 1, SCHEMA_ENUM, .type_name = "grpc.health.v1.ServingStatus"})};

const struct schema schema_of_health = {
    "grpc/health/v1/health.proto", "grpc.health.v1",
    .enums =
        LIST(struct schema_enum,
             {"ServingStatus", .values = LIST(struct schema_value, {"UNKNOWN", 0, NULL}, {"SERVING", 1, NULL},
                                              {"NOT_SERVING", 2, NULL}, {"SERVICE_UNKNOWN", 3, NULL})}),
    .messages = LIST(const struct schema_message *, &health_request, &health_response),
    .services =
        LIST(struct schema_service,
             {"Health", .methods = LIST(struct schema_method,
                                        {"Check", "grpc.health.v1.HealthCheckRequest",
                                         .output = "grpc.health.v1.HealthCheckResponse"},
                                        {"Watch", "grpc.health.v1.HealthCheckRequest",
                                         "grpc.health.v1.HealthCheckResponse", .streams_output = true})})};
