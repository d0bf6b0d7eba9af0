# Completion for the netobj command.
# shellcheck shell=bash

# The names at an address, or the operations of an object. A space that is slow to answer offers none.
_netobj_ask() { # COMMAND OPERAND
    "${words[0]}" "$1" --timeout 1s "${security[@]}" -- "$2" 2>/dev/null
}

_netobj_operations() { # OBJECT
    _netobj_ask describe "$1" | sed -nE -e 's://.*::' -e 's/@[a-z_]+(\([^)]*\))?//g' -e 't bare' -e :bare \
        -e 's/^ *readonly attribute .* _?(\w+)( [a-z]*raises.*)?;.*/get_\1/p;t' \
        -e 's/^ *attribute [^(]* _?(\w+)( [a-z]*raises.*)?;.*/get_\1 set_\1/p;t' \
        -e 's/^[^("=]* _?(\w+)\(.*/\1/p'
}

_netobj_options() { # COMMAND
    case $1 in
    call) echo --keep ;;
    stats) echo --watch --every --count --prometheus --serve ;;
    graph) echo --svg --fold --spaces ;;
    why) echo --spaces ;;
    map) echo --after ;;
    retire) echo --force ;;
    esac
    echo --help --json --timeout --secret-file --tls-cert --tls-key --tls-ca --dial
}

# Prints what may come in place of $current.
_netobj_choices() {
    local command=${words[1]} operands=() security=() option='' word
    for word in "${words[@]:2}"; do
        case $option:$word in
        --secret-file:* | --tls-*:* | --dial:*) security+=("$option" "$word") option= ;;
        --*:*) option= ;;
        :--secret-file=* | :--tls-*=* | :--dial=* | :--netobj-*) security+=("$word") ;;
        :--*=* | :--help | :--json | :--watch | :--prometheus | :--svg) ;;
        :--*) option=$word ;;
        *) operands+=("$word") ;;
        esac
    done
    case $option:$command:${#operands[@]}:$current in
    --secret-file:* | --tls-*:*) compgen -f -- "$current" ;;
    --*) ;;
    *:*:*:--secret-file=* | *:*:*:--tls-*=*) compgen -f -P "${current%%=*}=" -- "${current#*=}" ;;
    *:*:*:-*) _netobj_options "$command" | tr ' ' '\n' ;;
    :map:1:*) printf '%s\n' enter delete lookup ;;
    :call:1:*) _netobj_operations "${operands[0]}" | tr ' ' '\n' ;;
    :describe:0:?*/* | :call:0:?*/*)
        _netobj_ask ls "${current%/*}" | while read -r word _; do printf '%s\n' "${current%/*}/$word"; done
        ;;&
    :*:0:unix:* | :graph:*:unix:*) compgen -f -P unix: -- "${current#unix:}" ;;
    esac
}

# Bash ends a word at a colon or an equals sign, so the line is split again here. A space's answers are never
# expanded by the shell.
_netobj() {
    local line=${COMP_LINE:0:COMP_POINT} words current choices choice
    current=${line##* }
    read -ra words <<<"${line%"$current"}"
    if ((${#words[@]} == 1)) || [[ ${words[1]} == help ]]; then
        choices=(ls describe call stats graph why collect names map replicas retire help)
    else
        mapfile -t choices < <(_netobj_choices)
    fi
    COMPREPLY=()
    for choice in "${choices[@]}"; do
        [[ $choice != "$current"* || $choice == *[!-A-Za-z0-9_.,+@%:=/]* ]] ||
            COMPREPLY+=("${choice:${#current}-${#2}}")
    done
}

complete -F _netobj netobj
