"""Physiological recordings in BIDS: a table without a header, which a JSON file describes."""

import json
import re
from pathlib import Path
from typing import Any

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, ecg_leads, wants_all
from biomodels.io.ecg.signal_tables import read_sheet, read_table
from biomodels.io.limits import check_size, parsing
from biomodels.io.reader import Reader
from biomodels.io.tables.sheets import parse_sheet
from biomodels.io.tables.text import read_text

_PHYSIO = r"(?:.+_)?physio\.tsv(?:\.gz)?"
_SAYS_ECG = r"(?i)(?<![a-z])e[ck]g|electrocardiog"
# A recording lies in the folder of its data type, under those of its session and its subject.
_FOLDERS_TO_ROOT = 4


def is_physio(path: Path) -> bool:
    """Tell whether a file is named as BIDS names a physiological recording."""
    return re.fullmatch(_PHYSIO, path.name) is not None


def entities(path: Path) -> set[str]:
    """Give the parts of a file's name such as ``sub-01`` and ``task-rest``."""
    return set(path.name.split("_")[:-1])


def inherited(path: Path, ending: str) -> list[Path]:
    """List the files with an ending that apply to a recording, the most general first.

    By BIDS's inheritance principle, such a file lies beside it or above it, and has no part in its
    name that the recording's lacks.
    """
    found: list[Path] = []
    for folder in path.absolute().parents[:_FOLDERS_TO_ROOT]:
        named = (file for file in folder.glob(f"*{ending}") if file.name.split("_")[-1] == ending)
        own = [file for file in named if entities(file) <= entities(path)]
        found = sorted(own, key=lambda file: len(entities(file))) + found
        # Only the root's own files can lie above a subject's folder.
        if not re.match(r"sub-|ses-", folder.name) and not re.match(
            r"sub-|ses-", folder.parent.name
        ):
            break
    return found


def sidecars(path: Path) -> list[Path]:
    """List the JSON files that describe a recording, which are none for another format."""
    return inherited(path, "physio.json") if is_physio(path) else []


def description(path: Path) -> dict[str, Any]:
    """Give what the JSON files say of a recording."""
    about: dict[str, Any] = {}
    for file in sidecars(path):
        with parsing(file, "JSON"):
            about |= json.loads(read_text(file))
    return about


def read_bids(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read columns by their names in the JSON file. Without a lead's name, ``cardiac`` is taken."""
    about = description(path)
    if "Columns" not in about:
        try:
            return read_table(path, channel, fs)
        except InputError as error:
            name = path.name.partition(".tsv")[0]
            raise InputError(f"{error} If it is BIDS, put {name}.json beside it.") from None
    sheet = parse_sheet(path, read_text(path))
    with parsing(sidecars(path)[-1], "the description of a BIDS recording"):
        names = [str(name) for name in about["Columns"]]
        details = {name: dict(about.get(name, {})) for name in names}
        stated = [units.tidy(details[name].get("Units")) for name in names]
        sheet.rate = float(about["SamplingFrequency"]) if "SamplingFrequency" in about else None
    check_size(path, 1, 1 if sheet.rate is None else sheet.rate, len(names))
    width = 1 + max(filter(sheet.has_values, range(len(sheet.names))), default=0)
    if not width <= len(names) <= len(sheet.names):
        raise InputError(
            f"{path} has {width} columns, and its JSON file names {len(names)}. Correct Columns."
        )
    sheet.names, sheet.units, sheet.body = names, stated, sheet.body.iloc[:, : len(names)]

    is_open = channel is None or wants_all(names, channel)
    if (
        is_open
        and "cardiac" in names
        and [names[k] for k in ecg_leads(names, stated)] in ([], ["cardiac"])
    ):
        channel = "cardiac"
        if not re.search(_SAYS_ECG, str(details["cardiac"])):
            warn_quality(
                f"In BIDS, the column cardiac of {path} may be a pulse wave, and nothing says that "
                "it is an ECG. If it is one, set channel to cardiac."
            )
    return read_sheet(sheet, channel, fs)


READER = Reader("ecg", lambda path, _: is_physio(path), read_bids, distinctive=True)
