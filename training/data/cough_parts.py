"""All sound for the learned counter, dealt by source into training, development and test."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.untimed import KIND, UNTIMED, is_untimed, untimed_table
from biomodels.cough.training.rooms import simulated_room
from training.data.cough_data import Clips

TRAINING = "training"
DEVELOPMENT = "development"
TEST = "test"

# Of COUGHVID's five folds, and of the ten shares that the other people and uploaders fall into.
_FOLDS = {2: DEVELOPMENT, 4: TEST}
_SHARES = {0: TEST, 1: TEST, 2: DEVELOPMENT, 3: DEVELOPMENT}
_ROOMS = {"EmptyApartmentBedroom": TEST, "SpokaneWomansClub": TEST, "Basement": DEVELOPMENT}
# One source holds all of its kind, so that it can only be trained on.
_ONLY_OF_THEIR_KIND = ("chen:", "wakewords:")
COUGHVID_OTHER = "COUGHVID, no cough"
ESC50 = "ESC-50"
_FS = 16_000


@dataclass
class Sounds:
    """Clips, their references and rooms, and the part of each."""

    X: list[bm.Recording]
    y: list[pd.DataFrame]
    parts: list[str]
    rooms: list[bm.Recording]

    @classmethod
    def load(cls, data: Path) -> Self:
        """Load the folders cough/ and sounds/. A person or an uploader is in one part only."""
        coughvid = Clips.load(data)
        folds = {clip.name: fold for clip, fold in zip(coughvid.X, coughvid.fold, strict=True)}
        (X, y, people), (more_X, more_y, more_people) = (
            bm.datasets.load_coughs(data / name, untimed=True) for name in ("cough", "sounds")
        )
        X, y, groups = X + more_X, y + more_y, [*people, *more_people]
        in_esc50 = {_source(group) for group in groups if group.startswith("esc50:")}
        categories = bm.io.read_manifest(data / "cough/manifest.csv").set_index("file")["category"]
        parts = []
        for clip, table, group in zip(X, y, groups, strict=True):
            share = zlib.crc32(_source(group).encode()) % 10
            if clip.name in folds:
                parts.append(_FOLDS.get(folds[clip.name], TRAINING))
                table.attrs[KIND] = "cough" if len(table) else COUGHVID_OTHER
            elif _source(group) in in_esc50:
                parts.append(TEST if share % 2 else DEVELOPMENT)
            elif group.startswith(_ONLY_OF_THEIR_KIND):
                parts.append(TRAINING)
            else:
                parts.append(_SHARES.get(share, TRAINING))
            if group.startswith("esc50:"):
                table.attrs[KIND] = f"{ESC50}: {categories[clip.name]}"
            table.attrs.setdefault(KIND, "speech")
        rooms = [bm.read(path) for path in sorted((data / "sounds/rooms").glob("*.flac"))]
        return cls(X, y, parts, rooms)

    @classmethod
    def simulate(cls, seed: int) -> Self:
        """Give each part a room and a few simulated clips of every sort, to try a script with."""
        X, y, parts, rooms = [], [], [], []
        rng = np.random.default_rng(seed)
        for part, room in ((TRAINING, ""), (DEVELOPMENT, "Basement"), (TEST, "SpokaneWomansClub")):
            for kind in (
                "cough",
                "cough",
                "cough",
                UNTIMED,
                COUGHVID_OTHER,
                "speech",
                "background",
            ):
                clip, coughs = bm.datasets.simulate_coughs(
                    5,
                    _FS,
                    coughs_per_min=45 * (kind in ("cough", UNTIMED)),
                    random_state=int(rng.integers(2**31)),
                )
                X.append(clip)
                y.append(untimed_table() if kind == UNTIMED else coughs)
                y[-1].attrs[KIND] = kind
                parts.append(part)
            rooms.append(bm.Recording(simulated_room(rng), _FS, name=room))
        return cls(X, y, parts, rooms)

    def part(self, *names: str) -> Self:
        """Give the clips and rooms of some parts."""
        kept = self._where([part in names for part in self.parts])
        kept.rooms = [room for room in self.rooms if _ROOMS.get(str(room.name), TRAINING) in names]
        return kept

    def free_to_train_on(self) -> Self:
        """Leave out the clips of cough/esc50, whose licence forbids commercial use."""
        return self._where([not kind.startswith(ESC50) for kind in self.kinds])

    def marked(self) -> Self:
        """Give COUGHVID's clips, with and without coughs, in which a person marked every one."""
        return self._where([len(t) > 0 or t.attrs[KIND] == COUGHVID_OTHER for t in self.y])

    def outside_coughvid(self) -> Self:
        """Leave out COUGHVID's clips."""
        return self._where([not str(clip.name).startswith("coughvid") for clip in self.X])

    def untimed(self) -> Self:
        """Give the clips that are only known to hold coughs."""
        return self._where([is_untimed(table) for table in self.y])

    def without_coughs(self, *kinds: str) -> Self:
        """Give the clips without coughs: of some kinds, or of all."""
        free = [table.empty and not is_untimed(table) for table in self.y]
        return self._where(np.logical_and(free, np.isin(self.kinds, kinds) if kinds else True))

    @property
    def kinds(self) -> list[str]:
        """The kind of sound of each clip."""
        return [table.attrs[KIND] for table in self.y]

    def _where(self, wanted: list[bool] | np.ndarray) -> Self:
        rows = np.flatnonzero(wanted)
        X, y = [self.X[k] for k in rows], [self.y[k] for k in rows]
        return type(self)(X, y, [self.parts[k] for k in rows], self.rooms)


def _source(group: str) -> str:
    """Give a name that is the same for an uploader in every collection."""
    collection, _, name = group.partition(":")
    is_uploader = collection in ("esc50", "uploader")
    return "".join(filter(str.isalnum, name.casefold())) if is_uploader else group
