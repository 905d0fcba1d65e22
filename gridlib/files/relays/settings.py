"""A file of relay settings, with one row for each stage."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from gridlib.errors import InputError, refuse
from gridlib.files.cases import locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.inputs import Settings, Stage, not_below_nominal

if TYPE_CHECKING:
    pass

STAGE_NUMBERS = ("setpoint_hz", "delay_s", "shed_pct")
SETTINGS = Layout("settings", STAGE_NUMBERS, ("rocof_hz_per_s",))


def read_settings(
    source: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> Settings:
    """Read a settings file, or a shipped one by name.

    The stages may come in any order. A row whose `shed_pct` is "same" is a further setpoint of the stage above it
    (Appendix A).

    Parameters
    ----------
    source
        A file, or the name of shipped settings.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(locate(source, "settings"), SETTINGS, conventions, warn)
    stages: list[Stage] = []

    def add(row: Row) -> None:
        is_extra = row.text("shed_pct").lower() == "same"
        setpoint_hz, delay_s, *size_pct = row.numbers(*STAGE_NUMBERS[: 2 if is_extra else 3])
        stage = Stage(setpoint_hz, delay_s, sum(size_pct), row.optional_number("rocof_hz_per_s"))
        refuse(not_below_nominal("setpoint_hz", setpoint_hz, nominal_hz))
        if not is_extra:
            stages.append(stage)
        elif stages:
            stages[-1] = replace(stages[-1], extra_triggers=(*stages[-1].extra_triggers, *stage.triggers))
        else:
            raise InputError('shed_pct is "same", but there is no stage above this row.')

    table.convert(add)
    if 0 < sum(stage.shed_pct for stage in stages) <= 1:
        warn(f"{table.place}: the stages shed 1 % or less in all. shed_pct is in per cent, so a tenth is 10.")
    with table.blame(table.rows):
        return Settings(tuple(sorted(stages, key=lambda stage: -stage.setpoint_hz)))


def settings_rows(settings: Settings) -> list[dict[str, object]]:
    """Settings in the columns of their file."""
    return [
        {
            "setpoint_hz": trigger.setpoint_hz,
            "delay_s": trigger.delay_s,
            "shed_pct": "same" if extra else stage.shed_pct,
        }
        | ({"rocof_hz_per_s": trigger.rocof_hz_per_s} if trigger.rocof_hz_per_s else {})
        for stage in settings
        for extra, trigger in enumerate(stage.triggers)
    ]


def write_settings(path: PathName, settings: Settings) -> None:
    """Write a file that `read_settings` reads back unchanged.

    Parameters
    ----------
    path
        The file to write.
    settings
        The stages of load shedding.
    """
    write_csv(path, settings_rows(settings))
