#!/usr/bin/env bash
# Run tests/parallel/test_nodes.py on what Open MPI takes for two machines: 'make test-two-nodes', as root.
# Arguments go to pytest.
set -euo pipefail
SELF=$(realpath "${BASH_SOURCE[0]}")
cd "${SELF%/*/*}"
# shellcheck source=scripts/two-nodes.sh
source scripts/two-nodes.sh

if [[ ${1:-} != --as-node-a ]]; then
    ((EUID == 0)) || { echo "test-two-nodes: error: making namespaces needs root" >&2; exit 1; }
    require_ip
    exec unshare --net --uts --mount "$SELF" --as-node-a "$@"
fi
shift

WORK=$(mktemp -d)
trap 'kill "$NODE_B"; rm -rf "$WORK"' EXIT
boot_two_nodes "$WORK"

# Open MPI calls this as it would ssh: HOST COMMAND...
cat >"$WORK/agent" <<AGENT
#!/bin/sh
shift
exec ${ON_NODE_B[*]} sh -c "\$*"
AGENT
chmod +x "$WORK/agent"

export OMPI_MCA_plm_rsh_agent=$WORK/agent PRTE_MCA_plm_ssh_agent=$WORK/agent OMPI_MCA_btl=self,vader,tcp
CDENPROP_HOSTS="node-a node-b" .venv/bin/python -m pytest tests/parallel/test_nodes.py "$@"
