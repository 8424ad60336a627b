"""The network as arrays: validation, structure, transforms and generators."""

from gbp.network.build import build_network
from gbp.network.core import Network

__all__ = ["Network", "build_network"]
