"""A Ray worker node on loopback, made as `ray.cluster_utils` makes one.

`ray start --address` only joins a cluster that listens on every interface.
"""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    params = RayParams(
        gcs_address=sys.argv[1],
        node_ip_address="127.0.0.1",
        num_cpus=2,
        num_gpus=2,
        object_store_memory=200_000_000,
        min_worker_port=0,
        max_worker_port=0,
        dashboard_agent_listen_port=0,
    )
    Node(params, head=False)
    print("runtime started")
    signal.pause()
