# shellcheck shell=bash
# Completion for xdp-llrouter. Commands, options and their choices are read from --help.

# Adds the words on standard input, one a line, that begin with $1. Each gets the prefix $2.
_xdp_llrouter_offer() {
    local word
    while IFS= read -r word; do
        [[ -n $word && $word == "$1"* ]] && COMPREPLY+=("${2-}$word")
    done
    return 0
}

_xdp_llrouter_files() {
    compopt -o filenames 2>/dev/null
    _xdp_llrouter_offer "" < <(compgen -f -- "$1")
}

_xdp_llrouter_interfaces() {
    sed -nE 's/^ *([^ :]+):.*/\1/p' /proc/net/dev
}

# Completes $2 as a value of the kind that --help calls $1.
_xdp_llrouter_value() {
    local last=${2##*,}
    case $1 in
    FILE) _xdp_llrouter_files "$2" ;;
    IF) _xdp_llrouter_offer "$last" "${2%"$last"}" < <(_xdp_llrouter_interfaces && echo all) ;;
    IF=*)
        compopt -o nospace 2>/dev/null
        _xdp_llrouter_offer "$2" < <(_xdp_llrouter_interfaces | sed 's/$/=/')
        ;;
    *"|"*) _xdp_llrouter_offer "$2" <<<"${1//|/$'\n'}" ;;
    esac
}

_xdp_llrouter() {
    local program=${COMP_WORDS[0]/#\~\//$HOME/} current=${COMP_WORDS[COMP_CWORD]}
    local previous=${COMP_WORDS[COMP_CWORD - 1]} typed="${COMP_WORDS[*]:1:COMP_CWORD-1}"
    local name help kind command=()
    COMPREPLY=()

    # A command has one word or two.
    while IFS= read -r name; do
        if [[ "$typed " == "$name "* ]]; then
            read -ra command <<<"$name"
        elif ((COMP_CWORD == 1)); then
            _xdp_llrouter_offer "$current" <<<"${name%% *}"
        elif [[ $name == "$typed "* ]]; then
            _xdp_llrouter_offer "$current" <<<"${name#* }"
            return
        fi
    done < <("$program" --help 2>/dev/null |
        sed -nE '/^Commands/,/^$/{s/^  ([a-z-]+ [a-z-]+)  .*/\1/p;s/^  ([a-z-]+) .*/\1/p}')

    # Bash makes three words of --option=value.
    if [[ $current == = ]]; then
        current=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    help=$("$program" "${command[@]}" --help 2>/dev/null)
    if [[ $previous =~ ^--[a-z-]+$ ]]; then
        kind=$(sed -nE "s/^  $previous ([^ ]+).*/\1/p" <<<"$help")
    fi

    if [[ -n ${kind-} ]]; then
        _xdp_llrouter_value "$kind" "$current"
    elif [[ $current != -* && ${help%%$'\n\n'*} == *@(CAPTURE|FILE)* ]]; then
        _xdp_llrouter_files "$current"
    elif [[ $current == -* ]] || ((COMP_CWORD > 1)); then
        _xdp_llrouter_offer "$current" < <(sed -nE 's/^  (--[a-z-]+).*/\1/p' <<<"$help")
    fi
}

complete -F _xdp_llrouter xdp-llrouter
