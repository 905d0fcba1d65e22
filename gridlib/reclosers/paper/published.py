"""Table I of Ferreira et al., recomputed for the ledger.

Its costs and percentages follow from its own counts. Its SAIFI and the counts themselves need the
private feeder, so those come from the stand-in.
"""

from __future__ import annotations

from functools import cache

from gridlib.ledger import Computed, Sources, benchmark
from gridlib.reclosers import paper
from gridlib.reclosers.goals import Compromise, Plan, evaluate, meet_goal
from gridlib.reclosers.inputs import Prices

__all__ = ["SOURCES", "findings", "scenarios"]

PRINTED_SAIFI = (3.76, 3.27, 2.89, 2.32, 2.18, 2.03)
PRINTED_MOVES = (0, 2, 2, 4, 4, 6)
"""Table I's own figures for the base case and each scenario. Here they are the inputs of its other columns."""


@cache
def scenarios(seed: int = 0) -> tuple[Plan, dict[int, Compromise]]:
    """The base case and the five scenarios on one stand-in, with normalised goals."""
    choices = {n: meet_goal(paper.feeder(seed, s.generators), s.goal) for n, s in paper.SCENARIOS.items()}
    return evaluate(paper.feeder(seed)), choices


def findings(seed: int = 0) -> dict[str, bool]:
    """Whether each of the paper's findings holds on one stand-in."""
    base, choices = scenarios(seed)
    saifi = [base.saifi, *(choice.replay.saifi for choice in choices.values())]

    def improves(number: int) -> bool:
        return saifi[number] < saifi[number - 1] - 0.005  # By enough to show in the table's two decimals.

    return {
        "1: moving devices improves on the base case": improves(1) and choices[1].replay.moved > 0,
        "2: the first generator improves on 1": improves(2),
        "3: the second generator improves on 2": improves(3),
        "4: all four generators improve on 3": improves(4),
        "5: a higher cost goal improves on 4": improves(5),
        "no device is bought": not any(choice.replay.bought for choice in choices.values()),
    }


def table_1() -> dict[str, Computed]:
    """Every cell that is a result."""
    base, choices = scenarios()
    holds = dict(zip((1, 2, 3, 4, 5, "bought"), findings().items(), strict=True))

    def on_stand_in(value: float, finding: int | str) -> Computed:
        claim, held = holds[finding]
        outcome = "holds" if held else "does not hold"
        ours = "On the seeded stand-in, with our exact count of restoration and our weight between the goals"
        return Computed(stand_in=value, finding=f"The feeder is private. {ours}, this finding {outcome} ({claim}).")

    base_note = "The feeder is private, and its number of load points, which sets SAIFI's scale, is not given."
    rows = {
        "base case: SAIFI": Computed(stand_in=base.saifi, finding=base_note),
        "base case: cost ($)": Computed(Prices().cost_usd(paper.RECLOSERS, 0, paper.RECLOSERS)),
        "base case: running": Computed(len(base.reclosers)),
    }
    for number, choice in choices.items():
        cost_usd = Prices().cost_usd(paper.RECLOSERS, PRINTED_MOVES[number], paper.RECLOSERS)
        cells = {
            "SAIFI": on_stand_in(choice.replay.saifi, number),
            "SAIFI change (%)": Computed(100 * (PRINTED_SAIFI[number] / PRINTED_SAIFI[0] - 1)),
            "cost ($)": Computed(cost_usd),
            "over goal (%)": Computed(100 * (cost_usd / paper.SCENARIOS[number].cost_goal_usd - 1)),
            "bought": on_stand_in(choice.replay.bought, "bought"),
            "moved": on_stand_in(choice.replay.moved, number),
            "running": on_stand_in(len(choice.replay.reclosers), "bought"),
        }
        rows |= {f"scenario {number}: {name}": computed for name, computed in cells.items()}
    return rows


def case_study() -> dict[str, Computed]:
    """The one running time, which the paper gives as a limit for all five scenarios."""
    seconds = {row["task"]: row["seconds"] for row in benchmark("reclosers")["rows"]}
    by_milp = max(seconds[f"scenario {n}, MILP with (4) as printed"] for n in paper.SCENARIOS)
    by_search = max(seconds[f"scenario {n}, fast path"] for n in paper.SCENARIOS)
    finding = (
        "From the benchmark: the slowest scenario on the stand-in, with the paper's (4), built in Pyomo and solved by "
        f"HiGHS on one core. Our search takes at most {by_search:.2g} s. The paper timed Gurobi on its own feeder."
    )
    return {"longest solve (s)": Computed(stand_in=by_milp, finding=finding)}


SOURCES: Sources = {"Table I": table_1, "Case study": case_study}
