"""Several equal nodes on NATS JetStream, which replicates, orders and fences for them.

publishers ─▶ gateway ─▶ input log ─▶ the owner's worker ─▶ output log ─▶ follower ─▶ clients

Names hash to partitions. Each has those two logs, and one owner at a time.
"""

from importlib.util import find_spec

from livetaper.errors import LivetaperError


def require_nats() -> None:
    """Call it before importing any module of this package."""
    if not find_spec("nats"):
        raise LivetaperError("a cluster needs nats-py; install it with: pip install nats-py[nkeys]")
