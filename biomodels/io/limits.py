"""What every reader checks before it trusts a file."""

import errno
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from biomodels.core.errors import InputError, MissingExtraError, warn_quality
from biomodels.core.files import PathLike

MAX_RATE_HZ = 768_000
MAX_CHANNELS = 1024
MAX_DAYS = 60

PARTIAL_FIX = "Copy or export it again, or set partial to read up to the cut."

# Gaps take memory but no room in the file, so one wrong time could ask for any amount.
_MAX_GAP_VALUES = 2**25
_MAX_GAP_RATIO = 20
# A packed file may grow this much, beyond a size that harms no machine.
_MAX_INFLATION = 200
_HARMLESS_BYTES = 2**26


def local_file(path: PathLike) -> Path:
    """Give the path of an ordinary file on this machine, or refuse it."""
    file = Path(path)
    if file.is_file():
        return file
    if "://" in str(path):
        raise InputError(f"{path} is an address, and only local files are read. Download it first.")
    if file.is_dir():
        raise InputError(f"{path} is a folder. Name one of the files in it.")
    if file.exists():
        raise InputError(f"{path} is a pipe or a device. Save its content to a file first.")
    raise FileNotFoundError(errno.ENOENT, "There is no such file", str(path))


def check_size(path: Path, n_samples: float, fs: float, n_channels: int = 1) -> None:
    """Refuse a recording that is empty or beyond the limits."""
    if not 0 < fs <= MAX_RATE_HZ:
        problem = f"a sampling rate of {fs:g} Hz, and the range is above 0 up to {MAX_RATE_HZ} Hz"
    elif not 0 < n_channels <= MAX_CHANNELS:
        problem = f"{n_channels} channels, and the range is 1 to {MAX_CHANNELS}"
    elif not n_samples > 0:
        problem = "no samples"
    elif n_samples / fs > MAX_DAYS * 86400:
        problem = f"a length of {n_samples / fs / 86400:.4g} days, and the limit is {MAX_DAYS}"
    else:
        return
    raise InputError(f"{path} has {problem}. Check that the file is whole and its header right.")


def check_gaps(path: Path, n_values: float, n_present: int) -> None:
    """Refuse to fill a large array with almost nothing but gaps."""
    if not math.isfinite(n_values) or n_values > _MAX_GAP_VALUES + _MAX_GAP_RATIO * n_present:
        raise InputError(
            f"{path} jumps so far in time that it would be almost all gap. "
            "Correct the time at the jump, or split the file there."
        )


def max_unpacked(path: Path) -> int:
    """Give the number of bytes to which a compressed file may unpack."""
    return _HARMLESS_BYTES + _MAX_INFLATION * path.stat().st_size


def check_unpacked(path: Path, n_bytes: int) -> None:
    """Refuse a compressed file that would fill the memory."""
    if n_bytes > max_unpacked(path):
        raise InputError(
            f"{path} claims to unpack to over {_MAX_INFLATION} times its size, which signals "
            "don't. If it is sound, save it uncompressed."
        )


def cut_off(path: Path, detail: str) -> InputError:
    """Give the error for a file that ends too soon."""
    return InputError(f"{path} is cut off or damaged: {detail}. Copy or export it again.")


def cut_short(path: Path, claimed_s: float, held_s: float, partial: bool) -> None:
    """Refuse a file that holds less than its header claims, or warn if it is read anyway."""
    detail = f"it claims {claimed_s:g} s and holds {held_s:g} s"
    if held_s <= 0:
        raise cut_off(path, detail)
    if not partial:
        raise InputError(f"{path} is cut off: {detail}. {PARTIAL_FIX}")
    warn_quality(f"{path} is cut off: {detail}. It is read up to the cut.")


def check_xml(path: Path, content: bytes) -> None:
    """Refuse the declarations by which XML pulls in other files, or grows as it is parsed."""
    # Without its zeros, UTF-16 reads as ASCII.
    if re.search(rb"<!(?:ENTITY|ATTLIST)", content.replace(b"\0", b"")):
        raise InputError(
            f"{path} declares XML entities or defaults, which aren't read since they can pull in "
            "other files or fill the memory. Export it again without them."
        )


@contextmanager
def parsing(path: Path, kind: str, *, private: bool = False) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an InputError.

    The parser's message is left out if it is `private`: if it may quote a patient's details.
    """
    try:
        yield
    except (InputError, MissingExtraError):
        raise
    except MemoryError:
        raise InputError(
            f"{path} needs more memory than there is. If the file is small, its header is wrong: "
            "copy or export it again. If not, split it."
        ) from None
    except Exception as error:
        # Not their subclasses: PyAV makes a PermissionError of a decoder's return code of -1.
        if type(error) in (PermissionError, FileNotFoundError):
            raise
        cause = "" if private else str(getattr(error, "error_string", error))
        # What a parser quotes is the file's content or its path.
        cause = re.sub(r"""(?<!\w)b?(['"]).*\1|\S*[/\\]\S*""", "...", " ".join(cause.split()))
        cause = cause[:200].rstrip(". :")
        raise InputError(
            f"{path} can't be decoded as {kind}{f' ({cause})' if cause else ''}. "
            "It is damaged or cut off: copy or export it again."
        ) from None


@contextmanager
def withheld_log(name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect what a library logs, which may quote a patient's details, and pass none of it on."""
    records: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger = logging.getLogger(name)
    logger.addFilter(keep)
    try:
        yield records
    finally:
        logger.removeFilter(keep)
