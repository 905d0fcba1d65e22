"""What every optimiser returns, and how answers show as tables."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Result", "Tabular"]

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "not found"]
Rows: TypeAlias = list[dict[str, Any]]

NO_BOUND = -math.inf
"""The bound of a method that proves nothing."""

MOST_ROWS_SHOWN = 40


class Tabular:
    """Anything that has `rows`. It shows as a table in a notebook."""

    _index: ClassVar[str | None] = None

    def rows(self) -> Rows:
        """One dictionary for each row of the table."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The rows as a pandas table."""
        import pandas as pd

        rows = self.rows()
        return pd.DataFrame(rows).set_index(self._index) if rows and self._index else pd.DataFrame(rows)

    def _caption(self) -> str:
        return ""

    def _repr_html_(self) -> str:
        return f"<div>{_to_html(self.to_frame(), index=bool(self._index))}<p>{escape(self._caption())}</p></div>"


def _to_html(table: pd.DataFrame, *, index: bool = False) -> str:
    blank_for_none = table.map(lambda cell: "" if cell is None else cell)
    return str(blank_for_none.to_html(index=index, max_rows=MOST_ROWS_SHOWN, border=0, na_rep=""))


class Result(Tabular):
    """An optimiser's answer, and how good it is. These six attributes mean the same in all five studies.

    Attributes
    ----------
    status : str
        "optimal" if it is proved that no answer is better, and "feasible" if the answer obeys every constraint
        but may not be the best. If it breaks one, the status is "infeasible" where it is proved that every answer
        does, and "not found" otherwise.
    value : float
        The quantity that was minimised, for this answer. Each kind of result says what that is, and its unit.
    bound : float
        A proved lower bound on that quantity, in the same unit. It is minus infinity if nothing was proved.
    relative_gap : float
        The distance from the value to the bound, as a fraction of the value. It is infinite if the answer is not
        feasible, or if there is no bound.
    stopped : bool
        Whether the time limit or Ctrl-C cut the work short.
    replay
        What the study's simulator finds for this answer.
    """

    _quantity: ClassVar[str] = "the model's objective"

    if TYPE_CHECKING:  # Each kind of result has these as fields or as properties.

        @property
        def status(self) -> str: ...  # noqa: D102
        @property
        def value(self) -> float: ...  # noqa: D102
        @property
        def bound(self) -> float: ...  # noqa: D102
        @property
        def stopped(self) -> bool: ...  # noqa: D102
        @property
        def replay(self) -> Any: ...  # noqa: D102

    @property
    def relative_gap(self) -> float:
        """The distance from the value to the bound, as a fraction of the value."""
        distance = abs(self.value - self.bound)
        if self.status in ("infeasible", "not found") or not math.isfinite(distance):
            return math.inf
        return 0.0 if distance <= 1e-9 else distance / max(abs(self.value), 1e-9)

    def summary(self) -> dict[str, Any]:
        """The status, value, bound, relative gap and whether it was stopped, by name."""
        return {name: getattr(self, name) for name in ("status", "value", "bound", "relative_gap", "stopped")}

    def rows(self) -> Rows:
        """The summary, as the one row of a table. Use `pandas.concat` on the tables to compare several results."""
        return [self.summary()]

    def _caption(self) -> str:
        return f"The value and the bound refer to {self._quantity}."

    def _decision(self) -> Rows:
        """What was chosen, for a notebook to show under the summary."""
        return []

    def _repr_html_(self) -> str:
        import pandas as pd

        decision = self._decision()
        return super()._repr_html_() + (f"<div>{_to_html(pd.DataFrame(decision))}</div>" if decision else "")


class ModelSolution(Result):
    """A result that comes from solving a Pyomo model. Its `result` is the solver's own report."""

    if TYPE_CHECKING:

        @property
        def result(self) -> Result: ...

    @property
    def status(self) -> Status:
        """Whether the solver proved its answer best."""
        return "optimal" if self.result.status == "optimal" else "feasible"

    @property
    def value(self) -> float:
        """The model's objective."""
        return self.result.value

    @property
    def bound(self) -> float:
        """The solver's bound on that objective."""
        return self.result.bound

    @property
    def stopped(self) -> bool:
        """Whether the time limit or Ctrl-C ended the solve."""
        return self.result.stopped
