"""Resting ECGs in the formats of hospitals: GE MUSE, Philips, HL7 aECG, DICOM and SCP-ECG.

Only samples and measurements leave this module. ecgdatakit's messages can quote a header, so none
is passed on.
"""

import functools
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.adapters import ecgdatakit
from biomodels.core.adapters.ecgdatakit import DICOM, HL7, MUSE, PHILIPS, SCP, Format
from biomodels.core.errors import InputError, QualityWarning, require, warn_quality
from biomodels.core.recording import Recording, millivolts_per
from biomodels.io.channels import (
    STANDARD_LEADS,
    Channel,
    ecg_leads,
    is_other_body_signal,
    is_other_signal,
    usual_lead,
    usual_names,
    wants_all,
)
from biomodels.io.dates import Start, stated_start
from biomodels.io.ecg.calibration import without_pulses
from biomodels.io.ecg.leads import select
from biomodels.io.foreign import unreadable
from biomodels.io.limits import check_gaps, check_size, check_xml, parsing, withheld_log
from biomodels.io.reader import Reader, starts_with

_PROLOG_BYTES = 2**16
# The classes of DICOM's folder listing, and of what it stores other than waveforms.
_DICOM_OTHER = rb"1\.2\.840\.10008\.(?:1\.3\.10|5\.1\.4\.1\.1\.(?!9\.))"
# The classes of waveforms, by the number that follows this. ECGs have 1.
_DICOM_WAVEFORM = "1.2.840.10008.5.1.4.1.1.9."
_MIXED_CLASSES = ("2", "3")  # from a catheter laboratory, with ECG leads among other channels
_OTHER_CLASSES = {
    "4": "sound",
    "5": "a pulse wave",
    "6": "breathing",
    "7": "an EEG, EMG or EOG",
    "8": "body position",
}
_OTHER_MODALITIES = {name: f"an {name}" for name in ("EEG", "EMG", "EOG")}
_DICOM_DEFLATED = b"1.2.840.10008.1.2.1.99"
_EAST_ASIAN = rb"(?i)gb|big5|euc|shift|sjis|ks_c|(?:cp|ms|windows-)9[345]\d"
_NO_LEAD = r".*-cal|Defib|ExtPace"


def _read(kind: Format, path: Path, channel: Channel, _: float | None) -> Recording:
    record = _parse(kind, path)
    with parsing(path, kind.name, private=True), np.errstate(all="ignore"):
        order = {name: k for k, name in enumerate(STANDARD_LEADS)}
        places = [
            order.get(name, len(order)) for name in usual_names([x.label for x in record.leads])
        ]
        stored = [record.leads[k] for k in np.argsort(places, kind="stable")]
        late = max(map(ecgdatakit.first_sample, stored))
        check_gaps(path, late * max(len(stored), len(order)), sum(len(x.samples) for x in stored))
        _share_unit(path, stored)
        signals, units = zip(*map(_physical, stored), strict=True)
        names = [lead.label for lead in stored]
        leads = _ecg_leads(path, record, names, units, channel)
        clocks = [ecgdatakit.clock_of(lead) for lead in stored]
        faults = {k: "states no unit" for k in leads if any(units) and not units[k]}
        faults |= {k: "is empty" for k in leads if np.isnan(signals[k]).all()}
        marks = enumerate(map(ecgdatakit.fault_of, stored))
        faults |= {k: f"is marked as {mark}" for k, mark in marks if mark}
        chosen = select(path, names, units, channel, clocks=clocks, leads=leads, faults=faults)

        fs = ecgdatakit.exact_rate(record, stored[chosen.stored[0]].sampling_rate)
        # Some machines record a few leads at a time.
        together = [k for k, clock in enumerate(clocks) if clock == clocks[chosen.stored[0]]]
        frames = np.full((max(len(signals[k]) for k in together), len(together)), np.nan)
        for column, k in enumerate(together):
            frames[: len(signals[k]), column] = signals[k]
        check_size(path, len(frames), fs, len(names))
        frames = without_pulses(frames, fs)
        found = chosen.recording(frames[:, [together.index(k) for k in chosen.stored]], fs)
        found.device_figures = ecgdatakit.device_figures(record)
    return found


def _start(kind: Format, path: Path) -> Start | None:
    with warnings.catch_warnings(action="ignore", category=QualityWarning):
        record = _parse(kind, path)
    return stated_start(path, record.recording.date)


def _ecg_leads(
    path: Path, record: Any, names: list[str], units: Sequence[str | None], channel: Channel
) -> list[int]:
    """Give the positions of the leads. DICOM's waveforms may be other signals, or have them too."""
    storage, modality = ecgdatakit.dicom_kind(record)
    number = storage.removeprefix(_DICOM_WAVEFORM).partition(".")[0]
    other = _OTHER_CLASSES.get(number) or _OTHER_MODALITIES.get(modality.upper())
    usual = usual_names(names)
    named = [k for k, name in enumerate(usual) if usual_lead([name]) is not None]
    if number in _MIXED_CLASSES or any(map(is_other_body_signal, usual)):
        leads = [k for k in ecg_leads(usual, units) if not is_other_signal(usual[k])]
    else:
        known = [k for k, unit in enumerate(units) if unit or k in named or not any(units)]
        leads = [
            k for k in known if not (is_other_signal(usual[k]) or re.fullmatch(_NO_LEAD, usual[k]))
        ]
    if (other or not leads) and (channel is None or wants_all(names, channel)):
        listed = ", ".join(repr(name[:40]) for name in names[:40])
        raise InputError(
            f"{path} holds {other or 'other signals'}, and is no ECG. If one of its channels is an "
            f"ECG, set channel to that: {listed}."
        )
    return leads


def _share_unit(path: Path, leads: list[Any]) -> None:
    """Give a lead without a unit that of the others, if a count is the same step in all."""
    steps = {(lead.resolution, lead.resolution_unit) for lead in leads if lead.resolution_unit}
    if len(steps) != 1:
        return
    ((step, unit),) = steps
    for lead in leads:
        if not (lead.resolution_unit or lead.adc_resolution_unit) and lead.adc_resolution == step:
            lead.resolution, lead.resolution_unit, lead.is_raw = step, unit, True
            warn_quality(f"Lead {lead.label[:40]} of {path} states no unit, and gets the others'.")


def _parse(kind: Format, path: Path) -> Any:
    parser = ecgdatakit.parser_of(kind)
    if kind is DICOM:
        require("pydicom", "formats")
        with path.open("rb") as file:
            if _DICOM_DEFLATED in file.read(1024):
                raise unreadable(path, "a deflated DICOM file", "Export it uncompressed.")
    with (
        parsing(path, kind.name, private=True),
        nullcontext(path) if kind in (DICOM, SCP) else _checked_xml(path) as file,
        withheld_log("pydicom"),
    ):
        try:
            record, doubts = ecgdatakit.parse(parser, file)
        except ecgdatakit.UnsupportedVersionError:
            raise unreadable(path, f"{kind.name} in a rare version or compression") from None
    if not (record and record.leads):
        raise InputError(
            f"{path} is {kind.name} without a rhythm strip. Export it again, with one."
        )
    for doubt in doubts:
        warn_quality(f"{path} {doubt}.")
    return record


@contextmanager
def _checked_xml(path: Path) -> Iterator[Path]:
    """Give the file, or a passing copy in UTF-8 if it is in an encoding that expat lacks."""
    content = path.read_bytes()
    check_xml(path, content)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)[^>]*>""", content)
    if not declared or not re.match(_EAST_ASIAN, declared[1]):
        yield path
        return
    content = content[declared.end() :].decode(declared[1].decode(), "replace").encode()
    check_xml(path, content)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "ecg.xml")).write_bytes(content)
        yield copy


def _physical(lead: Any) -> tuple[NDArray[np.float64], str | None]:
    """Give a lead's samples from the recording's start, in mV if their unit is known."""
    samples = lead.samples
    size = millivolts_per(lead.resolution_unit if lead.is_raw else lead.units)
    if size and lead.is_raw:
        samples = samples * lead.resolution + lead.offset
    samples = np.r_[np.full(ecgdatakit.first_sample(lead), np.nan), samples * (size or 1)]
    return np.where(np.isfinite(samples), samples, np.nan), "mV" if size else None


def _has_root(name: bytes) -> Callable[[Path, bytes], bool]:
    """Recognise XML by its root element, in UTF-8 or UTF-16."""

    def recognises(path: Path, head: bytes) -> bool:
        if not head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
            return False
        with path.open("rb") as file:
            prolog = file.read(_PROLOG_BYTES).replace(b"\0", b"")
        return re.search(rb"<(?:\w{1,40}:)?%b[\s>]" % name, prolog, re.I) is not None

    return recognises


def _is_dicom_waveform(path: Path, head: bytes) -> bool:
    return head[128:132] == b"DICM" and not re.search(_DICOM_OTHER, head)


def _reader(kind: Format, recognises: Callable[[Path, bytes], bool], *endings: str) -> Reader:
    read, start = functools.partial(_read, kind), functools.partial(_start, kind)
    return Reader("ecg", recognises, read, endings, distinctive=True, start=start)


READERS = (
    _reader(MUSE, _has_root(b"RestingECG")),
    _reader(PHILIPS, _has_root(b"restingecgdata")),
    _reader(HL7, _has_root(b"AnnotatedECG")),
    _reader(DICOM, _is_dicom_waveform),
    # Section 0 follows the record's checksum and size, and first points to itself.
    _reader(SCP, starts_with(rb".{8}\0\0..\0\0.{8}\0\0..\0\0\x07\0\0\0"), ".scp"),
)
