"""What the names of a file's channels mean, and choosing among them."""

import numbers
import re
from collections.abc import Sequence
from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.io.units import is_voltage

Channel = str | int | None

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_ECG = r"(?<![a-z])e[ck]g"
_PREFIX = rf"(?:{_ECG}|lead|ml|mdc|\W|_)*"
# The first pattern that fits a name decides.
_USUAL = (
    rf"^{_PREFIX}ii(?:[\W_]+ref)?$|^(?:{_ECG}\W*)?lead[\W_]*2$",
    rf"{_ECG}$",
    rf"{_ECG}(?!.*(?:rate|hr|rr|bpm|quality|status|peak|event|mark))",
    rf"^{_PREFIX}(?:i|iii|av[rlf]|(?:v|mv|mcl|cm|cc|cs)\d)$",
    r"^(?:signal|voltage|amplitude)$",
)
_CHEST = r"(?:v|mv|mcl|ml|cm|cc|cs)\dr?"
_LEAD = rf"{_ECG}|^lead[\W_]*\w{{1,3}}$"
_LEAD += rf"|^(?:{_PREFIX}|mod\W)(?:i{{1,3}}|av[rlf]|{_CHEST}(?:-{_CHEST})?|mcl|v)(?:[\W_]+ref)?$"
# Frank's, EASI and the Italian limb leads. Accelerometers and digital inputs have such names too.
_LEAD_IF_VOLTAGE = rf"^{_PREFIX}(?:v?[xyz]|es|as|ai|d[1-4])$"
_NAMELESS = r"^(?:ch(?:an(?:nel)?)?|col(?:umn)?|sig(?:nal)?|val(?:ue)?|data|voltage|amplitude)?"
_NAMELESS += r"[\W_]*\d*$"
# Other signals, and what programs work out from an ECG.
_OTHER = r"resp|pleth|acc|gyr|temp|spo2|sao2|press|flow|pulse|marker|trigger|annot|status|quality"
_OTHER += r"|(?<![a-z])(?:rsp|edr|[a-z]?bp|art|cvp|pap|ppg|e[emo]g|eda|gsr|hrv?|rri?|bpm|ibi|id"
_OTHER += r"|off|loff|index|sqi|pace\w*|imp\w*|beats?|qrs)(?![a-z])"
_OTHER += r"|(?:\b|_|heart)rate|peak|event|mark|onset|offset|phase|label|time|interval|valid|flag"


def usual_lead(names: Sequence[str]) -> int | None:
    """Give the position of lead II, else of the channel named ECG, else of the first lead."""
    for pattern in _USUAL:
        for index, name in enumerate(names):
            if re.search(pattern, name.strip().lower()):
                return index
    return None


def ecg_leads(names: Sequence[str], units: Sequence[str | None]) -> list[int]:
    """Give the positions of the channels named as ECG leads, else of those without a name."""
    plain = [_plain(name) for name in names]
    signals = [k for k, name in enumerate(plain) if not is_other_signal(name)]
    named = [
        k
        for k in signals
        if re.search(_LEAD, plain[k])
        or re.search(_ECG, names[k].lower())
        or (is_voltage(units[k]) and re.search(_LEAD_IF_VOLTAGE, plain[k]))
    ]
    if named or len(names) == 1:
        return named or [0]
    if (usual := usual_lead(names)) is not None:
        return [usual]
    nameless = [k for k in signals if re.search(_NAMELESS, plain[k])]
    return [k for k in nameless if is_voltage(units[k])] or [k for k in nameless if not units[k]]


def is_other_signal(name: str) -> bool:
    """Tell whether a channel is named as something that is no ECG lead."""
    return re.search(_OTHER, _plain(name)) is not None


def standard_name(name: str) -> str | None:
    """Give the usual spelling of one of the 12 leads, such as ``aVR`` for ``ECG avr``."""
    stem = re.sub(r"[\W_]+ref$", "", _lead(name))
    return next((lead for lead in STANDARD_LEADS if lead.casefold() == stem), None)


def wants_all(names: Sequence[str], channel: Channel) -> bool:
    """Tell whether a user asks for every lead, and not for a channel that is called so."""
    return str(channel).casefold() == "all" and "all" not in map(_plain, names)


def choose(path: Path, names: Sequence[str], channel: Channel) -> int:
    """Give the position of a channel that is named, numbered from 0, or left to the usual."""
    listed = ", ".join(repr(name[:40]) for name in names[:40]) + (", ..." * (len(names) > 40))
    fix = f"Set channel to one of {listed}, or to its position from 0."
    if channel is None:
        index = 0 if len(names) == 1 else usual_lead(names)
        if index is None:
            raise InputError(f"{path} has several channels, and none is named as an ECG. {fix}")
        return index
    if isinstance(channel, str):
        for spell in (str, _plain, _lead):
            if spell(channel) in (spelt := [spell(name) for name in names]):
                return spelt.index(spell(channel))
    position = isinstance(channel, str | numbers.Integral) and re.fullmatch(
        r"\d{1,9}", str(channel)
    )
    if position and int(channel) < len(names):
        return int(channel)
    raise InputError(f"{path} has no channel {channel!r}. {fix}")


def _plain(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", name).strip().casefold() or name


def _lead(name: str) -> str:
    return re.sub(r"^(?:e[ck]g|lead|[\W_])+(?=[a-z])", "", _plain(name))
