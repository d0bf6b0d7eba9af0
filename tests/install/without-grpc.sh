#!/usr/bin/env bash
# Builds and installs netobj with NETOBJ_GRPC=OFF, and runs the README's quick start against that.
# Usage: without-grpc.sh BUILD_DIR CMAKE_OPTION...
set -euo pipefail
build=$1
# shellcheck source=tests/install/readme.sh
source "$(dirname "$0")/readme.sh"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
prefix=$work/installed

assert_refuses_grpc() { # COMMAND...
    if timeout 60 "$@" >output 2>&1 || ! grep -q 'built without gRPC.*use tcp:// or unix:' output; then
        fail "$1 does not say that gRPC is missing: $(cat output)"
    fi
}

# The build type None neither optimizes nor writes debugging information, which makes it the quickest.
cmake -S "$project" -B "$build" "${@:2}" -DNETOBJ_GRPC=OFF -DCMAKE_BUILD_TYPE=None -DCMAKE_INSTALL_LIBDIR=lib
cmake --build "$build" --parallel "$(nproc)"
cmake --install "$build" --prefix "$prefix" >/dev/null
export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
cd "$work"

if grep -E '^GRPC_|libgrpc' "$build/CMakeCache.txt"; then
    fail "CMake has looked for gRPC"
fi
if grep -rE 'grpc|gpr' "$prefix"/lib/{cmake,pkgconfig,systemd}; then
    fail "those installed files need gRPC"
fi
ldd "$prefix"/{lib/libnetobj.so,bin/netobj,bin/netobjd} >libraries
if grep -E 'lib(grpc|gpr|absl|stdc\+\+)' libraries; then
    fail "those libraries are loaded"
fi

# The server links the static library, and the client links the shared one.
write_quick_start
netobj-stubgen bank.idl
read -ra flags < <(pkg-config --static --cflags --libs netobj)
cc -o server server.c bank.netobj.c "${flags[@]/#-lnetobj/-l:libnetobj.a}"
cc -o client client.c bank.netobj.c "${flags[@]}"
assert_shared_library_uses 0 server
assert_shared_library_uses 1 client

for address in tcp://127.0.0.1:0 "unix:$work/socket"; do
    assert_prints_what_the_readme_says "./server --netobj-listen=$address | ./client"
done
assert_refuses_grpc ./server --netobj-listen=tcp://127.0.0.1:0,grpc://127.0.0.1:0
assert_refuses_grpc netobj ls grpc://127.0.0.1:0
