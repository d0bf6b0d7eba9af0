# shellcheck shell=bash
# Follows the README's quick start, in the current folder.
project=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

# Prints the first block of code after the line that contains these words, in the README or another page.
block_after() { # WORDS [PAGE]
    awk -v words="$1" '/^```/ && found { if (inside) exit; inside = 1; next }
                       inside { print }
                       index($0, words) { found = 1 }
                       END { exit !inside }' "$project/${2:-README.md}" || fail "the manual has no code after \"$1\""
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

write_quick_start() {
    local file
    for file in bank.idl server.c client.c; do
        block_after "\`$file\`:" >$file
    done
}

write_cmake_lists() {
    block_after 'for the quick start' docs/installing.md >CMakeLists.txt
}

build_with_cmake() { # DIRECTORY CMAKE_OPTION...
    CXX=false cmake -S . -B "$@"
    cmake --build "$1" --parallel "$(nproc)"
    assert_prints_what_the_readme_says "$1/server | $1/client"
}

# Builds with the CMakeLists.txt that is there, against each library in turn.
assert_cmake_builds_shared_and_static() { # DIRECTORY CMAKE_OPTION...
    build_with_cmake "$@"
    assert_shared_library_uses 1 "$1/server"
    sed -i 's/netobj::netobj/netobj::static/' CMakeLists.txt
    build_with_cmake "$@"
    assert_shared_library_uses 0 "$1/server"
    sed -i 's/netobj::static/netobj::netobj/' CMakeLists.txt
}
