"""Every name that an earlier release used and that has since changed. Programs written with them keep working.

Nothing else in the package or in the book uses these names, and you need not read this file to understand either.
The tables say what became of each name. An import hook applies them to each module as it is loaded.
"""

from __future__ import annotations

import functools
import math
import pkgutil
import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any


def _moved(package: str, to: str, names: str) -> dict[str, str]:
    return {f"{package}{name}": f"{package}{to}.{name}" for name in names.split()}


MODULES = {
    **_moved("", "book", "notebooks pages site"),
    "chance": "random_numbers",
    "cli.console": "cli.arguments",
    "files.cells": "files.sheets",
    **_moved("relays.", "algorithms", "annealer kernel moves relaxation tournament"),
    **_moved("relays.", "paper", "conventional selection"),
    **_moved("relays.", "paper", "published published.by_hand published.optimised published.replayed"),
    "relays.choices": "relays.rules",
    "relays.outages": "relays.contingencies",
    "relays.thesis": "relays.paper.cases",
    "relays.tightened": "relays.formulation",
    **_moved("blocks.", "algorithms", "allowance annealer kernel relaxation"),
    **_moved("blocks.", "paper", "heuristics original pareto published reduction"),
    "blocks.mixture": "blocks.paper.cases",
    **_moved("reclosers.", "algorithms", "isolation labels recursion skeleton"),
    **_moved("reclosers.", "paper", "published"),
    "reclosers.estate": "reclosers.assets",
    "reclosers.stand_in": "reclosers.paper.cases",
    "reclosers.terms": "reclosers.inputs",
    **_moved("outages.", "algorithms", "lookahead ordering"),
    **_moved("outages.", "paper", "examples published"),
    "outages.board": "outages.topology",
    "outages.routes": "outages.paper.cases",
    **_moved("blackstart.", "algorithms", "annealer bounds exact kernel layout population"),
    **_moved("blackstart.", "paper", "published"),
}
"""Old module: today's module. All the paths in this file are within `gridlib`."""

_CONTINGENCIES = {"Outage": "relays.inputs:Contingency", "list_outages": "relays.contingencies:list_contingencies"}
_AS_PRINTED = (
    "build_printed shed_when_tripped stay_tripped detect_low_frequency accumulate_timers trip_after_delay "
    "respect_time_limits settle_in_band"
)
NAMES = {
    "relays": {**_CONTINGENCIES, "thesis": "relays.paper.cases"},
    "relays.inputs": {
        "Outage": "relays.inputs:Contingency",
        "Criteria": "relays.criteria:Criteria",
        "Limit": "relays.criteria:Limit",
    },
    "relays.algorithms.kernel": {
        name: f"relays.algorithms.tables:{name}" for name in ("CASE", "LEVELS", "PIECE", "tabulate")
    },
    "relays.algorithms.relaxation": {"lower_bound_pct": "relays.search:lower_bound_pct"},
    "relays.contingencies": {
        **_CONTINGENCIES,
        "MOST_OUTAGES": "relays.contingencies:MOST_CONTINGENCIES",
        "likeness": "relays.contingencies:trajectory_key",
        "misjudged": "relays.contingencies:with_errors",
    },
    "relays.formulation": {name: f"relays.paper.printed:{name}" for name in _AS_PRINTED.split()},
    "relays.tightened": {
        "detect_low_frequency": "relays.formulation:pick_up_relays",
        "trip_after_delay": "relays.formulation:time_relays",
        "settle_in_band": "relays.formulation:settle_inside_band",
        "respect_time_limits": "relays.formulation:limit_time_below",
    },
    "relays.milp": {"build_printed": "relays.paper.printed:build_printed"},
    "files.demand": {
        "Conventions": "files.conventions:Conventions",
        "AUTHORITY_ZONE": "files.demand.authority:AUTHORITY_ZONE",
    },
    "blocks": {"Plan": "blocks.search:Allocation"},
    "blocks.paper.published": {"two_stages": "_released:_two_stages"},
    "blocks.search": {"Plan": "blocks.search:Allocation"},
    "blocks.simulator": {"broken_promises": "blocks.simulator:misplaced_feeders"},
    "reclosers": {"Choice": "reclosers.goals:Compromise"},
    "reclosers.goals": {"Choice": "reclosers.goals:Compromise"},
    "reclosers.assets": {"Estate": "reclosers.assets:Assets", "survey": "reclosers.assets:list_assets"},
    "reclosers.milp": {"build_placement": "reclosers.formulation:build_placement"},
    "outages.formulation": {"solve": "outages.milp:solve", "solve_problem": "outages.milp:solve_problem"},
    "outages.inputs": {"Action": "outages.sheet:Action", "Outage": "outages.sheet:Outage"},
    "outages.problem": {"pose": "outages.problem:make_problem"},
    "outages.topology": {"Board": "outages.topology:Topology"},
    "blackstart": {"Plan": "blackstart.search:Split", "weather": "blackstart.storms:replay_in_storms"},
    "blackstart.search": {"Plan": "blackstart.search:Split"},
    "blackstart.storms": {"weather": "blackstart.storms:replay_in_storms"},
    "blackstart.milp": {
        name: f"blackstart.paper.methods:{name}" for name in ("iterate", "solve_with_printed_preemption")
    },
    "blackstart.formulation": {"touch_own_section": "blackstart.paper.printed:touch_own_section"},
    "network.model": {
        name: f"network.elements:{name}" for name in ("SWITCHGEAR", "DEFAULT_REPAIR_H", "DEFAULT_SWITCHING_H")
    },
}
"""For a module, each old name in it, with today's address."""

_OUTAGE = {"outage": "contingency"}
_OUTAGES = {"outages": "contingencies"}
ATTRIBUTES = {
    "solver:SolveResult": {"objective": "value", "gap": "relative_gap"},
    "relays.simulator:Trajectory": _OUTAGE,
    "relays.simulator:Verdict": _OUTAGE,
    "relays.search:Failure": _OUTAGE,
    "relays.search:Design": {"report": "replay"},
    "relays.milp:Solution": {"report": "replay"},
    "relays.paper.selection:Pass": {"report": "replay"},
    "reclosers.search:Placement": {"gap": "relative_gap"},
    "reclosers.goals:Compromise": {"plan": "replay", "score": "value", "gap": "relative_gap"},
    "reclosers.milp:Solution": {"replayed": "simulated", "plan": "replay"},
    "outages.control_room:Situation": {"board": "topology"},
    "outages.topology:Topology": {"by_hand": "manual_zones", "from_afar": "remote_zones"},
    "blackstart.search:Split": {"dispatch": "replay"},
    "blackstart.milp:Solution": {"dispatch": "replay"},
}
"""For a class, each old attribute with today's. The constructor takes the old name too."""

KEYWORDS = {"relays.": _OUTAGE | _OUTAGES, "files.relays": _OUTAGES}
"""For the modules whose path starts so, each old parameter of a function or a method, with today's."""

MODEL_DATA = {"relays.formulation:declare": _OUTAGES, "reclosers.formulation:build": {"estate": "assets"}}
"""For a function that makes a Pyomo model, each old attribute of that model, with today's."""


def _points_above_bound(design: Any) -> float:
    return math.inf if design.failures else float(design.value - design.bound)


def _per_cent_of_bound(found: Any) -> float:
    if found.bound:
        return float(100 * (found.value / found.bound - 1))
    return math.inf if found.value else 0.0


def _report(self: Any, message: str) -> None:
    if self.progress:
        self.progress(message)


def _two_stages(points: int, preselected_pct: float = 5.0) -> tuple[Any, Any]:
    """Figure 5 of the paper on blocks, read as the least cost and then the fewest violations for 10 % more."""
    published = _resolve("blocks.paper.published")
    _, first = published.two_allowances(points, preselected_pct)
    problem = published.experiment(points, preselected_pct)
    started = time.perf_counter()
    fewest_violations = _resolve("blocks.search:fewest_violations")
    second = fewest_violations(problem, first.plan.selection, 1.1 * first.plan.cost, published.EFFORT)
    return first, published.Stage(second, time.perf_counter() - started)


def _as_answer(solution: Any) -> Any:
    return _resolve("outages.problem:Answer")(solution.joints, solution.score, solution.proved)


MEMBERS: dict[str, dict[str, Any]] = {
    "effort:Effort": {"start_clock": lambda self: self.start().must_stop, "report": _report},
    "relays.simulator:Report": {"table": lambda self: self.to_frame()},
    "reclosers.simulator:Reliability": {"table": lambda self: self.to_frame()},
    "relays.search:Design": {"gap_pct": property(_points_above_bound)},
    "blocks.search:Allocation": {"gap_pct": property(_per_cent_of_bound)},
    "reclosers.milp:Solution": {"plan": property(lambda s: s.replay if hasattr(s.replay, "reclosers") else None)},
    "outages.milp:Solution": {  # It was a named tuple.
        "__iter__": lambda solution: iter(_as_answer(solution)),
        "__getitem__": lambda solution, place: _as_answer(solution)[place],
        "__len__": lambda solution: len(_as_answer(solution)),
        "_asdict": lambda solution: _as_answer(solution)._asdict(),
        "_replace": lambda solution, **changes: _as_answer(solution)._replace(**changes),
    },
}
"""For a class, the old methods and properties that have no twin today."""


def released_keys(result: Any) -> dict[str, float]:
    """The keys that a command's JSON had for the gap, before all of them had `relative_gap`."""
    return {key: getattr(result, key) for key in ("gap_pct", "gap") if hasattr(result, key)}


def install() -> None:
    """Apply the tables to every module of gridlib that is imported from now on."""
    sys.meta_path.insert(0, _Finder())
    _add_names(sys.modules["gridlib"], "")


class _Finder:
    """Python asks this first, for every import."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("gridlib."):
            return None
        if name.removeprefix("gridlib.") in MODULES:
            return ModuleSpec(name, _AliasLoader())  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _PatchingLoader(name, spec.origin)
            return spec
        return None


class _AliasLoader:
    """Gives today's module for an old path."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix("gridlib.")
        successor = import_module(f"gridlib.{MODULES[path]}")
        if path in NAMES:  # Some of its names mean something else in its successor, so it stays a module of its own.
            vars(module).update({name: value for name, value in vars(successor).items() if not name.startswith("__")})
            vars(module).update({name: _resolve(address) for name, address in NAMES[path].items()})
        else:
            sys.modules[module.__name__] = successor


class _PatchingLoader(SourceFileLoader):
    """Loads a module as usual, and then adds its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.removeprefix("gridlib.")
        _add_names(module, path)
        for start, renamed in KEYWORDS.items():
            if path.startswith(start):
                _accept_keywords(module, module.__name__, renamed)
        for kind, renamed in _entries(ATTRIBUTES, module):
            kind.__init__ = _taking_old_keywords(kind.__init__, renamed)
            for old, new in renamed.items():
                setattr(kind, old, _alias(new))
        for kind, members in _entries(MEMBERS, module):
            for name, member in members.items():
                setattr(kind, name, member)
        for build, renamed in _entries(MODEL_DATA, module):
            setattr(module, build.__name__, _setting_old_data(build, renamed))


def _entries(table: dict[str, Any], module: ModuleType) -> list[tuple[Any, Any]]:
    start = module.__name__.removeprefix("gridlib.") + ":"
    return [(vars(module)[key.removeprefix(start)], entry) for key, entry in table.items() if key.startswith(start)]


def _resolve(address: str) -> Any:
    return pkgutil.resolve_name(f"gridlib.{address}" if ":" in address else f"gridlib.{address}:")


def _add_names(module: Any, path: str) -> None:
    """Each old name is looked up when it is first used. So are a package's modules, which it once imported itself."""
    old_names = NAMES.get(path, {})
    is_package = hasattr(module, "__path__")
    if not (old_names or is_package):
        return
    own_lookup = vars(module).get("__getattr__")
    offered = list(vars(module).get("__all__", ()))

    def look_up(name: str) -> Any:
        if name in old_names:
            return _resolve(old_names[name])
        if own_lookup and name in offered:
            return own_lookup(name)
        inner = f"{path}.{name}".lstrip(".")
        if (
            is_package
            and not name.startswith("_")
            and (inner in MODULES or PathFinder.find_spec(name, module.__path__))
        ):
            return import_module(f"gridlib.{inner}")
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}", name=name, obj=module)

    module.__getattr__ = look_up
    if old_names:  # For `import *`.
        module.__all__ = [*(offered or (name for name in vars(module) if not name.startswith("_"))), *old_names]


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _accept_keywords(holder: Any, module_name: str, renamed: dict[str, str]) -> None:
    for name, value in list(vars(holder).items()):
        if name.startswith("_") or getattr(value, "__module__", None) != module_name:
            continue
        if isinstance(value, type):
            _accept_keywords(value, module_name, renamed)
        elif isinstance(value, FunctionType):
            setattr(holder, name, _taking_old_keywords(value, renamed))


def _taking_old_keywords(function: Any, renamed: dict[str, str]) -> Any:
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    renamed = {old: new for old, new in renamed.items() if new in parameters}
    if not renamed:
        return function

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for old in renamed.keys() & keywords.keys() if keywords else ():
            keywords[renamed[old]] = keywords.pop(old)  # `dataclasses.replace` gives both names, and means the old.
        return function(*arguments, **keywords)

    call.released_keywords = renamed  # type: ignore[attr-defined]
    return call


def _setting_old_data(build: Callable[..., Any], renamed: dict[str, str]) -> Callable[..., Any]:
    @functools.wraps(build)
    def call(*arguments: Any, **keywords: Any) -> Any:
        model = build(*arguments, **keywords)
        for old, new in renamed.items():
            setattr(model, old, getattr(model, new))
        return model

    return call
