import pytest
from networks import closed_sites, outside_network, random_network, subsets

from gridlib import reclosers
from gridlib.effort import Effort
from gridlib.errors import InputError
from gridlib.reclosers import Form, simulate

USBERTI_OPTIMA = {
    "r3": {6: 2715.24, 13: 2269.21, 19: 2144.88, 26: 2089.06},
    "r4": {18: 2504.72, 37: 2361.50, 56: 2340.32, 75: 2340.32},
    "r5": {28: 4801.43, 57: 3928.03, 85: 3774.88, 114: 3747.42},
    "r6": {40: 1661.86, 81: 1457.86, 122: 1439.19, 163: 1437.63},
    "r7": {176: 307092.99, 352: 274693.02, 528: 268135.66, 704: 266547.33},
}


@pytest.mark.parametrize("name", USBERTI_OPTIMA)
def test_the_known_optima_of_the_usberti_networks(name):
    network = outside_network(f"usberti-{name}")
    for count, ens_kwh in USBERTI_OPTIMA[name].items():
        found = reclosers.place(network, count, "ens")
        assert (found.value, found.status) == (pytest.approx(ens_kwh, abs=0.006), "optimal")
        assert len(found.reclosers) <= count


def by_enumeration(network, most):
    results = [
        (len(sites), simulate(network.adding("recloser", sites))) for sites in subsets(closed_sites(network), most)
    ]
    return {
        objective: [
            min(found.value(objective) for used, found in results if used <= count) for count in range(most + 1)
        ]
        for objective in ("saifi", "saidi", "ens")
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_path_equals_enumeration_beside_switches_and_loops(seed):
    network = random_network(seed, ties=seed % 4)
    for objective, truth in by_enumeration(network, 3).items():
        steps = reclosers.curve(network, 3, objective)
        assert [step.value for step in steps] == pytest.approx(truth[: len(steps)])
        assert steps[-1].value == pytest.approx(truth[-1])
        assert {step.status for step in steps} == {"optimal"}
        for count, step in enumerate(steps):
            assert len(step.reclosers) <= count
            assert simulate(network.adding("recloser", step.reclosers)).value(objective) == pytest.approx(step.value)


@pytest.mark.parametrize("form", [Form(), Form(linearisation="printed", merge=False)])
@pytest.mark.parametrize("seed", range(8))
def test_the_milp_agrees_with_them_where_only_protection_matters(seed, form):
    network = random_network(seed, kinds=("breaker", "recloser", "fuse"), ties=0)
    for objective, truth in by_enumeration(network, 2).items():
        solution = reclosers.solve(reclosers.build_placement(network, 2, objective, form))
        values = solution.claimed, solution.simulated, reclosers.place(network, 2, objective).value
        assert values == pytest.approx([truth[2]] * 3)


@pytest.mark.parametrize("seed", range(10))
def test_every_point_of_a_long_curve_is_what_the_simulator_finds(seed):
    network = random_network(seed, size=40)
    for count, step in enumerate(reclosers.curve(network, 100)):
        assert len(step.reclosers) <= count
        assert simulate(network.adding("recloser", step.reclosers)).saifi == pytest.approx(step.value)


def test_a_search_that_is_short_of_labels_keeps_a_true_bound():
    gaps = []
    for seed in range(12):
        network = random_network(seed, size=40, ties=3)
        exact, rough = (reclosers.place(network, 4, "saidi", Effort(scale)) for scale in (10, 0.006))
        assert exact.status == "optimal"
        assert rough.bound - 1e-9 <= exact.value <= rough.value + 1e-9
        gaps.append(rough.relative_gap)
    assert max(gaps) > 0


def test_the_placement_milp_refuses_what_it_cannot_count():
    with pytest.raises(InputError, match="protection only"):
        reclosers.build_placement(random_network(0), 2, "saidi")
