#!/usr/bin/env bash
# Checks the IDL that generated code carries for `netobj describe`. It must compile alone, agree with the
# original on the wire, and give itself again.
# Usage: STUBGEN=PROGRAM round-trip.sh FILE [STUBGEN_OPTION...]
set -euo pipefail
original=$1
shift

# C's escapes are printf's too.
carried_by() { # FILE [STUBGEN_OPTION...]
    rm -rf stubs
    "$STUBGEN" -o stubs "$@"
    sed -n '/\.idl = /,/\.idl_size/s/^ *"\(.*\)",$/\1/p' stubs/*.netobj.c | sed 's/%/%%/g' | while IFS= read -r piece; do
        # shellcheck disable=SC2059
        printf -- "$piece"
    done
}

carried_by "$original" "$@" >told.idl
grep -q '\.interface_count' stubs/*.netobj.c || exit 0 # then it carries nothing
grep -q interface told.idl
diff <(sed 's/\w*:://g' told.idl) <(carried_by told.idl | sed 's/\w*:://g') # it may need fewer scopes

# It leaves out what is not needed of other files, and as one file it has other names for gRPC.
for breaks in "$("$STUBGEN" "$@" --compat "$original" told.idl 2>&1)" "$("$STUBGEN" "$@" --compat told.idl "$original" 2>&1)"; do
    awk -v own="$original:" '!NF || /: warning: / || /^ +[0-9]* \|/ || /plain gRPC clients/ || (/was removed/ && index($0, own) != 1 && !/^told/) { next }
                             { print; failed = 1 } END { exit failed }' <<<"$breaks"
done
