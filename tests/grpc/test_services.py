"""Health and reflection, through stubs from gRPC's own .proto files."""
import os
import subprocess

from google.protobuf import descriptor_pb2, descriptor_pool

import health_pb2
import health_pb2_grpc
import reflection_pb2
from shops import PATIENCE_S, ShopTest

Health = health_pb2.HealthCheckResponse


def without_json_names(message):
    for field in message.field:
        field.ClearField("json_name")
    for nested in message.nested_type:
        without_json_names(nested)


def described_by_protoc(name):
    described = subprocess.check_output(["protoc", "-I", os.environ["PROTOS"], "-o", "/dev/stdout", name])
    file = descriptor_pb2.FileDescriptorSet.FromString(described).file[0]
    for message in file.message_type:
        without_json_names(message)
    for service in file.service:
        for method in service.method:
            method.ClearField("options")
    return file


def add_with_imports(pool, file, by_name):
    for name in file.dependency:
        add_with_imports(pool, by_name[name], by_name)
    pool.Add(file)


class Services(ShopTest):
    def setUp(self):
        self.shop = self.start()

    def test_health_knows_the_space_and_its_services(self):
        health = health_pb2_grpc.HealthStub(self.shop.channel)
        for service in "", "shop.Shop", "shop.Cart", "netobj.Leases":
            self.assertEqual(health.Check(health_pb2.HealthCheckRequest(service=service)).status, Health.SERVING)
        self.assert_fails("NOT_FOUND", "shop.Mall", health.Check, health_pb2.HealthCheckRequest(service="shop.Mall"))

    def watch(self, service):
        health = health_pb2_grpc.HealthStub(self.shop.channel)
        return health.Watch(health_pb2.HealthCheckRequest(service=service), timeout=PATIENCE_S)

    def test_a_watch_hears_that_the_space_is_closing_and_then_ends(self):
        watch, unknown = self.watch(""), self.watch("x")
        self.assertEqual((next(watch).status, next(unknown).status), (Health.SERVING, Health.SERVICE_UNKNOWN))
        self.assertEqual(self.shop.carts(), 0)
        self.assertTrue(watch.is_active())
        self.shop.process.terminate()
        self.assertEqual(next(watch).status, Health.NOT_SERVING)
        for each in watch, unknown:
            self.assert_fails("UNAVAILABLE", "closed", next, each)
        self.shop.process.wait(PATIENCE_S)

    def test_a_watch_hears_each_time_that_a_service_comes_or_goes(self):
        watch, cancelled = self.watch("gifts.Voucher"), self.watch("gifts.Voucher")
        self.assertEqual((next(watch).status, next(cancelled).status), (Health.SERVICE_UNKNOWN,) * 2)
        cancelled.cancel()
        for _ in range(3):
            vouchers = [self.shop.call("voucher").result for _ in range(2)]
            self.assertEqual(next(watch).status, Health.SERVING)
            for voucher in vouchers:
                self.shop.raw("/netobj.Leases/Release", voucher.SerializeToString())
            self.assertEqual(next(watch).status, Health.SERVICE_UNKNOWN)

    def reflect(self, *questions, version="v1alpha"):
        method = self.shop.channel.stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            reflection_pb2.ServerReflectionRequest.SerializeToString,
            reflection_pb2.ServerReflectionResponse.FromString)
        return list(method((reflection_pb2.ServerReflectionRequest(**each) for each in questions), timeout=PATIENCE_S))

    def files(self, **question):
        described = self.reflect(question)[0].file_descriptor_response.file_descriptor_proto
        return [descriptor_pb2.FileDescriptorProto.FromString(each) for each in described]

    def test_reflection_describes_each_service_that_it_lists(self):
        for version in "v1", "v1alpha":
            listed, = self.reflect({"list_services": ""}, version=version)
            names = [each.name for each in listed.list_services_response.service]
            self.assertCountEqual(names, ["grpc.health.v1.Health", "netobj.Leases", "netobj.Placeholder", "netobj.Port",
                                          "shop.Named", "shop.Deliveries", "shop.Cart", "shop.Shop"])
        for name in names:
            pool = descriptor_pool.DescriptorPool()
            files = self.files(file_containing_symbol=name)
            add_with_imports(pool, files[0], {file.name: file for file in files})
            self.assertTrue(pool.FindServiceByName(name).methods)

    def test_reflection_gives_what_protoc_makes_of_the_proto_files(self):
        files = self.files(file_by_filename="shop.proto")
        self.assertCountEqual([file.name for file in files],
                              ["shop.proto", "kinds.proto", "netobj.proto", "netobj/ports.proto"])
        for file in files:
            self.assertEqual(file, described_by_protoc(file.name))

    def test_reflection_says_what_it_does_not_know_and_goes_on(self):
        answers = self.reflect({"file_by_filename": "mall.proto"}, {"file_containing_symbol": "shop.Sho"}, {},
                               {"file_containing_symbol": "shop.Cart.add"})
        self.assertEqual([each.error_response.error_code for each in answers], [5, 5, 3, 0])
        self.assertEqual(answers[0].original_request.file_by_filename, "mall.proto")
