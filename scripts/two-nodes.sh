# shellcheck shell=bash
# Two nodes on one machine, for a script that runs under 'unshare --net --uts --mount'. Each has its own host
# name, network and /dev/shm. They are joined by a veth pair and to nothing else.

require_ip() {
    command -v ip >/dev/null && return
    echo "installing iproute2 with apt-get"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends iproute2
}

# boot_two_nodes FOLDER: this shell becomes node-a, and "${ON_NODE_B[@]}" COMMAND runs on node-b.
# That is the namespaces of the process NODE_B, which the caller must kill in the end.
boot_two_nodes() {
    local ready
    printf '%s\n' "127.0.0.1 localhost" "192.0.2.1 node-a" "192.0.2.2 node-b" >"$1/hosts"
    mount --bind "$1/hosts" /etc/hosts
    exec {ready}< <(exec unshare --net --uts --mount sh -c 'echo $$; exec sleep infinity')
    read -r -u "$ready" NODE_B
    ON_NODE_B=(nsenter --target "$NODE_B" --net --uts --mount)
    ip link add name cable type veth peer name cable netns "$NODE_B"
    sh -c "$(boot_commands node-a 192.0.2.1)"
    "${ON_NODE_B[@]}" sh -c "$(boot_commands node-b 192.0.2.2)"
}

# boot_commands NAME ADDRESS
boot_commands() {
    echo "set -e; hostname $1; mount -t tmpfs tmpfs /dev/shm"
    echo "ip link set dev lo up; ip address add $2/24 dev cable; ip link set dev cable up"
}
