import math
from dataclasses import replace
from functools import partial
from itertools import combinations, count

import pytest
from switching import replay, switched_network

from gridlib import outages
from gridlib.effort import Effort
from gridlib.errors import SolverError
from gridlib.files.networks import read_network
from gridlib.network import Device
from gridlib.outages import VARIANTS, Prices, Procedure, Situation, SwitchPlanner, formulation, milp, rate, search
from gridlib.outages.algorithms.ordering import quickest
from gridlib.outages.mix import _offers, equip
from gridlib.outages.paper import examples
from gridlib.outages.paper.published import FINDINGS, first_problem
from gridlib.outages.problem import make_problem, restorable
from gridlib.outages.search import best_plan
from gridlib.outages.topology import DARK, Topology


@pytest.mark.parametrize("planner", VARIANTS)
@pytest.mark.parametrize("seed", range(5))
def test_the_fast_path_reaches_the_same_objective_values_as_pyomo(seed, planner):
    scores = []

    def both(problem):
        fast, slow = best_plan(problem), milp.solve_problem(problem)
        scores.append(fast and fast.score)
        assert scores[-1] == (slow and pytest.approx(slow.score, abs=2e-3))
        return fast

    network = switched_network(seed, size=8) if seed else outages.route(1, 6)
    rate(network, SwitchPlanner(VARIANTS[planner], both), Procedure(max_operations=4 if seed == 1 else None))
    assert any(score and score.customers for score in scores)


def test_with_room_for_everyone_the_original_planner_is_the_customer_planner():
    # Line e4 leaves a suspect node. Its far end is remote, so it is best opened there and left dark.
    network, procedure = outages.route(23, spare_scale=5), Procedure(travel_min=10)
    original, customer = (outages.simulate(network, "e1", name, procedure) for name in ("original", "customer"))
    assert ("open", "e4", "v4") in [action[1:4] for action in original.actions]
    assert original.actions == customer.actions


def test_v0_is_a_node_even_where_a_subnet_begins_with_a_bare_line():
    problem = first_problem(outages.route(23, spare_scale=5), "e1", "area")
    topology = problem.situation.topology
    assert "v4" in [topology.names[element] for element in problem.nearest]
    assert topology.is_node[problem.nearest].all()


def test_example_5_2_2_has_two_paths_to_e():
    model = formulation.build(first_problem(examples.example_5_2_2(), "e1", "area"))
    topology = model.problem.situation.topology
    to_e = [path for path in model.paths if path.zone == topology.manual_zones.of[topology.names.index("E")]]
    assert sorted(sorted({topology.sites[j][0] for j in path.joints}) for path in to_e) == [
        ["e10", "e11", "e9"],
        ["e11", "e8"],
    ]


def test_without_constraint_b_prime_the_model_would_feed_the_fault():
    model = formulation.build(first_problem(examples.example_5_1_1(), "e1", "customer"))
    model.B_prime.deactivate()
    answer = milp.solve(model)
    assert answer.score.customers == 3
    with pytest.raises(SolverError, match="feed a line that may be the fault"):
        model.problem.situation.operate(sorted(answer.joints, key=lambda joint: joint in model.E_no))


def test_the_location_planner_switches_in_fewer_places():
    def places(planner):
        outcomes = (
            o for seed in range(6) for o in rate(outages.route(seed, 12), planner, skip_sound_lines=True).outages
        )
        return sum(len({a.node for a in o.actions if a.step in (2, 3) and a.line and not a.remote}) for o in outcomes)

    assert places("location") < places("customer")


@pytest.mark.parametrize("seed", range(20))
def test_cml_is_never_worse_than_area_over_the_suspects_and_leaves_no_more_to_step_4(seed):
    network = switched_network(seed) if seed % 2 else outages.route(seed, 12)
    procedure, totals = Procedure(travel_min=seed % 3 * 5, max_operations=[None, None, None, 2, 4][seed % 5]), {}
    area, best = (rate(network, planner, procedure) for planner in ("area", "cml"))
    for weight, one, other in zip(area.weights, area.outages, best.outages, strict=True):
        assert other.left_to_step_4 <= one.left_to_step_4 + 1e-6
        plain, weighed = totals.get(one.suspects, (0, 0))
        totals[one.suspects] = plain + other.cml - one.cml, weighed + weight * (other.cml - one.cml)
    assert max(max(pair) for pair in totals.values()) <= 1e-6


def test_cml_is_clearly_better_over_whole_routes():
    results = outages.sweep([outages.route(seed, 14) for seed in range(6)], ["area", "cml"])
    assert sum(r["cml"] for r in results) < 0.97 * sum(r["area"] for r in results)


def least_cml_by_enumeration(situation, most_left, depth, seen):
    """Try every safe operation, in every order."""
    key = (situation.closed.tobytes(), situation.clock)
    if seen.get(key, math.inf) <= situation.cml:
        return math.inf
    seen[key] = situation.cml
    best = situation.copy().finish().cml if situation.dark_customers <= most_left else math.inf
    for joint in range(len(situation.closed)) if depth and not situation.is_over else ():
        if situation.topology.operable[joint] and (situation.parent[situation.topology.ends[joint]] == DARK).any():
            after = situation.copy()
            try:
                after.operate([joint])
            except SolverError:
                continue
            best = min(best, least_cml_by_enumeration(after, most_left, depth - 1, seen))
    return best


@pytest.mark.parametrize("counts", [(1, 9, 2, 30), (40, 1, 1, 2), (5, 5, 5, 5), (2, 50, 3, 9)])
@pytest.mark.parametrize("fault", ["a", "b", "c"])
def test_cml_equals_enumeration_of_every_sequence_on_a_small_network(counts, fault):
    customers = dict(zip("ABCD", counts, strict=True)) | {"P": 0}
    devices = ["open t D", "open u C", "cable_guard a S", "cable_guard b A", "cable_guard c B"]
    capacity = {"t": 0.7 * sum(counts), "u": 0.6 * sum(counts)}
    network = examples.sketch(
        "a:S-A b:A-B c:B-C d:C-D p:S-P t:P-D u:P-C", devices, customers=customers, capacity=capacity
    )
    topology = Topology(network)
    situation = Situation(topology, (topology.line(fault),), Procedure())
    situation.step = 2
    truth = least_cml_by_enumeration(situation, outages.simulate(network, fault).left_to_step_4, 6, {})
    assert outages.simulate(network, fault, "cml").cml == truth


@pytest.mark.parametrize(("seed", "fault", "reachable_cml"), [(0, "e7", 75_850), (2, "e1", 103_130)])
def test_cml_does_not_call_its_plan_proved_where_a_better_one_is_known(seed, fault, reachable_cml):
    route = outages.route(seed, 12)
    guarded = {line for line, _ in route.sites("cable_guard")}
    guards = [Device("cable_guard", line.name, line.from_node) for line in route.lines if line.name not in guarded]
    outage = outages.simulate(replace(route, devices=(*route.devices, *guards)), fault, "cml")
    assert outage.cml > reachable_cml
    assert (outage.proved, outage.cut_short) == (False, False)


def test_only_an_exact_planner_whose_searches_finished_is_proved():
    network = examples.TABLES["Table 4.2"]
    assert outages.simulate(network, "e3", "area").proved
    assert not outages.simulate(network, "e3", lambda situation: []).proved


def test_a_search_that_runs_out_before_any_plan_does_not_prove_that_there_is_none(monkeypatch):
    def gives_up_early(problem):
        answers.append(best_plan(problem, effort=1e-9))
        return answers[-1] and answers[-1]._replace(proved=True)

    answers = []
    planner = SwitchPlanner(VARIANTS["original"], gives_up_early)
    monkeypatch.setattr(search, "LEAST_NODES", 1)
    outage = outages.simulate(examples.figure_4_6(), "e3", planner)
    assert None in answers
    assert (outage.proved, outage.cut_short) == (False, True)


def most_restored_by_enumeration(situation, depth, seen):
    """The fewest customers left dark by any safe sequence of so many operations."""
    if seen.get(situation.closed.tobytes(), -1) >= depth:
        return math.inf
    seen[situation.closed.tobytes()] = depth
    best = situation.dark_customers
    for joint in range(len(situation.closed)) if depth else ():
        after = situation.copy()
        try:
            after.operate([joint])
        except SolverError:
            continue
        best = min(best, most_restored_by_enumeration(after, depth - 1, seen))
    return best


@pytest.mark.parametrize("most_operations", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_under_a_cap_a_proved_plan_restores_as_many_as_any_sequence(seed, most_operations):
    topology = Topology(switched_network(seed, size=8))
    for line in topology.weight:
        situation = Situation(topology, topology.suspects(line), Procedure(max_operations=most_operations))
        situation.step = 2
        answer = best_plan(make_problem(situation, *restorable(situation), VARIANTS["area-free"], most_operations))
        fewest_dark = most_restored_by_enumeration(situation, most_operations, {})
        assert answer.proved
        assert answer.score.customers == pytest.approx(situation.dark_customers - fewest_dark, abs=1e-3)


def test_the_quickest_order_serves_a_small_remote_transfer_before_a_large_one_by_hand():
    lines, devices = "m:S-X a:X-A b:X-B p:S-P q:S-Q ta:P-A tb:Q-B", ["open ta P", "open tb Q", "cable_guard m S"]
    network = examples.sketch(lines, devices, customers={"A": 3, "B": 2, "X": 0}, capacity={"ta": 3, "tb": 2})
    network = replace(network, nodes=[replace(n, switchgear="remote") if n.name in "BQ" else n for n in network.nodes])
    by_hand_only = partial(at_step_2_only, order=quickest), at_step_2_only
    # Remote first: B at 10, and A at 60. Largest first: both at 50.
    assert [outages.simulate(network, "m", planner).cml for planner in by_hand_only] == [200, 250]


def at_step_2_only(situation, **options):
    return SwitchPlanner(VARIANTS["area"], **options)(situation) if situation.step == 2 else []


@pytest.mark.parametrize(
    ("table", "lower", "higher"),
    [("Table 5.2", 110, 16), ("Table 5.5", 75, 67), ("Table 5.7", 79, 15), ("Table 5.9", 76, 75)],
)
def test_our_rule_for_a_finding_gives_the_thesis_s_verdict_on_its_own_counts(table, lower, higher):
    assert FINDINGS[table].holds(lower, higher)
    assert not FINDINGS[table].holds(higher, 3 * lower)


def test_the_mix_keeps_to_its_budget_and_comes_close_to_enumeration():
    network, prices = examples.TABLES["Table 4.2"], Prices(1, 1, 1, 1)
    found = outages.best_mix(network, 2, prices)
    truth = min(rate(equip(network, pair)).ecml for pair in combinations(_offers(network, prices), 2))
    assert found.cost <= 2
    assert truth <= found.ecml[-1] == rate(found.network).ecml <= 1.05 * truth < found.ecml[0]


def test_an_area_search_that_is_cut_short_restores_as_many_as_the_customer_planner(monkeypatch):
    monkeypatch.setattr(search, "MOST_NODES", 1)
    sweden = read_network("sweden")
    area, customer = (outages.simulate(sweden, "L303", planner) for planner in ("area", "customer"))
    assert (area.proved, area.cut_short) == (False, True)
    assert area.left_to_step_4 <= customer.left_to_step_4


@pytest.mark.parametrize("planner", ["area", "cml"])
def test_every_sheet_of_a_public_grid_replays(planner):
    network = outages.with_indicators(read_network("simbench-urban"))
    assert all(replay(network, outage) == pytest.approx(outage.cml) for outage in rate(network, planner).outages)


def test_the_location_planner_counts_no_places_while_it_switches_remotely():
    lines, devices = "e1:S-A e2:A-B e3:B-C e4:C-D p:S-P q:S-Q tp:P-C tq:Q-D", ["open tp C", "open tq Q"]
    network = examples.sketch(lines, devices, customers={"P": 0, "Q": 0}, capacity={"p": 2, "q": 20}, remote="CQ")
    assert outages.simulate(network, "e1", "location").cml == 180


def test_cml_puts_a_remote_transfer_in_the_middle_of_one_by_hand():
    lines, devices = "a:S-A b:A-B c:B-C d:A-D p:S-P t:P-C u:P-D", ["open t C", "open u D", "cable_guard d A"]
    network = examples.sketch(lines, devices, customers={"A": 5, "P": 0}, capacity={"t": 8, "u": 7}, remote="D")
    assert outages.simulate(network, "d", "cml").cml == 390


def test_a_mix_that_is_stopped_at_any_moment_keeps_the_best_that_it_has_rated():
    network = examples.TABLES["Table 4.2"]
    bought = set()
    whole = count()
    outages.best_mix(network, 5, effort=Effort(should_stop=lambda: next(whole) < 0))
    total = next(whole)
    for allowed in range(0, total - 1, total // 20):
        checks = count()
        found = outages.best_mix(network, 5, effort=Effort(should_stop=lambda c=checks, n=allowed: next(c) > n))
        assert found.stopped
        assert found.cost <= 5
        bought.add(len(found.purchases))
        if found.purchases:
            assert found.value == outages.rate(found.network).ecml < found.ecml[0]
    assert {0, 1} <= bought


@pytest.mark.parametrize("planner", VARIANTS)
def test_no_bound_cuts_off_the_best_plan(planner):
    """Every plan is listed, and scored by the control room."""
    checked = 0

    def score_of(problem, plan):
        after = problem.situation.copy()
        after.operate(outages.largest_first(after, plan))
        return round(after.dark_customers, 4), 0 if problem.counts_places else int(problem.counted[plan].sum())

    def engine(problem):
        nonlocal checked
        answer = best_plan(problem)
        plans = search.all_plans(problem, 300)
        if plans:
            checked += len(plans) > 1
            assert answer.proved
            assert score_of(problem, answer.joints) == min(score_of(problem, plan) for plan in plans)
        return answer

    for seed in range(6):
        rate(switched_network(seed, size=14), SwitchPlanner(VARIANTS[planner], engine))
    assert checked > 5


def test_a_spare_line_elsewhere_does_not_buy_an_opening():
    lines = "a:S-A b:A-B c:B-C d:B-D p:S-P t:P-C x:S-X y:S-Y spare:X-Y"
    devices = ["open t P", "open spare X", "open spare Y", "cable_guard a S"]
    network = examples.sketch(lines, devices, customers={"A": 0, "B": 5, "C": 1, "D": 1}, capacity={"t": 6})
    assert "spare" not in [action.line for action in outages.simulate(network, "a").actions]


def test_on_a_large_network_the_mix_from_a_shortlist_is_nearly_as_good():
    network = outages.route(2, 20)
    every_offer, shortlisted = (outages.best_mix(network, 5, effort=Effort(scale)) for scale in (1, 0.02))
    assert shortlisted.value == rate(shortlisted.network).ecml
    assert shortlisted.value <= 1.03 * every_offer.value < every_offer.ecml[0]
