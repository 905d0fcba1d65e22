"""A distribution network that is run as a tree: its three tables, its checks, and its bridge to networkx.

Its one-line diagram is in `gridlib.network.diagram`.
"""

from gridlib.network.elements import Device, Line, Node, Site
from gridlib.network.faults import NetworkError
from gridlib.network.model import Network

__all__ = ["Device", "Line", "Network", "NetworkError", "Node", "Site"]
