"""Resting ECGs in the formats of hospitals: GE MUSE, Philips, HL7 aECG, DICOM and SCP-ECG.

Only samples and measurements leave this module. ecgdatakit's messages can quote a header, so none
is passed on.
"""

import functools
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError, require
from biomodels.core.recording import Recording, millivolts_per
from biomodels.io.channels import STANDARD_LEADS, Channel, is_other_signal
from biomodels.io.ecg.calibration import without_pulses
from biomodels.io.ecg.device_figures import device_figures
from biomodels.io.ecg.leads import select
from biomodels.io.foreign import unreadable
from biomodels.io.limits import check_gaps, check_size, check_xml, parsing, withheld_log
from biomodels.io.reader import Reader, starts_with

_PROLOG_BYTES = 2**16
# The classes of DICOM's folder listing, and of what it stores other than waveforms.
_DICOM_OTHER = rb"1\.2\.840\.10008\.(?:1\.3\.10|5\.1\.4\.1\.1\.(?!9\.))"
_DICOM_DEFLATED = b"1.2.840.10008.1.2.1.99"
_EAST_ASIAN = rb"(?i)gb|big5|euc|shift|sjis|ks_c|(?:cp|ms|windows-)9[345]\d"
_NO_LEAD = r".*-cal|Defib|ExtPace"
# What ecgdatakit's warnings mean for the samples.
_DOUBTS = {
    r"CRC": "fails its checksum, so it was edited or harmed after it was written",
    r"rhythm series.*only the first|Additional rhythm|additional multiplex|Section 12": (
        "holds several recordings, and only the first is read"
    ),
    r"was not applied": "states offsets for its leads, which aren't applied",
}


class _Format(NamedTuple):
    name: str
    module: str  # of ecgdatakit.parsing.parsers
    parser: str


def _read(kind: _Format, path: Path, channel: Channel, _: float | None) -> Recording:
    record = _parse(kind, path)
    with parsing(path, kind.name, private=True), np.errstate(all="ignore"):
        order = {name: k for k, name in enumerate(STANDARD_LEADS)}
        stored = sorted(record.leads, key=lambda lead: order.get(lead.label, len(order)))
        signals, units = zip(*(_physical(path, lead) for lead in stored), strict=True)
        names = [lead.label for lead in stored]
        others = [is_other_signal(name) or re.fullmatch(_NO_LEAD, name) for name in names]
        leads = [k for k, unit in enumerate(units) if not others[k] and (unit or not any(units))]
        clocks = [(lead.sampling_rate, lead.annotations.get("LeadTimeOffset")) for lead in stored]
        chosen = select(path, names, units, channel, clocks=clocks, leads=leads)

        fs = _exact_rate(record, stored[chosen.stored[0]].sampling_rate)
        # Some machines record a few leads at a time.
        together = [k for k, clock in enumerate(clocks) if clock == clocks[chosen.stored[0]]]
        frames = np.full((max(len(signals[k]) for k in together), len(together)), np.nan)
        for column, k in enumerate(together):
            frames[: len(signals[k]), column] = signals[k]
        check_size(path, len(frames), fs, len(names))
        frames = without_pulses(frames, fs)
        found = chosen.recording(frames[:, [together.index(k) for k in chosen.stored]], fs)
        found.device_figures = device_figures(record)
    return found


def _parse(kind: _Format, path: Path) -> Any:
    library = require("ecgdatakit", "formats")
    parser = getattr(require(f"ecgdatakit.parsing.parsers.{kind.module}", "formats"), kind.parser)
    if kind is _DICOM:
        require("pydicom", "formats")
        with path.open("rb") as file:
            if _DICOM_DEFLATED in file.read(1024):
                raise unreadable(path, "a deflated DICOM file", "Export it uncompressed.")
    with (
        parsing(path, kind.name, private=True),
        nullcontext(path) if kind in (_DICOM, _SCP) else _checked_xml(path) as file,
        withheld_log("pydicom"),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        try:
            record = parser().parse(file)
        except library.UnsupportedFormatError:
            raise unreadable(path, f"{kind.name} in a rare version or compression") from None
        except library.ECGDataKitError as error:
            if not str(error).startswith(("No rhythm", "No ECG lead", "DICOM file has no")):
                raise
            record = None
    if not (record and record.leads):
        raise InputError(
            f"{path} is {kind.name} without a rhythm strip. Export it again, with one."
        )
    for pattern, doubt in _DOUBTS.items():
        if any(re.search(pattern, str(warning.message)) for warning in caught):
            warnings.warn(f"{path} {doubt}.", stacklevel=4)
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


def _physical(path: Path, lead: Any) -> tuple[NDArray[np.float64], str | None]:
    """Give a lead's samples from the recording's start, in mV if their unit is known."""
    samples = lead.samples
    size = millivolts_per(lead.resolution_unit if lead.is_raw else lead.units)
    if size and lead.is_raw:
        samples = samples * lead.resolution + lead.offset
    late = int(lead.annotations.get("start_sample", 1)) - 1
    check_gaps(path, late * len(STANDARD_LEADS), len(samples))
    samples = np.r_[np.full(late, np.nan), samples * (size or 1)]
    return np.where(np.isfinite(samples), samples, np.nan), "mV" if size else None


def _exact_rate(record: Any, rounded_hz: int) -> float:
    """Give the rate as the file states it. ecgdatakit rounds it to whole Hz."""
    about = record.raw_metadata
    rates = [group["sampling_frequency"] for group in about.get("multiplex_groups", ())]
    rates.append(about.get("rhythm_time", {}).get("sampling_rate_exact", 0))
    rates.append(1e6 / about.get("rhythm_sample_interval_us", np.inf))
    return next((round(fs, 6) for fs in rates if round(fs) == rounded_hz), rounded_hz)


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


def _reader(kind: _Format, recognises: Callable[[Path, bytes], bool], *endings: str) -> Reader:
    return Reader("ecg", recognises, functools.partial(_read, kind), endings, distinctive=True)


_MUSE = _Format("GE MUSE XML", "ge_muse_xml", "GEMuseXMLParser")
_PHILIPS = _Format("Philips XML", "sierra_xml", "SierraXMLParser")
_HL7 = _Format("HL7 aECG", "hl7_aecg", "HL7aECGParser")
_DICOM = _Format("DICOM", "dicom_waveform", "DICOMWaveformParser")
_SCP = _Format("SCP-ECG", "scp_ecg", "SCPECGParser")

READERS = (
    _reader(_MUSE, _has_root(b"RestingECG")),
    _reader(_PHILIPS, _has_root(b"restingecgdata")),
    _reader(_HL7, _has_root(b"AnnotatedECG")),
    _reader(_DICOM, _is_dicom_waveform),
    # Section 0 follows the record's checksum and size, and first points to itself.
    _reader(_SCP, starts_with(rb".{8}\0\0..\0\0.{8}\0\0..\0\0\x07\0\0\0"), ".scp"),
)
