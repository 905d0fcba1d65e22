import math
from dataclasses import replace

import networkx as nx
import pyomo.environ as pyo
import pytest
from networks import closed_sites, random_network, subsets

from gridlib import reclosers
from gridlib.effort import Effort
from gridlib.errors import BoundError, InputError
from gridlib.files.networks import read_network
from gridlib.network import Device, Line, Network, Node
from gridlib.reclosers import Form, Goal, Limits, Prices, paper
from gridlib.reclosers.assets import movable_reclosers
from gridlib.reclosers.milp import improve
from gridlib.solver import Solver

PRICES = Prices(buy_usd=900, run_usd=100, move_usd=300)


def problem(seed, *, generators):
    network = random_network(seed, size=8, kinds=("recloser", "fuse", "switch"), electrical=True)
    owned = movable_reclosers(network)[:1]
    network = network.without("recloser").adding("recloser", owned)
    if not generators:
        network = replace(network, nodes=[replace(node, generation_kw=0) for node in network.nodes])
    # Two more devices cost more in overspend than any SAIFI here, so three in all are enough to enumerate.
    goal = Goal(1000 + 100 * len(owned), usd_per_saifi=400, spend_all=seed % 3 == 0)
    return network, goal, Limits(islands=seed % 2 == 0)


def by_enumeration(network, goal, limits):
    sites = [site for site in closed_sites(network) if site not in network.sites("breaker")]
    plans = (
        reclosers.evaluate(network, chosen, limits, PRICES)
        for chosen in subsets(sites, 2 + len(network.sites("recloser")))
    )
    return min(
        plan.saifi + max(0, plan.cost_usd - goal.cost_usd) / goal.usd_per_saifi
        for plan in plans
        if plan.bought >= 0 and (plan.cost_usd >= goal.cost_usd or not goal.spend_all)
    )


@pytest.mark.parametrize("generators", [False, True])
@pytest.mark.parametrize("seed", range(14))
def test_the_milp_the_fast_path_and_enumeration_agree(seed, generators):
    network, goal, limits = problem(seed, generators=generators)
    truth, fast = by_enumeration(network, goal, limits), reclosers.meet_goal(network, goal, limits, PRICES)
    model = reclosers.build(network, goal, limits, PRICES, Form(merge=seed % 4 > 0))
    optimum = reclosers.solve(model).result.value
    # The MILP may set each generator's output, where the simulator has them share in proportion.
    assert optimum <= truth + 1e-6 if generators else optimum == pytest.approx(truth, abs=1e-6)
    assert fast.bound - 1e-6 <= optimum <= fast.value + 1e-6
    finished = improve(fast, model)
    assert (finished.value, finished.status) == (pytest.approx(optimum, abs=1e-6), "optimal")


def with_empty_poles():
    """The recloser on line 3 is well placed. One on line 6 would cut the generator at G off from the load at B."""
    nodes = [Node("S", True), Node("A", False, 10, 10, failure_rate=1), Node("P"), Node("B", False, 30, 10)]
    nodes += [Node("G", generation_kw=50), Node("E")]
    lines = [Line("1", "S", "A"), Line("3", "A", "P"), Line("4", "P", "B"), Line("6", "B", "G"), Line("7", "A", "E")]
    return Network(nodes, lines, [Device("breaker", "1", "S"), Device("recloser", "3", "A")])


def test_a_recloser_that_must_move_goes_to_the_next_pole():
    network, goal = with_empty_poles(), Goal(100 + 300, usd_per_saifi=400, spend_all=True)
    choice = reclosers.meet_goal(network, goal, prices=PRICES)
    by_milp = reclosers.solve(reclosers.build(network, goal, prices=PRICES)).replay
    assert [(plan.moved, plan.saifi) for plan in (choice.replay, by_milp)] == [(1, 0.25)] * 2


@pytest.mark.parametrize("seed", [None, *range(12)])
def test_every_count_bought_and_moved_has_the_saifi_of_enumeration(seed):
    network = with_empty_poles() if seed is None else with_few_failures(seed)
    most_bought, least = 4 if seed is None else 1, {}
    sites = [site for site in closed_sites(network) if site not in network.sites("breaker")]
    for chosen in subsets(sites, len(network.sites("recloser")) + most_bought):
        if (plan := reclosers.evaluate(network, chosen)).bought >= 0:
            least[plan.bought, plan.moved] = min(plan.saifi, least.get((plan.bought, plan.moved), math.inf))
    found = {(plan.bought, plan.moved): plan for plan in reclosers.plans(network, most_bought)}
    assert {counts: plan.saifi for counts, plan in found.items()} == pytest.approx(least)
    for (bought, moved), plan in found.items():
        model = reclosers.build(network, Goal(1e9, usd_per_saifi=1))
        model.counts = pyo.ConstraintList()
        model.counts.add(model.running == len(model.owned) + bought)
        if model.owned:
            model.counts.add(model.moved == moved)
        reclosers.start_from(model, plan.reclosers)
        by_milp = reclosers.solve(model, warm_start=True).replay
        assert (by_milp.bought, by_milp.moved) == (bought, moved)
        assert [by_milp.saifi, plan.saifi_bound] == pytest.approx([least[bought, moved]] * 2)


def with_few_failures(seed):
    """No line fails, so many sites are merged away. No limit binds."""
    network, _, _ = problem(seed, generators=False)
    return replace(network, lines=[replace(k, failure_rate=0, r_ohm=0, capacity_kw=None) for k in network.lines])


def test_restoration_matters_in_those_problems():
    saved = [
        reclosers.meet_goal(*problem(seed, generators=True), PRICES).replay.areas.restoration for seed in range(14)
    ]
    assert sum(value > 0 for value in saved) >= 7


def forked():
    """A fails and has a recloser of its own. B, with a recloser and a tie, is never reached by A's failures."""
    nodes = [
        Node("S", True),
        Node("T", True),
        Node("J"),
        Node("A", False, 1, 10, failure_rate=1),
        Node("B", False, 1, 10),
    ]
    lines = [Line("SJ", "S", "J"), Line("JA", "J", "A"), Line("JB", "J", "B"), Line("BT", "B", "T")]
    return Network(
        nodes,
        lines,
        [
            Device("breaker", "SJ", "S"),
            Device("recloser", "JA", "J"),
            Device("recloser", "JB", "J"),
            Device("open", "BT", "B"),
        ],
    )


@pytest.mark.parametrize(("credit", "claimed"), [("upstream", 0.0), ("path", 0.5), ("interrupting", 0.5)])
def test_only_the_wide_reading_of_equation_4_credits_failures_that_interrupted_nobody(credit, claimed):
    solution = reclosers.solve(reclosers.build(forked(), Goal(2 * 5412, 1), form=Form(credit)))
    assert (solution.claimed, solution.simulated) == pytest.approx((claimed, 0.5))


def test_equation_4_on_the_path_leaves_out_laterals_with_no_device():
    # The recloser on line 3 leaves 1.03. Its 300 customers are spared lines 1 and 2 (0.3), and laterals a and b (0.4).
    bare = read_network("textbook").without("fuse")
    solution = reclosers.solve(reclosers.build(bare, Goal(30_412, 1), form=Form("path")))
    assert (solution.claimed, solution.simulated) == pytest.approx((1.03 - 0.3 * 0.3, 1.03 - 0.3 * 0.7))


@pytest.mark.parametrize("seed", range(8))
def test_equation_4_on_the_path_never_credits_more_than_the_simulator(seed):
    network, goal, limits = problem(seed, generators=False)
    solution = reclosers.solve(reclosers.build(network, goal, limits, PRICES, Form("path", merge=seed % 2 == 0)))
    assert solution.claimed >= solution.simulated - 1e-7
    assert solution.result.value >= by_enumeration(network, goal, limits) - 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_printed_power_flow_with_a_big_m_equals_ours_where_no_line_is_limited(seed):
    network, goal, limits = problem(seed, generators=True)
    lines = [replace(line, capacity_kw=None, r_ohm=line.r_ohm + 1) for line in network.lines]
    ours, printed = (
        reclosers.solve(reclosers.build(replace(network, lines=lines), goal, limits, PRICES, form)).result.value
        for form in (Form(), Form(device_rating_kw=math.inf))
    )
    assert printed == pytest.approx(ours, abs=1e-5)


def test_the_reliability_goal_is_the_least_protection_less_the_most_restoration():
    # With a device at every site: lines 1 to 4 reach 1000, 600, 300 and 100 customers, and each lateral its own.
    least_protection = (0.1 * 1000 + 0.2 * 600 + 0.3 * 300 + 0.4 * 100 + 0.2 * 1000) / 1000
    # Read widely, (4) is largest with one device just above C: 300 customers, spared all 1.0 failures not below it.
    goal = reclosers.reliability_goal(read_network("textbook"), solver=Solver())
    assert goal == pytest.approx(least_protection - 300 * 1.0 / 1000)


def tied(ties, *, supply=(), devices=(), inner=None):
    """S - J fails once a year. Beyond a recloser at K lie A and B, each with one customer and 100 kW."""
    nodes = [Node("S", True, kv=10), Node("T", True, kv=10), Node("U", True, kv=10), Node("J"), Node("K")]
    nodes += [Node("A", False, 1, 100), Node("B", False, 1, 100), *(Node(line.to_node) for line in supply)]
    lines = [
        Line("SJ", "S", "J", failure_rate=1),
        Line("JK", "J", "K"),
        Line("KA", "K", "A"),
        inner or Line("KB", "K", "B"),
    ]
    devices = [Device("breaker", "SJ", "S"), *devices, *(Device("open", tie.name, tie.from_node) for tie in ties)]
    return Network(nodes, [*lines, *supply, *ties], devices)


def small_line_back():
    """B has no load, so K - B carries nothing until A is fed through it."""
    network = tied([Line("BT", "B", "T")], devices=ONE, inner=Line("KB", "K", "B", 99))
    return replace(network, nodes=[replace(n, load_kw=0) if n.name == "B" else n for n in network.nodes])


ONE, TWO = [Device("recloser", "JK", "J")], [Device("recloser", "KA", "K"), Device("recloser", "KB", "K")]
SHARED = [Line("TM", "T", "M", 100), Line("MP", "M", "P", failure_rate=0.1), Line("MQ", "M", "Q", failure_rate=0.1)]
HEADS = [Device("breaker", "MP", "M"), Device("breaker", "MQ", "M")]
BY_HAND = {
    "one tie carries both": (tied([Line("AT", "A", "T", 200)], devices=ONE), 0.0),
    "the tie is too small": (tied([Line("AT", "A", "T", 199)], devices=ONE), 1.0),
    "a line was already overloaded": (tied([Line("AT", "A", "T")], devices=ONE, inner=Line("KB", "K", "B", 99)), 0.0),
    "a line is too small to feed back": (small_line_back(), 1.0),
    "the far end sags": (
        tied([Line("AT", "A", "T", r_ohm=20)], devices=ONE, inner=Line("KB", "K", "B", r_ohm=40)),
        1.0,
    ),
    "it sags just enough": (
        tied([Line("AT", "A", "T", r_ohm=20)], devices=ONE, inner=Line("KB", "K", "B", r_ohm=29)),
        0.0,
    ),
    "two ties may not share a zone": (tied([Line("AT", "A", "T", 100), Line("BU", "B", "U", 100)], devices=ONE), 1.0),
    "two sources serve two zones": (tied([Line("AT", "A", "T"), Line("BU", "B", "U")], devices=TWO), 0.0),
    "two feeders share a line": (
        tied([Line("AP", "A", "P"), Line("BQ", "B", "Q")], supply=SHARED, devices=TWO + HEADS),
        0.5,
    ),
}


@pytest.mark.parametrize(("network", "saifi"), BY_HAND.values(), ids=BY_HAND)
def test_each_limit_on_restoration_binds_in_the_milp_and_in_the_simulator(network, saifi):
    model = reclosers.build(network, Goal(1e6))
    reclosers.start_from(model, network.sites("recloser"))
    model.installed.fix()
    assert (reclosers.solve(model).claimed, reclosers.evaluate(network).saifi) == pytest.approx(
        (saifi, saifi), abs=1e-7
    )


@pytest.mark.parametrize(
    ("form", "saifi"),
    [
        (Form(), 0),
        (Form(radiality="printed"), 1),
        (Form(device_rating_kw=math.inf), 0),
        (Form(device_rating_kw=1e4), 1),
    ],
)
def test_printed_17_at_load_nodes_and_printed_11_with_a_real_rating_restore_nobody(form, saifi):
    network = tied([Line("AT", "A", "T"), Line("BU", "B", "U")], devices=ONE)
    # J has a load and no supply, so it must be dead.
    network = replace(network, nodes=[replace(n, load_kw=50) if n.name == "J" else n for n in network.nodes])
    model = reclosers.build(network, Goal(1e6), form=form)
    reclosers.start_from(model, network.sites("recloser"))
    model.installed.fix()
    assert reclosers.solve(model).claimed == pytest.approx(saifi, abs=1e-6)


def test_a_false_bound_is_an_error_and_a_model_in_the_papers_form_gives_none():
    network, goal = read_network("textbook"), Goal(30_412, 1)
    choice = reclosers.meet_goal(network, goal)
    with pytest.raises(BoundError):
        replace(choice, bound=choice.value + 0.01)
    with pytest.raises(InputError, match="gives no bound"):
        improve(choice, reclosers.build(network, goal, form=Form("path")))


@pytest.mark.parametrize("seed", range(6))
def test_with_few_labels_or_no_time_the_bound_stays_below_enumeration(seed):
    network, goal, limits = problem(seed, generators=False)
    limits = replace(limits, min_pu=0.97, power_factor=0.8)
    truth = by_enumeration(network, goal, limits)
    for effort in (Effort(1e-4), Effort(should_stop=lambda: True)):
        choice = reclosers.meet_goal(network, goal, limits, PRICES, effort)
        assert choice.bound - 1e-6 <= truth <= choice.value + 1e-6


@pytest.mark.parametrize("site", [("tie", "D"), ("1", "S")])
def test_a_recloser_at_an_open_point_or_a_breaker_stays_and_is_not_priced(site):
    network, goal = read_network("textbook").adding("recloser", [site]), Goal(30_412, 1)
    for plan in (reclosers.meet_goal(network, goal).replay, reclosers.solve(reclosers.build(network, goal)).replay):
        assert (plan.bought, plan.cost_usd, plan.saifi) == (1, 30_412, pytest.approx(0.68))
        assert site in plan.network.sites("recloser")


@pytest.mark.parametrize("head", ["breaker", "recloser", "fuse"])
def test_a_tie_between_two_feeders_counts_whatever_is_at_their_heads(head):
    nodes = [Node("S", True), Node("A", False, 1, 1), Node("B", False, 1, 1)]
    lines = [Line("SA", "S", "A", failure_rate=1), Line("SB", "S", "B", failure_rate=1), Line("AB", "A", "B")]
    devices = [Device(head, "SA", "S"), Device(head, "SB", "S"), Device("open", "AB", "A")]
    network, goal = Network(nodes, lines, devices), Goal(3 * 30_412, 1)
    assert (
        reclosers.meet_goal(network, goal).replay.saifi
        == reclosers.solve(reclosers.build(network, goal)).simulated
        == 0
    )


def test_costs_follow_equation_18():
    assert [Prices().cost_usd(*counts) for counts in ((6, 0, 6), (6, 2, 6), (7, 1, 6))] == [32_472, 34_972, 64_134]


def test_the_stand_in_matches_what_is_published():
    network = paper.feeder(3, generators=4)
    peak_kw = sum(node.load_kw for node in network.nodes)
    assert (len(network.nodes), len(network.sites("recloser")), {node.kv for node in network.nodes}) == (746, 6, {13.8})
    assert (sum(line.length_km for line in network.lines), peak_kw / 0.9) == pytest.approx((24.9, 6810), rel=1e-4)
    assert sum(node.generation_kw for node in network.nodes) / peak_kw == pytest.approx(0.423, abs=1e-4)
    assert [line.capacity_kw for line in network.lines if line.capacity_kw] == [3262]
    assert nx.is_tree(network.graph())


def test_at_full_size_the_milp_values_the_fast_paths_plan_as_it_does():
    network, goal = paper.feeder(generators=2), paper.SCENARIOS[3].goal
    fast = reclosers.meet_goal(network, goal)
    model = reclosers.build(network, goal)
    reclosers.start_from(model, fast.replay.reclosers)
    model.installed.fix()
    assert (fast.status, reclosers.solve(model).result.value) == ("optimal", pytest.approx(fast.value))


def test_with_no_weight_the_cost_goal_swamps_the_other():
    choice = reclosers.meet_goal(paper.feeder(), Goal(32_472, usd_per_saifi=1, spend_all=True))
    assert (choice.replay.moved, choice.replay.cost_usd) == (0, 32_472)


def test_the_front_trades_cost_for_saifi_and_holds_every_goals_answer():
    candidates = reclosers.plans(paper.feeder(), most_bought=1)
    front = reclosers.pareto_front(candidates)
    assert [plan.saifi for plan in front] == sorted({plan.saifi for plan in front}, reverse=True)
    for rate in (1, 5_000, 50_000, 1e7):
        assert reclosers.choose(candidates, Goal(32_472, rate)).replay in front


def test_a_students_constraint_is_obeyed():
    network, goal, limits = problem(1, generators=True)
    model = reclosers.build(network, goal, limits, PRICES)
    favourite = next(site for site in reclosers.solve(model).reclosers if site not in network.sites("recloser"))
    model.no_access = pyo.Constraint(expr=model.installed[reclosers.vertex_at(model, favourite)] == 0)
    assert favourite not in reclosers.solve(model).reclosers
