#!/usr/bin/env bash
# Raise deployment.toml on one Linux machine, each site in a network namespace with no route out.
# Needs root, iproute2, and distprony and its python on PATH. The regions get three of the demo's areas.
set -euo pipefail

usage() {
    cat >&2 <<END
Usage: $0 FOLDER COMMAND
  up zmq|ray       make FOLDER, the namespaces and the keys, and start the sites
  analyze [FLAG]…  run the coordinator in its namespace; also detect, meter or locate
  cut REGION       take the link of north, south or west down
  mend REGION      bring it up again
  down             stop the sites, and remove the namespaces and FOLDER
END
    exit 2
}

fail() {
    echo "Error: $*" >&2
    exit 2
}

(($# >= 2)) || usage
((EUID == 0)) || fail "Network namespaces need root. Run this with sudo."
folder=$(realpath -m "$1")
prefix=distprony-$(cksum <<<"$folder" | cut -d ' ' -f 1)
regions=(north south west)

link_namespaces() {
    # The bridge is in the coordinator's namespace, so the machine's own network is never touched.
    ip netns add "$prefix-control"
    ip -n "$prefix-control" -batch - <<END
link set lo up
link add wan type bridge
address add 10.77.0.1/24 dev wan
link set wan up
END
    local host=1
    for region in "${regions[@]}"; do
        host=$((host + 1))
        ip netns add "$prefix-$region"
        ip -n "$prefix-control" link add "$region" type veth peer name wan netns "$prefix-$region"
        ip -n "$prefix-control" link set "$region" master wan up
        ip -n "$prefix-$region" -batch - <<END
link set lo up
address add 10.77.0.$host/24 dev wan
link set wan up
END
    done
}

lay_out_files() {
    sed 's|"/var/lib/distprony/|"|' "$(dirname "$0")/deployment.toml" >"$folder/deployment.toml"
    local demo area=1
    demo=$(python -c 'from distprony.demo import FOLDER; print(FOLDER)')
    for region in "${regions[@]}"; do
        install -D -m 644 "$demo/area$((area++)).csv" "$folder/data/$region/fault.csv"
    done
    for site in control "${regions[@]}"; do
        distprony keys "$folder/keys/$site" >/dev/null
    done
    distprony keys "$folder/keys/ray" --ray >/dev/null
}

start() {
    local site=$1 command=$2
    : >"$folder/$site.out"
    ip netns exec "$prefix-$site" setsid distprony "$command" "$folder/deployment.toml" "${@:3}" \
        </dev/null >"$folder/$site.out" 2>"$folder/$site.log" &
    echo $! >"$folder/$site.pid"
}

# A site prints a line once it is up.
await() {
    for site in "$@"; do
        until [[ -s $folder/$site.out ]]; do
            kill -0 "$(<"$folder/$site.pid")" 2>/dev/null || fail "$site did not start: $(<"$folder/$site.log")"
            sleep 0.2
        done
        cat "$folder/$site.out"
    done
}

up() {
    [[ $1 == zmq || $1 == ray ]] || usage
    command -v distprony >/dev/null || fail "distprony is not on PATH. Activate its virtual environment."
    [[ ! -e $folder ]] || fail "$folder exists. Name a new folder, or take that deployment down first."
    mkdir -p "$folder"
    echo "$1" >"$folder/.distprony-backend"
    trap down EXIT
    link_namespaces
    lay_out_files
    local command=pdc
    if [[ $1 == ray ]]; then
        command=ray-node
        start control ray-head
        await control
    fi
    for region in "${regions[@]}"; do
        start "$region" "$command" --name "$region"
    done
    await "${regions[@]}"
    trap - EXIT
}

# Whatever runs in these namespaces was started by this script.
down() {
    for site in "${regions[@]}" control; do
        ip netns pids "$prefix-$site" &>/dev/null || continue
        for signal in TERM KILL; do
            ip netns pids "$prefix-$site" | xargs -r kill -s "$signal" 2>/dev/null || true
            for _ in {1..50}; do
                [[ $(ip netns pids "$prefix-$site") ]] || break
                sleep 0.1
            done
        done
        ip netns delete "$prefix-$site"
    done
    rm -r "$folder"
}

set_link() {
    [[ " ${regions[*]} " == *" $1 "* ]] || usage
    ip -n "$prefix-control" link set "$1" "$2"
}

[[ $2 == up || -f $folder/.distprony-backend ]] || fail "$folder holds no deployment. Raise one with: $0 $1 up zmq"
case $2 in
up) up "${3:-}" ;;
analyze | detect | meter | locate)
    exec ip netns exec "$prefix-control" distprony "$2" "$folder/deployment.toml" \
        --backend "$(<"$folder/.distprony-backend")" "${@:3}"
    ;;
cut) set_link "${3:-}" down ;;
mend) set_link "${3:-}" up ;;
down) down ;;
*) usage ;;
esac
