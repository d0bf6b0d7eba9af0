// A stock Node client: opens a cart, uses it, catches an exception, and exits with no release.
'use strict';
const grpc = require('@grpc/grpc-js');
const loader = require('@grpc/proto-loader');

const [address, protos] = process.argv.slice(2);
const { shop, netobj } = grpc.loadPackageDefinition(
  loader.loadSync('shop.proto', { includeDirs: [protos], longs: Number }));

function call(Service, target, method, request) {
  const client = new Service(address, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const metadata = new grpc.Metadata();
  metadata.set('netobj-object', target);
  return new Promise((resolve, reject) =>
    client[method](request, metadata, (error, reply) => (error ? reject(error) : resolve(reply.result))));
}

async function main() {
  const cart = await call(shop.Shop, 'shop', 'open', { name: 'mine' });
  console.log(cart.type, 'holds', await call(shop.Cart, cart.id, 'add', { item: 'tea', count: 3 }));
  await call(shop.Cart, cart.id, 'add', { item: 'jam', count: 50 }).catch((error) => {
    const [detail] = netobj.Status.deserialize(error.metadata.get('grpc-status-details-bin')[0]).details;
    if (detail.typeUrl === 'type.googleapis.com/shop.SoldOut') {
      const soldOut = shop.SoldOut.deserialize(detail.value);
      console.log(grpc.status[error.code], soldOut.item, 'has', soldOut.left, 'left');
    }
  });
  console.log(await call(shop.Shop, 'shop', 'carts', {}), 'cart');
}

main();
