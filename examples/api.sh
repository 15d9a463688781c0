# Two shell functions for the guides. Load them with `. examples/api.sh`; set `server` first for another address.
server=${server:-http://127.0.0.1:8000}

# get PATH [CURL OPTION...]
get() { curl -sS --fail-with-body "$server/v1/$@"; }

# post PATH BODY [CURL OPTION...], where BODY is JSON, @FILE, or @- for standard input
post() {
    route=$1 body=$2
    shift 2
    get "$route" -H 'Content-Type: application/json' --data-binary "$body" "$@"
}
