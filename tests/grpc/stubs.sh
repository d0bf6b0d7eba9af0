#!/usr/bin/env bash
# Writes the .proto files that the clients need, and Python's stubs for them. Usage: stubs.sh STUBGEN FOLDER
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
rm -rf "$2"
"$1" --proto -o "$2" "$here/kinds.idl" "$here/shop.idl" "$here/../streams/feed.idl"
cd "$2"
cp "$here/rpc_status.proto" /usr/share/grpc-proto/grpc/{health/v1/health,reflection/v1alpha/reflection}.proto .
protoc --python_out=. --grpc_out=. --plugin=protoc-gen-grpc="$(command -v grpc_python_plugin)" ./*.proto netobj/*.proto
