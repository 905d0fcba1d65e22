"""The thesis's example networks. Its figures are lost to us, so these are rebuilt from its prose."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from gridlib.network import Device, Line, Network, Node


def sketch(
    lines: str,
    devices: Iterable[str] = (),
    *,
    customers: Mapping[str, int] | None = None,
    capacity: Mapping[str, float] | None = None,
    remote: str = "",
) -> Network:
    """A network from lines such as "e1:S-A" and devices such as "open e11 C". S is the source.

    Every line from S has a breaker there, and every node has switchgear. A node has one customer unless
    `customers` says otherwise, and each customer draws 1 kW.
    """
    ends = {name: pair.split("-") for name, pair in (line.split(":") for line in lines.split())}
    count = {node: (customers or {}).get(node, 1) for pair in ends.values() for node in pair if node != "S"}
    nodes = [Node(name, False, n, float(n), "remote" if name in remote else "manual") for name, n in count.items()]
    breakers = [Device("breaker", name, "S") for name, pair in ends.items() if "S" in pair]
    return Network(
        (Node("S", True), *nodes),
        tuple(Line(name, one, other, (capacity or {}).get(name)) for name, (one, other) in ends.items()),
        (*breakers, *(Device(kind, line, node) for kind, line, node in map(str.split, devices))),
    )


BASIC = "e1:S-A e2:A-B e3:B-C e4:C-D e5:D-E e6:D-F e7:S-G e8:G-H e9:H-I e10:H-J"
TIED = f"{BASIC} e11:C-J"
GUARDS = [f"cable_guard {line} {node}" for line, node in (("e2", "A"), ("e3", "B"), ("e4", "C"))]

TABLES = {
    "Table 4.1": sketch(BASIC),
    "Table 4.2": sketch(TIED, ["open e11 C", "fault_indicator e4 C"]),
    "Table 4.3": sketch(TIED, ["open e11 C", "breaker e3 B", *GUARDS], remote="C"),
}
"""Figures 4.2 to 4.4. In each, e3 fails."""


def figure_4_6(capacity: Mapping[str, float] | None = None) -> Network:
    """Figure 4.5: e3 fails, and C to F can be fed through e12, which is switched remotely at K, or through e14."""
    lines = f"{BASIC} e11:H-K e12:K-C e13:K-L e14:L-E"
    return sketch(lines, ["open e12 K", "open e14 E", "cable_guard e3 B"], capacity=capacity, remote="K")


def example_4_2_1() -> Network:
    """D and E can be fed from P, leaving 10 to spare, or from Q, leaving 1. Then e1 turns out to have failed."""
    lines = "e1:S-A e2:A-B e3:B-C e4:C-D e5:D-E q:S-Q p:S-P tp:P-E tq:Q-E"
    devices = ["fault_indicator e4 D", "open tq E", "open tp E"]
    return sketch(lines, devices, customers={"P": 0, "Q": 0}, capacity={"p": 12, "q": 3})


def example_5_1_1() -> Network:
    """The tie at B can carry A and B, or B and C, but not all three. Its e1 fails."""
    lines = "e1:S-A e2:A-B e3:B-C p:S-P t:P-B"
    return sketch(lines, ["cable_guard e1 S", "open t B"], customers={"A": 2, "P": 0}, capacity={"p": 3})


def example_5_1_2(customers: Mapping[str, int] | None = None) -> Network:
    """Bemmel: ties reach B, D and F, and all share the bottleneck e1, with room for 200. Its m fails."""
    lines = "m:S-A ab:A-B ac:A-C cd:C-D ce:C-E ef:E-F eg:E-G e1:S-P tb:P-B td:P-D tf:P-F"
    counts = {"P": 0, "A": 150, "B": 10, "C": 150, "D": 60, "E": 20, "F": 20, "G": 150} | dict(customers or {})
    devices = ["cable_guard m S", "open tb B", "open td D", "open tf F"]
    return sketch(lines, devices, customers=counts, capacity={"e1": 200})


def example_5_2_1() -> Network:
    """e2 fails. A can go back to S or, remotely, over e4. B has only e5, and e3 has room for one of them."""
    lines = "e1:S-A e2:A-B e3:S-C e4:A-C e5:B-C"
    devices = ["cable_guard e2 A", "open e4 C", "open e5 C"]
    return sketch(lines, devices, customers={"A": 3, "B": 2, "C": 0}, capacity={"e3": 4}, remote="C")


def example_5_2_2() -> Network:
    """Three subnets, D, EG and F. Only F has a tie to the live network, but open points join them. Its e1 fails."""
    lines = "e1:S-A e2:A-B e3:A-C e4:B-D e5:A-E e6:C-F e7:D-E e8:E-F e9:E-G e10:F-G e11:S-F"
    indicators = ["fault_indicator e4 D", "fault_indicator e5 E", "fault_indicator e6 F"]
    return sketch(lines, [*indicators, "open e7 D", "open e8 F", "open e10 F", "open e11 F"])


def example_5_4_1() -> Network:
    """The tie at B can feed B alone, and the breaker can feed all. Of e1 and m, the spur m fails."""
    lines = "e1:S-A m:A-X ab:A-B bc:B-C e2:S-P t:P-B"
    devices = ["fault_indicator ab B", "open t B"]
    return sketch(lines, devices, customers={"P": 0, "X": 0}, capacity={"e2": 1})
