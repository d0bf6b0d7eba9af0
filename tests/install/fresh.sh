#!/usr/bin/env bash
# One trial of scripts/fresh-root, inside the new system. The project is in /netobj, and its packages are in /tmp.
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
    install libgrpc-dev libssl-dev libsodium-dev
    assert_cmake_builds_shared_and_static plain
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
