"""ecgdatakit's parser of each format, the wording of its messages, and its unlisted metadata.

Its public ``FileParser`` would guess the format again, and scale the samples.
"""

import math
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from biomodels.core.errors import require

# What ecgdatakit's warnings mean for the samples.
_DOUBTS = {
    r"CRC": "fails its checksum, so it was edited or harmed after it was written",
    r"rhythm series.*only the first|Additional rhythm|additional multiplex|Section 12": (
        "holds several recordings, and only the first is read"
    ),
    r"was not applied": "states offsets for its leads, which aren't applied",
}
# DICOM's channel status, from its Waveform module, where it says that the samples are no signal.
_NO_SIGNAL = {"DISCONNECTED": "disconnected", "INVALID": "invalid", "TEST DATA": "test data"}
_NO_RHYTHM_STRIP = ("No rhythm", "No ECG lead", "DICOM file has no")

_LARGEST = 2000  # in ms or bpm; formats mark a missing figure by 0, or by a number such as 29999
_LONGEST_RR_MS = 10_000  # the same for an RR interval
_QTC = r"(?:MDC_ECG_TIME_PD_)?QTc(?:orrected| Interval|_GL)?"


class Format(NamedTuple):
    """A file format, with the module and the class that parse it."""

    name: str
    module: str
    parser: str


MUSE = Format("GE MUSE XML", "ge_muse_xml", "GEMuseXMLParser")
PHILIPS = Format("Philips XML", "sierra_xml", "SierraXMLParser")
HL7 = Format("HL7 aECG", "hl7_aecg", "HL7aECGParser")
DICOM = Format("DICOM", "dicom_waveform", "DICOMWaveformParser")
SCP = Format("SCP-ECG", "scp_ecg", "SCPECGParser")


class UnsupportedVersionError(Exception):
    """The file is in a version or compression that its parser lacks."""


def parser_of(kind: Format) -> Any:
    """Give a new parser."""
    require("ecgdatakit", "formats")
    return getattr(require(f"ecgdatakit.parsing.parsers.{kind.module}", "formats"), kind.parser)()


def parse(parser: Any, path: Path) -> tuple[Any, list[str]]:
    """Give the record, or None without a rhythm strip, and the doubts about its samples."""
    library = require("ecgdatakit", "formats")
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            record = parser.parse(path)
        except library.UnsupportedFormatError:
            raise UnsupportedVersionError from None
        except library.ECGDataKitError as error:
            if not str(error).startswith(_NO_RHYTHM_STRIP):
                raise
            record = None
    texts = "\n".join(str(warning.message) for warning in caught)
    return record, [doubt for pattern, doubt in _DOUBTS.items() if re.search(pattern, texts)]


def clock_of(lead: Any) -> tuple[Any, Any]:
    """Give a lead's rate and start, which are the same for leads that were recorded together."""
    return lead.sampling_rate, lead.annotations.get("LeadTimeOffset")


def first_sample(lead: Any) -> int:
    """Give the index in the recording at which a lead starts."""
    return int(lead.annotations.get("start_sample", 1)) - 1


def fault_of(lead: Any) -> str | None:
    """Give a word for what a lead is marked as, if its file says that it shows no heart."""
    status = (
        "DISCONNECTED"
        if "LeadOff" in lead.annotations
        else lead.annotations.get("channel_status", "")
    )
    return next((word for term, word in _NO_SIGNAL.items() if term in status.upper()), None)


def dicom_kind(record: Any) -> tuple[str, str]:
    """Give the class and the modality of a DICOM file, which are empty for other formats."""
    return record.raw_metadata.get("sop_class_uid", ""), record.raw_metadata.get("modality", "")


def exact_rate(record: Any, rounded_hz: int) -> float:
    """Give the rate as the file states it. ecgdatakit rounds it to whole Hz."""
    about = record.raw_metadata
    rates = [group["sampling_frequency"] for group in about.get("multiplex_groups", ())]
    rates.append(about.get("rhythm_time", {}).get("sampling_rate_exact", 0))
    rates.append(1e6 / about.get("rhythm_sample_interval_us", math.inf))
    return next((round(fs, 6) for fs in rates if round(fs) == rounded_hz), rounded_hz)


def device_figures(record: Any) -> dict[str, float]:
    """Give the heart rate, the intervals and the axes that a record states."""
    stated, notes = record.measurements, record.annotations
    # SCP-ECG states the boundaries of the median beat.
    p_on, qrs_on, qrs_off, t_off = (
        _ms(notes.get(f"median_{name}_ms"))
        for name in ("p_onset", "qrs_onset", "qrs_offset", "t_offset")
    )
    printed_qtc = [_ms(text) for name, text in notes.items() if re.fullmatch(_QTC, name, re.I)]
    rr_ms = stated.rr_interval or 0
    from_rr_bpm = round(60_000 / rr_ms) if 0 < rr_ms < _LONGEST_RR_MS else None
    candidates = {
        "heart_rate_bpm": [stated.heart_rate, from_rr_bpm],
        "pr_ms": [stated.pr_interval, qrs_on - p_on],
        "qrs_ms": [stated.qrs_duration, qrs_off - qrs_on],
        "qt_ms": [stated.qt_interval, t_off - qrs_on],
        "qtc_ms": [*printed_qtc, stated.qtc_bazett, stated.qtc_fridericia],
    }
    valid = {name: [v for v in vs if 0 < (v or 0) < _LARGEST] for name, vs in candidates.items()}
    return {name: float(values[0]) for name, values in valid.items() if values} | _axes(stated)


def _axes(stated: Any) -> dict[str, float]:
    """Give the axes from -180° to 180°. Formats mark an unknown one with a far larger number."""
    axes = {f"{wave}_axis_deg": getattr(stated, f"{wave}_axis") for wave in ("p", "qrs", "t")}
    known = {name: deg for name, deg in axes.items() if deg is not None and abs(deg) <= 360}
    if not any(known.values()):  # all zero, so never filled in
        return {}
    return {name: float(180 - (180 - deg) % 360) for name, deg in known.items()}


def _ms(text: str | None) -> float:
    """Parse a duration such as ``443``, ``443 ms (formula code 0)`` or ``0.443 s``."""
    match = re.match(r"(\d+(?:\.\d+)?)(?: (m?s)\b|$)", text or "")
    return float(match[1]) * (1000 if match[2] == "s" else 1) if match else float("nan")
