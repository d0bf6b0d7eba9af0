/* bench-protobuf: the encoder and the decoder that protoc generates for C++. */
#include "records.pb.h"
#include "samples.h"

namespace {

records::Batch batch;
std::string encoded;

size_t step_encode() {
    require(batch.SerializeToString(&encoded), "cannot encode");
    return 1;
}

void start(const char *) {
    for (size_t i = 0; i < SAMPLES; i++) {
        sample values = sample_at(i);
        records::Sample *added = batch.add_samples();
        added->set_x(values.x);
        added->set_y(values.y);
        added->set_id(values.id);
        added->set_weight(values.weight);
        added->set_is_valid(values.is_valid);
    }
    step_encode();
}

size_t decode(records::Batch &value) {
    require(value.ParseFromString(encoded) && value.samples_size() == SAMPLES, "cannot decode");
    return 1;
}

size_t step_decode() {
    records::Batch value;
    return decode(value);
}

/* The arena's first block holds everything, so nothing is allocated. */
size_t step_decode_arena() {
    alignas(8) static char block[128 << 10];
    google::protobuf::Arena arena(block, sizeof block);
    return decode(*google::protobuf::Arena::CreateMessage<records::Batch>(&arena));
}

size_t step_decode_reused() {
    return decode(batch);
}

void finish() {
    print_digest(encoded.data(), encoded.size());
}

} // namespace

int main(int argc, char **argv) {
    static const workload workloads[] = {{"encode", start, step_encode, finish},
                                         {"decode", start, step_decode, finish},
                                         {"decode-arena", start, step_decode_arena, finish},
                                         {"decode-reused", start, step_decode_reused, finish}};
    return contestant_main(argc, argv, {nullptr, WORKLOADS(workloads)});
}
