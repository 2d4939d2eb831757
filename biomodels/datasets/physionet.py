"""Labelled ECG databases from PhysioNet, as ``X, y, groups``."""

import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import wfdb
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.datasets.annotations import beat_table, wave_table
from biomodels.io.reading import read

Dataset = tuple[list[Recording], list[pd.DataFrame], NDArray[np.str_]]
Records = Sequence[str | int] | str | None

# fmt: off
MITDB_SPLITS = {
    "DS1": (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
            124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230),
    "DS2": (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
            212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234),
    "paced": (102, 104, 107, 217),
}
# fmt: on

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")

# Records of one person, by the name of that person's first record.
_SAME_PATIENT = {
    "mitdb/202": "mitdb/201",
    "qtdb/sele0122": "qtdb/sele0121",
    "qtdb/sele0126": "qtdb/sele0124",
    "qtdb/sele0133": "qtdb/sele0129",
}


def load_mitdb(
    folder: PathLike, records: Records = None, *, channel: str | int = 0, download: bool = False
) -> Dataset:
    """Load the MIT-BIH Arrhythmia Database (Moody and Mark 2001).

    Parameters
    ----------
    folder : path
        The folder that holds the records.
    records : {"DS1", "DS2", "paced"} or sequence of names, optional
        All in the folder by default. DS1 and DS2 are the usual training and test halves. They
        share one patient, in records 201 and 202: `groups` shows it.
    channel : str or int
        The lead, by name or position, or ``"all"``. The first is the one that results are usually
        given for. It isn't always the one that `read` and `load_ecg` take, which is lead II.
    download : bool
        Fetch the records that the folder lacks from PhysioNet.

    Returns
    -------
    X : list of Recording
    y : list of DataFrame
        ``time_s``, ``label`` and the database's own ``symbol``. Fusion and unclassifiable beats
        have the label ``"other"``. ``attrs["unscored_s"]`` lists ventricular flutter.
    groups : ndarray of shape (n_recordings,)
        The patient of each recording, named alike by all loaders.
    """
    if isinstance(records, str):
        records = MITDB_SPLITS.get(records, records)
    paths = _find("mitdb", folder, records, "atr", download)
    return _with_beats("mitdb", paths, channel)


def load_svdb(
    folder: PathLike, records: Records = None, *, channel: str | int = 0, download: bool = False
) -> Dataset:
    """Load the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990).

    The parameters and results are those of `load_mitdb`, without named splits.
    """
    return _with_beats("svdb", _find("svdb", folder, records, "atr", download), channel)


def load_qtdb(
    folder: PathLike,
    records: Records = None,
    *,
    channel: str | int = 0,
    reader: int = 1,
    download: bool = False,
) -> Dataset:
    """Load the QT Database (Laguna et al. 1997).

    The parameters are those of `load_mitdb`. `reader` is 1, or 2 for the second cardiologist, who
    marked 11 records.

    Returns
    -------
    X, y, groups
        `y` has ``time_s`` and the wave columns for the marked beats, about 30 per record, and
        ``attrs["unscored_s"]`` lists the rest. The marks hold for both leads. NaN is a wave that
        is absent or just not marked: most T onsets aren't.
    """
    if reader not in (1, 2):
        raise InputError(f"reader must be 1 or 2, got {reader!r}.")
    paths = _find("qtdb", folder, records, f"q{reader}c", download)
    X = [read(f"{path}.hea", channel) for path in paths]
    y = [wave_table(path, f"q{reader}c", complete=False) for path in paths]
    return X, y, _patients("qtdb", paths)


def load_ludb(
    folder: PathLike, records: Records = None, *, channel: str | int = "ii", download: bool = False
) -> Dataset:
    """Load the Lobachevsky University Database (Kalyakulina et al. 2020).

    The parameters are those of `load_mitdb`. Each of the 12 leads has marks of its own.

    Returns
    -------
    X, y, groups
        `y` has ``time_s`` and the wave columns, with NaN for an absent wave. The first and last
        beats are unmarked, and lie in ``attrs["unscored_s"]``.
    """
    leads: dict[str | int, str] = {**dict(enumerate(LUDB_LEADS)), **{k: k for k in LUDB_LEADS}}
    lead = leads.get(channel.lower() if isinstance(channel, str) else channel)
    if lead is None:
        raise InputError(f"LUDB has no channel {channel!r}. Choose one of {LUDB_LEADS}.")
    paths = _find("ludb", folder, records, lead, download)
    X = [read(f"{path}.hea", lead) for path in paths]
    y = [wave_table(path, lead, complete=True) for path in paths]
    return X, y, _patients("ludb", paths)


def _with_beats(database: str, paths: list[Path], channel: str | int) -> Dataset:
    X = [read(f"{path}.hea", channel) for path in paths]
    return X, [beat_table(path, "atr") for path in paths], _patients(database, paths)


def _patients(database: str, paths: list[Path]) -> NDArray[np.str_]:
    names = []
    for path in paths:
        name, number = f"{database}/{path.name}", path.name.removeprefix("sel")
        # These QTDB records are cut from the other two databases.
        if database == "qtdb" and len(number) == 3 and number[0] in "128":
            name = f"{'svdb' if number[0] == '8' else 'mitdb'}/{number}"
        names.append(_SAME_PATIENT.get(name, name))
    return np.array(names)


def _find(
    database: str, folder: PathLike, records: Records, annotator: str, download: bool
) -> list[Path]:
    """Give the path of each record, without an extension."""
    root = Path(folder).expanduser()
    if isinstance(records, str):
        records = [records]
    wanted = None if records is None else [str(record) for record in records]
    if download:
        _download(database, root, wanted, annotator)

    present = {
        header.stem: header.with_suffix("")
        for place in (root / "data", root)
        for header in place.glob("*.hea")
        if header.with_suffix(f".{annotator}").exists()
    }
    missing = [name for name in wanted or () if name not in present]
    if missing or not present:
        what = f"records {', '.join(missing)}" if missing else "records"
        raise InputError(
            f"Found no {database} {what} with .{annotator} labels in {root}. "
            "Give the database's folder, or download=True to fetch it from PhysioNet."
        )
    return [present[name] for name in wanted or sorted(present, key=lambda n: (len(n), n))]


def _download(database: str, root: Path, wanted: list[str] | None, annotator: str) -> None:
    """Fetch missing records. Each arrives in a scratch folder, so that none is left cut off."""
    for record in wfdb.get_record_list(database):
        path = root / record
        if wanted is not None and path.name not in wanted:
            continue
        if all(Path(f"{path}.{extension}").exists() for extension in ("hea", annotator)):
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            try:
                wfdb.dl_files(database, scratch, [f"{record}.{annotator}", f"{record}.hea"])
            except FileNotFoundError:
                continue  # A second reader marked only some records.
            arrived = Path(scratch, record)
            signals = set(wfdb.rdheader(str(arrived)).file_name)
            folder = PurePosixPath(record).parent
            wfdb.dl_files(database, scratch, [str(folder / name) for name in signals])
            for file in sorted(arrived.parent.iterdir(), key=lambda file: file.suffix == ".hea"):
                file.replace(path.parent / file.name)
