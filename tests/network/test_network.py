from dataclasses import replace
from itertools import combinations

import networkx as nx
import openpyxl
import pytest
from networks import random_network

from gridlib.errors import InputError
from gridlib.files.networks import read_network, write_network
from gridlib.network import Device, Line, Network, Node
from gridlib.network.diagram import positions
from gridlib.reclosers import paper

NODES = (Node("S", True), Node("A"), Node("B"))
LINES = (Line("1", "S", "A"), Line("2", "B", "A"))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ((NODES, (*LINES, Line("3", "B", "S"))), r'closed loop: "[123]", "[123]", "[123]"'),
        ((NODES, (*LINES, Line("3", "A", "B"))), r'closed loop: "[23]", "[23]"\.'),
        (((*NODES[:2], Node("B", True)), LINES), 'between sources "[SB]" and "[SB]"'),
        ((NODES, LINES, [Device("open", "2", "B")]), r'1 node\(s\): "B"'),
        ((NODES, (LINES[0], Line("2", "A", "BB"))), 'line "2" ends at node "BB".*Did you mean "B"'),
        (((*NODES, Node("A")), LINES), 'node "A" appears twice'),
        ((NODES, LINES, [Device("fuse", "1", "B")]), 'the fuse is at node "B", but line "1" joins "S" and "A"'),
        ((NODES, LINES, [Device("fuse", "9", "B")]), 'line "9", which is not'),
        ((NODES[1:], LINES[1:]), "no node is a source"),
    ],
)
def test_a_network_that_is_not_radial_is_refused_by_name(tables, message):
    with pytest.raises(InputError, match=message):
        Network(*tables)


def test_the_graph_is_a_forest_once_open_points_are_left_out():
    network = random_network(4, size=20, ties=3)
    assert network.graph().number_of_edges() == len(network.lines)
    assert nx.number_connected_components(network.graph(closed_only=True)) == sum(n.source for n in network.nodes)
    assert nx.is_forest(network.graph(closed_only=True))


@pytest.mark.parametrize("seed", range(10))
def test_a_schematic_gives_each_node_its_own_place_and_no_branch_crosses_a_row(seed):
    network = random_network(seed, size=60, ties=0)
    at = positions(network)
    assert all(one != other for one, other in combinations(at.values(), 2))
    spans = [sorted([at[line.from_node], at[line.to_node]]) for line in network.lines]
    for (column, top), (_, bottom) in spans:
        assert not any(start[0] == column and bottom < stop[1] == start[1] < top for start, stop in spans)


@pytest.mark.parametrize("seed", range(5))
def test_a_network_comes_back_as_it_was_written(tmp_path, seed):
    network = random_network(seed, electrical=seed % 2, kinds=("fuse",) * (seed > 0), ties=seed)
    write_network(tmp_path, network)
    assert read_network(tmp_path) == network


def test_the_shipped_stand_in_is_the_generators():
    shipped, grown = read_network("f1-stand-in"), paper.feeder(0, generators=4)
    assert (shipped.lines, shipped.devices) == (grown.lines, grown.devices)
    assert [replace(node, x=0, y=0) for node in shipped.nodes] == [replace(node, x=0, y=0) for node in grown.nodes]


def test_a_workbook_with_three_sheets_is_a_network(tmp_path):
    sheets = {
        "Devices": [("Kind", "Line", "Node"), ("Fault Indicator", 1, "S")],
        "Nodes": [
            ("Node", "Source", "Customers", "Load kW"),
            ("S", "Yes", 0, 0),
            ("A", False, 0, 0),
            ("B", None, 0, 0),
        ],
        "Lines": [("Line", "From", "To"), (1, "S", "A"), (2, "B", "A")],
    }
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(tmp_path / "grid.xlsx")
    assert read_network(tmp_path / "grid.xlsx") == Network(NODES, LINES, [Device("fault_indicator", "1", "S")])
