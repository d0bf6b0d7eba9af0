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

# An input of a whole space has thousands of features, and weighing them takes longer than playing it. Its threads
# free memory late, which would start a search for leaks after most inputs. The search at the end remains.
options=(-timeout=30 -max_len=8192 -print_final_stats=1 -artifact_prefix="$folder/")
case $program in *-frames | *-gateway) options+=(-entropic=0 -detect_leaks=0) ;; esac
exec "$program" "${options[@]}" "${@:3}" "${inputs[@]}"
