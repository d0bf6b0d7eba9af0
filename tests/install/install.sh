#!/usr/bin/env bash
# Installs a build into a temporary prefix, moves it, and checks one claim about it as a user would meet it.
# Usage: install.sh CLAIM BUILD_DIR LIBDIR
set -euo pipefail
claim=$1 build=$2
readme=$(realpath "$(dirname "$0")/../../README.md")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
prefix=$work/moved
libdir=$prefix/$3

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

# Prints the README's first block of code after the line that contains these words.
block_after() {
    awk -v words="$1" '/^```/ && found { if (inside) exit; inside = 1; next }
                       inside { print }
                       index($0, words) { found = 1 }
                       END { exit !inside }' "$readme" || fail "the README has no code after \"$1\""
}

# Runs the shell commands. `timeout` ends the whole pipeline if it hangs.
assert_prints_what_the_readme_says() {
    local status=0
    timeout 120 bash -e -o pipefail -c "$1" >output 2>&1 || status=$?
    block_after 'The output:' | diff - output || fail "the output differs from the README's"
    ((status == 0)) || fail "the quick start exited with $status"
}

assert_shared_library_uses() { # COUNT PROGRAM
    [[ $(readelf --dynamic "$2" | grep -c 'NEEDED.*libnetobj') == "$1" ]] || fail "$2 has the wrong library"
}

libraries_export_only_netobj_symbols() {
    nm --defined-only --just-symbols --dynamic "$libdir/libnetobj.so" | sort >shared
    nm --defined-only --just-symbols --extern-only "$libdir/libnetobj.a" | sort >static
    grep -qx netobj_open shared || fail "netobj_open is not exported"
    if grep -v '^netobj_' shared static; then
        fail "those symbols are exported"
    fi
    diff shared static || fail "the two libraries export different symbols"
}

quick_start_runs_as_written_and_sees_only_c_headers() {
    # This cc adds strict warnings, and records every header that it reads.
    mkdir strict
    cat >strict/cc <<END
#!/bin/sh
export SUNPRO_DEPENDENCIES="$work/headers"
exec $(command -v gcc) -std=c11 -Wall -Wextra -Wpedantic -Werror "\$@"
END
    chmod +x strict/cc
    PATH=$work/strict:$PATH LD_LIBRARY_PATH=$libdir \
        assert_prints_what_the_readme_says "$(block_after 'Generate the stubs')"
    if ! grep -q 'netobj/netobj\.h' headers || ! grep -q 'stdio\.h' headers; then
        fail "the headers were not recorded"
    fi
    if grep -E '/(grpc|grpcpp|absl|openssl|sodium|c\+\+)[/.]' headers; then
        fail "those headers reached the user's build"
    fi
}

quick_start_links_statically_with_pkg_config() {
    local flags
    rm "$libdir"/libnetobj.so*
    read -ra flags < <(pkg-config --static --cflags --libs netobj)
    "$(pkg-config --variable=stubgen netobj)" bank.idl
    for program in server client; do
        cc -o $program $program.c bank.netobj.c "${flags[@]}"
    done
    assert_shared_library_uses 0 server
    assert_prints_what_the_readme_says './server | ./client'
}

standard_idl_needs_no_options_and_its_stubs_are_in_both_libraries() {
    local flags
    cmp {"$prefix/include","${readme%/*}/idl/standard"}/netobj/ports.idl || fail "ports.idl is not installed"
    printf '#include <netobj/ports.idl>\ninterface Inbox : netobj::Port {};\n' >inbox.idl
    cat >inbox.c <<'END'
#include "inbox.netobj.h"

int main(void) {
    netobj_error *error = netobj_PortClosed_raise(NULL);
    return !netobj_PortClosed_caught(error) || Inbox_interface.parts[0].interface != &netobj_Port_interface;
}
END
    netobj-stubgen inbox.idl
    read -ra flags < <(pkg-config --cflags --libs netobj)
    cc -o shared inbox.c inbox.netobj.c "${flags[@]}"
    LD_LIBRARY_PATH=$libdir ./shared
    rm "$libdir"/libnetobj.so*
    read -ra flags < <(pkg-config --static --cflags --libs netobj)
    cc -o static inbox.c inbox.netobj.c "${flags[@]}"
    ./static
}

command_runs_from_the_prefix_and_has_its_manual_and_completion() {
    local status=0 file
    netobj ls "unix:$work/nobody" || status=$?
    ((status == 4)) || fail "netobj exited with $status"
    ldd "$prefix/bin/netobj" | grep -qF "$prefix/" || fail "netobj does not use the installed library"
    for file in man/man1/netobj{,-stubgen}.1 bash-completion/completions/netobj; do
        [[ -s $prefix/share/$file ]] || fail "$file is not installed"
    done
}

build_with_cmake() { # DIRECTORY
    CXX=false cmake -S . -B "$1" -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build "$1"
    assert_prints_what_the_readme_says "$1/server | $1/client"
}

cmake_package_builds_shared_and_static_without_cxx() {
    block_after 'To build with CMake' >CMakeLists.txt
    build_with_cmake shared
    assert_shared_library_uses 1 shared/server
    sed -i 's/netobj::netobj/netobj::static/' CMakeLists.txt
    build_with_cmake static
    assert_shared_library_uses 0 static/server
}

cmake --install "$build" --prefix "$work/installed" >/dev/null
mv "$work/installed" "$prefix"
export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$libdir/pkgconfig
cd "$work"
for file in bank.idl server.c client.c; do
    block_after "\`$file\`:" >$file
done
"$claim"
