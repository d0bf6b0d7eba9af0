#!/usr/bin/env bash
# protoc accepts the .proto file of whatever the generator accepts. Usage: protoc.sh STUBGEN SOURCE_DIR
set -euo pipefail
stubgen=$1 source=$2 real=/usr/share/idl/omniORB
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

for idl in "$source"/tests/grpc/names.idl "$source"/tests/stubgen/{bank,clashes,extended,idioms,language,streams}.idl; do
    "$stubgen" --proto -o "$out/ours" "$idl"
    protoc -I "$out/ours" -o "$out/descriptors" "$(basename "$idl" .idl).proto"
done
grep -q '^  // Answers with' <("$stubgen" --proto -o "$out/ours" "$source/tests/grpc/shop.idl" && cat "$out/ours/shop.proto")

for idl in 'module netobj { struct Reference { Object o; }; };' 'struct netobj { Object o; };'; do
    echo "$idl" >"$out/own.idl"
    "$stubgen" --proto -o "$out/ours" "$out/own.idl"
    protoc -I "$out/ours" -o "$out/descriptors" own.proto
done

printf '#include <netobj/ports.idl>\ninterface Inbox : netobj::Port { netobj::Placeholder next(); };\n' >"$out/inbox.idl"
"$stubgen" --proto -o "$out/standard" "$out/inbox.idl"
protoc -I "$out/standard" -o "$out/descriptors" inbox.proto

accepted=()
for idl in "$real"/*.idl "$real"/COS/*.idl; do
    if "$stubgen" --proto -D__OMNIIDL__ -I "$real" -I "$real/COS" -o "$out/real" "$idl" 2>/dev/null; then
        accepted+=("$(basename "$idl" .idl).proto")
    fi
done
((${#accepted[@]} >= 61))
for proto in "${accepted[@]}"; do
    protoc -I "$out/real" -o "$out/descriptors" "$proto"
done
