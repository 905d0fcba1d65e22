from .cases import RECLOSERS, SCENARIOS, Scenario, feeder

__all__ = [
    "RECLOSERS", "SCENARIOS", "Scenario", "feeder",
]  # fmt: skip
