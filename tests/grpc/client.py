"""A stock Python client: opens a cart, uses it, catches an exception, and exits with no release."""
import sys

import grpc

import rpc_status_pb2
import shop_pb2
import shop_pb2_grpc

channel = grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)])
shop, carts = shop_pb2_grpc.ShopStub(channel), shop_pb2_grpc.CartStub(channel)

cart = shop.open(shop_pb2.Shop_open_Request(name="mine"), metadata=[("netobj-object", "shop")]).result
target = [("netobj-object", cart.id)]
print(cart.type, "holds", carts.add(shop_pb2.Cart_add_Request(item="tea", count=3), metadata=target).result)
try:
    carts.add(shop_pb2.Cart_add_Request(item="jam", count=50), metadata=target)
except grpc.RpcError as error:
    status = rpc_status_pb2.Status.FromString(dict(error.trailing_metadata())["grpc-status-details-bin"])
    sold_out = shop_pb2.SoldOut()
    if status.details[0].Unpack(sold_out):
        print(error.code().name, sold_out.item, "has", sold_out.left, "left")
print(shop.carts(shop_pb2.Shop_carts_Request(), metadata=[("netobj-object", "shop")]).result, "cart")
