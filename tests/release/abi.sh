#!/usr/bin/env bash
# Records the library's ABI, or checks that a recorded one is kept. Additions are fine.
# Usage: abi.sh record|check LIBRARY BASELINE
set -euo pipefail
top=$(dirname "$0")/../..
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [[ $(uname -m) != x86_64 ]] || ! readelf --sections "$2" | grep -c '\.debug_info' >/dev/null; then
    echo "The baseline is for an x86-64 library with debugging information."
    exit 77
fi
# abidw knows a header only by its base name, so it takes the library's own call.h and future.h for public ones.
abidw --headers-dir "$top/runtime/include" --headers-dir "$top/base/include" \
    --headers-dir "$(dirname "$2")/../netobj_standard_stubs.netobj" --drop-private-types --exported-interfaces-only \
    --drop-undefined-syms --no-corpus-path --no-comp-dir-path --no-show-locs --no-elf-needed --no-parameter-names \
    --short-locs --type-id-style hash "$2" |
    sed -E "/^    <class-decl name='netobj_(call|future)' size/,/^    <\/class-decl>/{
                /^    <class-decl/!d
                s/size-in-bits='[0-9]*'(.*)>/is-declaration-only='yes'\1\/>/
            }" >"$work/now"
case $1 in
record) cp "$work/now" "$3" ;;
check) abidiff --no-added-syms "$3" "$work/now" ;;
*) exit 2 ;;
esac
