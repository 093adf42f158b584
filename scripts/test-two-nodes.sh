#!/usr/bin/env bash
# Run tests/parallel/test_nodes.py on what Open MPI takes for two machines: 'make test-two-nodes', as root.
# Each node has its own host name, network and /dev/shm. They are joined by a veth pair and to nothing
# else, and vanish with this script. Arguments go to pytest.
set -euo pipefail
SELF=$(realpath "${BASH_SOURCE[0]}")
cd "${SELF%/*/*}"

if [[ ${1:-} != --as-node-a ]]; then
    ((EUID == 0)) || { echo "test-two-nodes: error: making namespaces needs root" >&2; exit 1; }
    if ! command -v ip >/dev/null; then
        echo "test-two-nodes: installing iproute2 with apt-get"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends iproute2
    fi
    exec unshare --net --uts --mount "$SELF" --as-node-a "$@"
fi
shift

WORK=$(mktemp -d)
printf '%s\n' "127.0.0.1 localhost" "192.0.2.1 node-a" "192.0.2.2 node-b" >"$WORK/hosts"
mount --bind "$WORK/hosts" /etc/hosts

# Node b is the namespaces of a process that sleeps.
exec {ready}< <(exec unshare --net --uts --mount sh -c 'echo $$; exec sleep infinity')
read -r -u "$ready" NODE_B
trap 'kill "$NODE_B"; rm -rf "$WORK"' EXIT

# Open MPI calls this as it would ssh: HOST COMMAND...
cat >"$WORK/agent" <<AGENT
#!/bin/sh
shift
exec nsenter --target $NODE_B --net --uts --mount sh -c "\$*"
AGENT
chmod +x "$WORK/agent"

# boot NAME ADDRESS: print the commands that set a node up.
boot() {
    echo "set -e; hostname $1; mount -t tmpfs tmpfs /dev/shm"
    echo "ip link set dev lo up; ip address add $2/24 dev cable; ip link set dev cable up"
}
ip link add name cable type veth peer name cable netns "$NODE_B"
sh -c "$(boot node-a 192.0.2.1)"
"$WORK/agent" node-b "$(boot node-b 192.0.2.2)"

export OMPI_MCA_plm_rsh_agent=$WORK/agent PRTE_MCA_plm_ssh_agent=$WORK/agent OMPI_MCA_btl=self,vader,tcp
CDENPROP_HOSTS="node-a node-b" .venv/bin/python -m pytest tests/parallel/test_nodes.py "$@"
