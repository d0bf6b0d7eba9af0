#!/usr/bin/env bash
# Runs one fuzz target on its seeds, on what it has found before, and on FOLDER/corpus, which grows.
# Usage: run.sh PROGRAM FOLDER [LIBFUZZER_OPTION...]. With no FOLDER/corpus, it grows a temporary one.
set -euo pipefail
program=$1 folder=$2
found=$(dirname "$0")/found/${program##*-}

rm -rf "$folder/seeds" "$folder/new"
mkdir -p "$folder/seeds"
"$program" --seeds "$folder/seeds"

inputs=("$folder/corpus" "$folder/seeds")
[[ -d $folder/corpus ]] || { mkdir "$folder/new" && inputs[0]=$folder/new; }
[[ ! -d $found ]] || inputs+=("$found")

options=(-timeout=30 -max_len=8192 -print_final_stats=1 -artifact_prefix="$folder/")
case $program in *-frames | *-gateway)
    # An input of a whole space has thousands of features, and weighing them takes longer than playing it. The space
    # keeps some memory for the next input, which would start a search for leaks. The search at the end remains.
    # Counting how often an edge is taken would fill the corpus with long inputs that reach nothing new.
    options+=(-entropic=0 -detect_leaks=0 -use_counters=0 -len_control=1000 -purge_allocator_interval=-1 -reload=0)
    # This quarantine fits the processor's cache, and still outlasts an input. With a context of less than two
    # frames, no leak would be reported.
    export ASAN_OPTIONS="quarantine_size_mb=8 malloc_context_size=2 allocator_release_to_os_interval_ms=-1 ${ASAN_OPTIONS:-}"
    ;;
esac
exec "$program" "${options[@]}" "${@:3}" "${inputs[@]}"
