"""A study's manifest: which file it is, whose each recording is, and rows that are repeated."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from biomodels.core.errors import InputError, warn_quality
from biomodels.io.tables.labels import read_manifest

MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")

# In the rows of `read_rows`. No column can have this name, since theirs are in lower case.
PERSON = "Person"

# These are matched against a column's letters alone. The first that fits a column counts.
_NUMBER = "(?:id|identifier|no|nr|num|number|code|name)"
_PERSON_COLUMNS = (
    rf"(?:subject|patient|participant|person){_NUMBER}?|{_NUMBER}(?:subject|patient|participant)",
    rf"(?:subj|sub|pat|proband|volunteer|individual|speaker|user){_NUMBER}?|pt{_NUMBER}|[ps]id|mrn",
)
# These may name people, or as well sites or visits.
_MAY_NAME_PEOPLE = r"(?:.*[\W_])?(?:id|name|who|case|code)|(?:case|study|user)id"
_NO_PERSON = (
    *("file", "channel", "fs", "unit", "rate_hz", "n_beats", "n_coughs", "label", "labels", "kind"),
    *("age", "sex", "gender", "weight", "height", "diagnosis", "note", "notes", "comment"),
)


def find_manifest(root: Path, names: Sequence[str] = MANIFESTS) -> Path | None:
    """Give a folder's manifest, in whichever case it is spelt."""
    found = sorted(path for path in root.iterdir() if path.name.lower() in names and path.is_file())
    # A sheet may lie beside its own export.
    if not all(read_manifest(found[0]).equals(read_manifest(other)) for other in found[1:]):
        raise InputError(
            f"{root} has {' and '.join(path.name for path in found)}, which differ. Keep one."
        )
    return found[0] if found else None


def read_rows(
    manifest: Path, person: str | None = None, used: Collection[str] = ()
) -> list[dict[str, Any]]:
    """Give each row without its empty cells, and with its `PERSON` if it names one.

    `person` is the column of people, if the user has named it. The columns in `used` are none.
    """
    table = read_manifest(manifest)
    column = column_named(manifest, table, person) if person else _people(manifest, table, used)
    if column:
        texts = table[column].map(_text, na_action="ignore").astype(object)
        # "p01" and "P01" are one person.
        table[PERSON] = texts.groupby(texts.map(str.casefold, na_action="ignore")).transform(
            "first"
        )
    rows = table.to_dict("records")
    return [{str(key): value for key, value in row.items() if pd.notna(value)} for row in rows]


def column_named(manifest: Path, table: pd.DataFrame, name: str) -> str:
    """Give the column that a user means, or refuse the name."""
    if (column := " ".join(name.lower().split())) not in table:
        raise InputError(f"{manifest} has no column {name!r}. Its columns are {_seen(table)}.")
    return column


def without_repeats(
    manifest: Path, rows: list[dict[str, Any]], paths: Sequence[Path], same: Collection[str] = ()
) -> list[tuple[Path, dict[str, Any]]]:
    """Pair each row with its file, once for each channel.

    The rows of one file must agree on the person, and on the columns in `same`.
    """
    firsts: dict[Path, dict[str, Any]] = {}
    kept: dict[Any, tuple[Path, dict[str, Any]]] = {}
    repeated = []
    for path, row in zip(paths, rows, strict=True):
        first = firsts.setdefault(file := path.resolve(), row)
        for column in (PERSON, *same):
            if first.get(column) != row.get(column):
                raise InputError(
                    f"{manifest} lists {row['file']} twice, with {first.get(column)!r} and "
                    f"{row.get(column)!r} as its {column.lower()}. Remove the wrong row."
                )
        if kept.setdefault((file, row.get("channel")), (path, row))[1] is not row:
            repeated.append(row["file"])
    if repeated:
        warn_quality(
            f"{manifest} repeats {len(repeated)} of its rows, such as that of {repeated[0]}. "
            "Each recording is loaded once."
        )
    return list(kept.values())


def _people(manifest: Path, table: pd.DataFrame, used: Collection[str]) -> str | None:
    """Find the column of people. Without one, say so if another column may be meant."""
    fix = "Name the column of people `patient`, or give its name as person (--person)."
    names = [name for name in table if name not in used and table[name].notna().any()]
    for pattern in _PERSON_COLUMNS:
        if found := [name for name in names if re.fullmatch(pattern, re.sub("[^a-z]", "", name))]:
            if len({tuple(pd.factorize(table[name])[0]) for name in found}) > 1:
                raise InputError(
                    f"In {manifest}, the columns {' and '.join(found)} group the recordings "
                    "differently. Give the one that names the people as person (--person)."
                )
            return str(found[0])
    # A column without a repeated value would leave each recording a person of its own anyway.
    distinct = table.drop_duplicates("file")
    shared = [n for n in names if n not in _NO_PERSON and distinct[n].dropna().duplicated().any()]
    unknown = f"{manifest} has no column that is known to name people, among {_seen(table)}"
    if any(re.fullmatch(_MAY_NAME_PEOPLE, name) for name in shared):
        raise InputError(f"{unknown}. {fix} If each recording is of another person, give `file`.")
    if shared:
        warn_quality(f"{unknown}. So each recording counts as another person. {fix}")
    return None


def _seen(table: pd.DataFrame) -> str:
    return ", ".join(map(repr, table.columns))


def _text(value: Any) -> str:
    # Beside empty cells, a whole number is read as a float.
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()
