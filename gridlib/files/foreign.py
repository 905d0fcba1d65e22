"""Formats that gridlib recognises but cannot read, and what a user can do about each."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from gridlib.errors import InputError

_SAVE_AS = "Save the table as .xlsx or CSV."
_TO_TABLES = "Export its buses and branches as the tables nodes.csv, lines.csv and devices.csv."
_TO_MATPOWER = "Convert it to a MATPOWER .m file"
_TO_RAW = "Save it as a PSS/E raw file, of version 32 to 35."
_TO_JSON = "Load it in pandapower, and save it with pandapower.to_json."

BY_SUFFIX = {
    ".xls .xlsb": f"a workbook in one of Excel's binary formats. {_SAVE_AS}",
    ".ods .numbers": f"a spreadsheet that is not Excel's. {_SAVE_AS}",
    ".pdf .doc .docx .odt .html .htm": f"a document. Copy the table into a spreadsheet. {_SAVE_AS}",
    ".png .jpg .jpeg .svg": "a picture, and not a table.",
    ".raw": "a PSS/E case. It serves `gridlib blackstart`, and `gridlib relays` together with --dyr.",
    ".rawx .sav": f"a PSS/E case in a format other than raw. {_TO_RAW}",
    ".dyr": "PSS/E dynamic data. Give its raw file as the case, and this file with --dyr.",
    ".epc .pwb .aux": f"a case from PSLF or PowerWorld. {_TO_RAW}",
    ".mat": f"MATLAB's binary format. {_TO_MATPOWER}, with MATPOWER's loadcase and savecase.",
    ".dss": "an OpenDSS circuit. It serves the commands that take a NETWORK, such as `gridlib reliability`.",
    ".glm": f"a GridLAB-D model. {_TO_TABLES}",
    ".pfd .dgs": f"a PowerFactory project. {_TO_TABLES}",
    ".uct .ucte": f"a UCTE case. {_TO_JSON}",
    ".p .pkl .pickle": "a Python pickle, which can run code. Save it with pandapower.to_json, or as CSV.",
    ".xml .rdf .xiidm": f"XML. If it is demand, export it as CSV. If it is a network: {_TO_JSON}",
    ".nc .h5 .hdf5": f"netCDF or HDF5, as from PyPSA. {_TO_TABLES}",
    ".db .sqlite .mdb .accdb": "a database. Export each table as CSV.",
    ".shp .gpkg .geojson .kml": f"a map. {_TO_TABLES}",
    ".7z .rar .tar .tgz": "an archive of a kind that gridlib does not open. Unpack it first.",
}
BY_FIRST_BYTES = {
    b"\xd0\xcf\x11\xe0": ".xls",
    b"%PDF": ".pdf",
    b"\x89PNG": ".png",
    b"MATLAB": ".mat",
    b"\x89HDF": ".h5",
    b"SQLite format": ".db",
    b"<?xml": ".xml",
    b"<!DOCTYPE html": ".html",
}
BY_TABLES = {
    ("bus", "line", "ext_grid"): f"a pandapower network, as tables. {_TO_JSON}",
    ("buses", "lines"): f"a network in PyPSA's tables. {_TO_TABLES}",
    (
        "node",
        "line",
        "linetype",
    ): "a network in SimBench's tables. Load it with simbench.csv2pp, and save it with pandapower.to_json.",
}


def refuse_foreign(path: Path) -> None:
    """Raise `InputError` if a file that could not be read is in a format that we know of."""
    start = b""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(20)
    suffixes = [path.suffix.lower(), *(suffix for magic, suffix in BY_FIRST_BYTES.items() if start.startswith(magic))]
    for suffix in suffixes:
        for known, advice in BY_SUFFIX.items():
            if suffix in known.split():
                raise InputError(f"{path}: is {advice}")


def refuse_foreign_tables(path: Path, names: list[str]) -> None:
    """The same for a folder or a workbook, from the names of its tables."""
    for tables, advice in BY_TABLES.items():
        if set(tables) <= {name.lower() for name in names}:
            raise InputError(f"{path}: is {advice}")
