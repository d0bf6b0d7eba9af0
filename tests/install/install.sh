#!/usr/bin/env bash
# Installs a build into a temporary prefix, moves it, and checks one claim about it as a user would meet it.
# Usage: install.sh CLAIM BUILD_DIR LIBDIR
set -euo pipefail
claim=$1 build=$2
# shellcheck source=tests/install/readme.sh
source "$(dirname "$0")/readme.sh"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
prefix=$work/moved
libdir=$prefix/$3

libraries_export_only_netobj_symbols() {
    nm --defined-only --just-symbols --dynamic "$libdir/libnetobj.so" | sed -n 's/@@NETOBJ_[0-9.]*$//p' | sort >shared
    nm --defined-only --just-symbols --extern-only "$libdir/libnetobj.a" | sort >static
    grep -qx netobj_open shared || fail "netobj_open is not exported"
    if grep -v '^netobj_' shared static; then
        fail "those symbols are exported"
    fi
    diff shared static || fail "the two libraries export different symbols; see cmake/netobj.map"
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
    cmp {"$prefix/include","$project/idl/standard"}/netobj/ports.idl || fail "ports.idl is not installed"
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
    [[ $(ldd "$prefix/bin/netobj") == *"$prefix/"* ]] || fail "netobj does not use the installed library"
    for file in man/man1/netobj{,-stubgen}.1 man/man3/netobj{,_call_new}.3 bash-completion/completions/netobj; do
        [[ -s $prefix/share/$file ]] || fail "$file is not installed"
    done
}

cmake_package_builds_shared_and_static_without_cxx() {
    write_cmake_lists
    assert_cmake_builds_shared_and_static build -DCMAKE_PREFIX_PATH="$prefix"
}

examples_configure_by_themselves_and_one_builds() {
    CXX=false cmake -S "$project/examples" -B build -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build build --target leak-desk
    assert_shared_library_uses 1 build/bin/leak-desk
}

protocols_are_generated_from_the_installed_idl_beside_either_library() {
    local flags
    cat >look.c <<'END'
#include "inspector.netobj.h"

int main(void) {
    netobj_space *space;
    netobj_Inspector *inspector;
    netobj_Inspector_About about;
    return netobj_open(NULL, NULL, "lease=7s", &space) || netobj_inspect(space, &inspector) ||
           netobj_Inspector_about(inspector, &about, NULL) || about.lease_ms != 7000;
}
END
    netobj-stubgen "$(pkg-config --variable=includedir netobj)"/netobj/{description,inspector,replication,service}.idl
    read -ra flags < <(pkg-config --static --cflags --libs netobj)
    cc -o shared look.c ./*.netobj.c "${flags[@]}"
    LD_LIBRARY_PATH=$libdir ./shared
    rm "$libdir"/libnetobj.so*
    cc -o static look.c ./*.netobj.c "${flags[@]}"
    ./static
}

cmake --install "$build" --prefix "$work/installed" >/dev/null
mv "$work/installed" "$prefix"
export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$libdir/pkgconfig
cd "$work"
write_quick_start
"$claim"
