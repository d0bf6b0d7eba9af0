/* bench-encoding: netobj's encoder and decoder alone, doing what a call has them do. */
#include "rpc/encoding.h"
#include "records.netobj.h"
#include "samples.h"

static records_Sample samples[SAMPLES];
static const records_Batch batch = {{samples, SAMPLES}};
static struct buffer encoded;
static struct fault fault;

static void encode(const records_Batch *value) {
    require(value_check(&records_Batch_type, value, &(struct value_check){.fault = &fault}), fault.text);
    struct encoder encoder = {.out = &encoded};
    encoded.size = 0;
    encode_members(&encoder, &records_Batch_type, value);
    require(!encoder.too_large && !encoded.failed, "cannot encode");
}

static records_Batch decode(void) {
    records_Batch value = {0};
    require(decode_members(&(struct decoder){.fault = &fault}, &records_Batch_type, buffer_span(&encoded),
                           &value),
            fault.text);
    require(value.samples.count == SAMPLES, "samples were lost");
    return value;
}

static void start(const char *address) {
    (void)address;
    for (size_t i = 0; i < SAMPLES; i++) {
        struct sample sample = sample_at(i);
        samples[i] = (records_Sample){sample.x, sample.y, sample.id, sample.weight, sample.is_valid};
    }
    encode(&batch);
}

static size_t step_encode(void) {
    encode(&batch);
    return 1;
}

static size_t step_decode(void) {
    records_Batch value = decode();
    value_clear(&records_Batch_type, &value);
    return 1;
}

static void finish_encode(void) {
    print_digest(encoded.bytes, encoded.size);
    buffer_free(&encoded);
}

/* The digest is of what the decoder gave. */
static void finish_decode(void) {
    records_Batch value = decode();
    encode(&value);
    value_clear(&records_Batch_type, &value);
    finish_encode();
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"encode", start, step_encode, finish_encode},
                                                {"decode", start, step_decode, finish_decode}};
    return contestant_main(argc, argv, (struct contestant){NULL, WORKLOADS(workloads)});
}
