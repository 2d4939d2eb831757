"""What the names of a file's channels mean, and choosing among them."""

import numbers
import re
from collections.abc import Sequence
from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.io.units import is_voltage

Channel = str | int | None

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# Einthoven's and Goldberger's equations: the weights of leads I and II.
LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}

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
# Cabrera's sequence shows aVR upside down.
_INVERTED_AVR = (
    r"(?:e[ck]g|lead|\s|_)*(?:(?:[-−–]|\(-\)|neg|minus|inv)[\s_]*avr|avr[\s_]*(?:neg|inv))"
)
# The limb leads in Romance languages, and the chest leads by their electrodes' names in IEC 60601.
_ROMAN_LIMBS = {"di": "I", "dii": "II", "diii": "III"}
_ARABIC_LIMBS = {"d1": "I", "d2": "II", "d3": "III"}
_CHEST_ELECTRODES = {f"c{number}": f"V{number}" for number in range(1, 7)}
# The sites of an EEG's 10-20 system, but for C1 to C6.
_SCALP = r"(?:fp[12z]|[fpo]z|cz|f[3478]|t[3-8]|p[3478]|o[12])(?:[\W_].*)?|c[34][\W_]+[am][12]"
_BODY_SIGNAL = r"pleth|resp|spo2|(?<![a-z])(?:e[emo]g|ppg|abp|eda|gsr)(?![a-z])"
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
    return re.search(_OTHER, _plain(name)) is not None or _is_scalp(name)


def is_other_body_signal(name: str) -> bool:
    """Tell whether a channel is named as an EEG, a pulse wave or the like, and not as an ECG."""
    is_named = re.search(_BODY_SIGNAL, _plain(name)) is not None or _is_scalp(name)
    return is_named and not re.search(_ECG, name.lower())


def is_inverted_avr(name: str) -> bool:
    """Tell whether a channel is named as aVR upside down, as in ``-aVR``."""
    return re.match(rf"{_INVERTED_AVR}(?![a-z])", name.strip().casefold()) is not None


def usual_names(names: Sequence[str]) -> list[str]:
    """Give the standard name to leads that have another, such as ``DII``, ``C1`` or ``-aVR``.

    Digital inputs are called D1 too, and an EEG has a C3, so the other channels decide.
    """
    stems = [re.sub(r"[\s_]", "", _lead(name)) for name in names]
    present, taken = set(stems), set(map(standard_name, names))
    is_numbered = any(re.fullmatch(r"d(?:0|[4-9]|\d\d)|c(?:0|[7-9]|\d\d)", stem) for stem in stems)
    has_chest = present >= _CHEST_ELECTRODES.keys()
    aliases = {lead.casefold(): lead for lead in STANDARD_LEADS}
    if "dii" in present or len(present & _ROMAN_LIMBS.keys()) > 1:
        aliases |= _ROMAN_LIMBS
    has_others = has_chest or len(taken.intersection(STANDARD_LEADS[3:])) > 2
    if {"d1", "d2"} <= present and has_others and not is_numbered and not taken & {"I", "II"}:
        aliases |= _ARABIC_LIMBS
    has_limbs = any(aliases.get(stem) in STANDARD_LEADS[:6] for stem in stems)
    is_eeg = any(map(_is_scalp, names)) or present & _CHEST_ELECTRODES.keys() <= {"c3", "c4"}
    if has_limbs and not is_numbered and not is_eeg:
        aliases |= _CHEST_ELECTRODES
    usual = [
        "aVR" if is_inverted_avr(n) else aliases.get(s) for n, s in zip(names, stems, strict=True)
    ]
    return [
        old if new is None or new in taken else new for old, new in zip(names, usual, strict=True)
    ]


def standard_name(name: str) -> str | None:
    """Give the usual spelling of one of the 12 leads, such as ``aVR`` for ``ECG avr``."""
    stem = "" if is_inverted_avr(name) else re.sub(r"[\W_]+ref$", "", _lead(name))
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
    if isinstance(channel, str) and (index := position_of(names, channel)) is not None:
        return index
    position = isinstance(channel, str | numbers.Integral) and re.fullmatch(
        r"\d{1,9}", str(channel)
    )
    if position and int(channel) < len(names):
        return int(channel)
    raise InputError(f"{path} has no channel {channel!r}. {fix}")


def position_of(names: Sequence[str], name: str) -> int | None:
    """Give the position of the channel that a name means, in any of its spellings."""
    for spell in (str, _plain, _lead):
        for k, own in enumerate(names):
            if spell(own) == spell(name) and is_inverted_avr(own) == is_inverted_avr(name):
                return k
    return None


def difference_of(names: Sequence[str], channel: Channel) -> tuple[int, int] | None:
    """Give the positions of the two channels in ``ECG1-ECG2``, unless a third has that name."""
    if not isinstance(channel, str) or position_of(names, channel) is not None:
        return None
    for minus in re.finditer(r"(?<=\S) *[-−–] *(?=\S)", channel[:200]):
        sides = channel[: minus.start()], channel[minus.end() :]
        first, second = (position_of(names, side) for side in sides)
        if first is not None and second is not None and first != second:
            return first, second
    return None


def _is_scalp(name: str) -> bool:
    return re.fullmatch(_SCALP, _plain(name)) is not None


def _plain(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", name).strip().casefold() or name


def _lead(name: str) -> str:
    return re.sub(r"^(?:e[ck]g|lead|ableitung|d[eé]riv\w+n|[\W_])+(?=[a-z])", "", _plain(name))
