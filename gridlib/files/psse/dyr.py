"""The inertia and the droop in a dyr file of PSS/E. Every constant is on the MBASE of its own machine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from gridlib.errors import InputError
from gridlib.files.psse.fields import Fields, split_line
from gridlib.files.psse.raw import read_text

MachineKey: TypeAlias = tuple[str, str]
"""A generator's bus, and its identifier there."""

FIRST_CONSTANT = 3
"""A record is the bus, the name of the model, the generator's identifier, and then the constants."""

ROUND_ROTOR = "T'do T''do T'qo T''qo H D Xd Xq X'd X'q X''d Xl S(1.0) S(1.2)"
SALIENT_POLE = "T'do T''do T''qo H D Xd Xq X'd X''d Xl S(1.0) S(1.2)"
MACHINES = {
    "GENROU": ROUND_ROTOR,
    "GENROE": ROUND_ROTOR,
    "GENSAL": SALIENT_POLE,
    "GENSAE": SALIENT_POLE,
    "GENCLS": "H D",
}
"""The constants of each model, in their order."""


class GovernorModel(NamedTuple):
    """The constants of a model, and how its gain (1/R) and its highest output follow from them."""

    constants: str
    gain: Callable[[dict[str, float]], float]
    most_pu: Callable[[dict[str, float]], float]


def _inverse_droop(constants: dict[str, float]) -> float:
    return 1 / constants["R"] if constants["R"] else -1.0


GOVERNORS = {
    "TGOV1": GovernorModel("R T1 VMAX VMIN T2 T3 Dt", _inverse_droop, lambda c: c["VMAX"]),
    "GAST": GovernorModel("R T1 T2 T3 AT KT VMAX VMIN Dturb", _inverse_droop, lambda c: c["VMAX"]),
    "HYGOV": GovernorModel(
        "R r Tr Tf Tg VELM GMAX GMIN Tw At Dturb qNL", _inverse_droop, lambda c: c["At"] * (c["GMAX"] - c["qNL"])
    ),
    "IEESGO": GovernorModel("T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", lambda c: c["K1"], lambda c: c["PMAX"]),
    "IEEEG1": GovernorModel(
        "JBUS M K T1 T2 T3 Uo Uc PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8", lambda c: c["K"], lambda c: c["PMAX"]
    ),
}


class Machine(NamedTuple):
    """A synchronous machine. GENCLS has no reactance of its own, because the raw file gives it."""

    fields: Fields
    inertia_s: float
    reactance_pu: float | None


class Governor(NamedTuple):
    """A governor's gain and highest output, on the MBASE of the generator `base`."""

    fields: Fields
    gain: float
    most_pu: float
    base: MachineKey


Model = TypeVar("Model", Machine, Governor)


@dataclass
class Dynamics:
    """What a dyr file holds. `unknown` counts the records of each model that is not understood."""

    machines: dict[MachineKey, Machine] = field(default_factory=dict)
    governors: dict[MachineKey, Governor] = field(default_factory=dict)
    unknown: Counter[str] = field(default_factory=Counter)


def read_dyr(path: Path) -> Dynamics:
    """Read every record. One may run over several lines, and ends with a slash."""
    dynamics = Dynamics()
    for record in _records(path):
        model = record.text(1).upper()
        if inside := [value for value in record.values[2:] if value.upper() in MACHINES.keys() | GOVERNORS.keys()]:
            raise record.fault(
                f"a {inside[0]} starts inside this record. Each record or comment must end with a slash."
            )
        if model in MACHINES:
            constants = _constants(record, MACHINES[model])
            machine = Machine(record, constants["H"], constants.get("X'd"))
            _add(dynamics.machines, _key(record), machine)
        elif model in GOVERNORS:
            for key, governor in _governors(record, GOVERNORS[model]).items():
                _add(dynamics.governors, key, governor)
        elif not model:
            raise record.fault("a record needs a bus, the name of a model in quotes, and an identifier.")
        else:
            dynamics.unknown[record.text(3).upper() if model.startswith("USR") else model] += 1
    return dynamics


def _records(path: Path) -> list[Fields]:
    records = []
    pending = None
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if text.lstrip().startswith("@!"):
            continue
        fields, is_last = split_line(path, number, text)
        if pending:
            pending.values.extend(fields.values)
        elif fields.values:
            pending = fields
        if pending and is_last:
            records.append(pending)
            pending = None
    if pending:
        raise pending.fault("this record does not end with a slash. Is this a PSS/E dyr file, and is it whole?")
    if not records:
        raise InputError(f"{path}: has no records.")
    return records


def _key(record: Fields) -> MachineKey:
    return record.bus(0, "the bus"), record.text(2, "1").upper()


def _constants(record: Fields, listed: str) -> dict[str, float]:
    """A wrong count means that some constant is out of its place, so the record is refused."""
    names = listed.split()
    count = len(record.values) - FIRST_CONSTANT
    if count != len(names):
        raise record.fault(f"{record.text(1)} needs {len(names)} constants ({listed}), but has {count}.")
    places = enumerate(names, FIRST_CONSTANT)
    return {name: record.number(place, name) for place, name in places if name != "M"}  # M is an identifier.


def _governors(record: Fields, model: GovernorModel) -> dict[MachineKey, Governor]:
    """An IEEEG1 can drive a second generator. Its even-numbered fractions K2 to K8 then go to that one."""
    constants = _constants(record, model.constants)
    key = _key(record)
    gain = model.gain(constants)
    if gain < 0:
        raise record.fault(f"the droop of this {record.text(1)} must be above 0.")
    shares = {key: 1.0}
    if constants.get("JBUS"):
        second = record.bus(FIRST_CONSTANT, "JBUS"), record.text(FIRST_CONSTANT + 1, "1").upper()
        shares = {
            key: sum(constants[f"K{n}"] for n in (1, 3, 5, 7)),
            second: sum(constants[f"K{n}"] for n in (2, 4, 6, 8)),
        }
    most_pu = model.most_pu(constants)
    return {each: Governor(record, share * gain, share * most_pu, key) for each, share in shares.items()}


def _add(models: dict[MachineKey, Model], key: MachineKey, model: Model) -> None:
    if key in models:
        first = models[key].fields
        raise model.fields.fault(
            f"generator {key[1]} at bus {key[0]} already has a {first.text(1)}, on line {first.line}."
        )
    models[key] = model
