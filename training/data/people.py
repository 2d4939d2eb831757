"""Who is set aside for the scores, in the sets whose ``labels.csv`` names a person per record."""

from pathlib import Path

import pandas as pd

from biomodels.experiments.folds import deal_folds

_PARTS = 3  # one of which is the test part

# These records were studied while the methods were designed, so their people are never test people.
_STUDIED = ("a142s", "a653l", "a670s", "f544s", "v806s", "JS00005", "JS00029")


def records(folder: Path, name: str, test: bool = False) -> pd.DataFrame:
    """Give the rows of a set's ``labels.csv`` for its training people, or for its test third.

    `name` is a folder under ``ecg``, such as ``"cinc2015"``, ``"vfdb"`` or ``"chapman"``. The
    column ``header`` is added, with each record's path.
    """
    source = folder / "ecg" / name
    table = pd.read_csv(source / "labels.csv", dtype={"record": str, "person": str})
    studied = table["person"].isin(table.loc[table["record"].isin(_STUDIED), "person"])
    aside = (deal_folds(table["person"], _PARTS, random_state=0) == 0) & ~studied
    table = table[aside == test].reset_index(drop=True)
    return table.assign(header=[source / f"{record}.hea" for record in table["record"]])
