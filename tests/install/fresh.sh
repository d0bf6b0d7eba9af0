#!/usr/bin/env bash
# One trial of scripts/fresh-root, inside the new system. The project is in /netobj, and its packages and wheel are in /tmp.
set -euo pipefail
# shellcheck source=tests/install/readme.sh
source "$(dirname "$0")/readme.sh"
export DEBIAN_FRONTEND=noninteractive

install() {
    apt-get install -qq --no-install-recommends "$@"
}

# The README's two commands, which install what they need.
readme() {
    cd /netobj
    bash -e -c "$(block_after 'From a clone')"
}

# Runs the first two programs of docs/python.md.
assert_python_runs_the_manual() { # PYTHON
    block_after 'To implement an interface' docs/python.md >server.py
    block_after 'A client needs no IDL file' docs/python.md >client.py
    block_after '## Serving and calling' docs/python.md >bank.idl
    local output server
    exec {output}< <(exec "$1" server.py)
    server=$!
    read -r -u "$output" || fail "the Python server did not start"
    [[ $("$1" client.py) == $'60 60\nshort by 40' ]] || fail "the Python client printed something else"
    kill "$server"
    wait "$server"
    "$1" -c 'import importlib.resources as r
assert all((r.files("netobj") / name).is_file() for name in ("py.typed", "_native.pyi"))'
}

# The wheel comes first, while the system has nothing to build with.
pip() {
    apt-get update -qq
    install python3-venv libgrpc29 libsodium23
    python3 -m venv from-wheel
    from-wheel/bin/pip install --no-index /tmp/*.whl
    assert_python_runs_the_manual from-wheel/bin/python
    [[ $(ldd from-wheel/lib/*/site-packages/netobj/*.so) != *libgrpc.so* ]] || fail "the wheel's gRPC could clash with grpcio's"
    from-wheel/bin/netobj-stubgen --pyi bank.idl

    install gcc libc6-dev cmake make git pkgconf libgrpc-dev libssl-dev libsodium-dev python3-dev
    python3 -m venv from-git
    # Debian's own wheels stand in for an index.
    install python3-wheel-whl
    from-git/bin/pip install --no-index --find-links /usr/share/python-wheels git+file:///netobj
    assert_python_runs_the_manual from-git/bin/python
}

packages() {
    apt-get update -qq
    install /tmp/*.deb gcc pkgconf
    assert_prints_what_the_readme_says "$(block_after 'Generate the stubs')"
    netobj --version
    netobjd --version
    [[ -s /lib/systemd/system/netobjd.service ]] || fail "the unit is not installed"
    [[ ! -e /etc/systemd/system/multi-user.target.wants/netobjd.service ]] || fail "the unit is enabled"

    install cmake make
    write_cmake_lists
    build_with_cmake plain
    bash -e -c "$(block_after 'these commands build them' examples/README.md)"
    [[ -x build/bin/leak-desk ]] || fail "the examples are not in build/bin"
    cmp {/netobj,/usr/share/doc/libnetobj-dev}/CHANGELOG.md || fail "the manual's link to the changelog is broken"
    install libgrpc-dev libssl-dev libsodium-dev
    assert_cmake_builds_shared_and_static plain
    assert_python_runs_the_manual python3
}

fetch() {
    apt-get update -qq
    install gcc clang libc6-dev cmake make git pkgconf libgrpc-dev libssl-dev libsodium-dev
    block_after 'in place of' docs/installing.md | sed 's|URL-OF-NETOBJ|file:///netobj|' >fetching
    write_cmake_lists
    sed -i -e '/^find_package/{r fetching' -e 'd}' CMakeLists.txt
    assert_cmake_builds_shared_and_static gcc -DCMAKE_C_COMPILER=gcc
    assert_cmake_builds_shared_and_static clang -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Release
}

cd "$(mktemp -d)"
write_quick_start
"$1"
