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
exec "$program" -timeout=30 -max_len=8192 -print_final_stats=1 -artifact_prefix="$folder/" "${@:3}" "${inputs[@]}"
