"""Where a folder's models lie: as ``NAME.onnx``, or as Triton's ``NAME/VERSION/model.onnx``."""

import re
from contextlib import suppress
from pathlib import Path

# The version of a file that lies alone, until its digest is known.
UNNUMBERED = ""

_NUMBER = re.compile(r"[1-9][0-9]*")
_COMMENT_OR_TEXT = re.compile(r'"(?:\\.|[^"\\])*"|#.*')
_POLICY = re.compile(r"\bversion_policy\s*:?\s*\{\s*(latest|specific)\s*:?\s*\{([^}]*)\}")


def find_files(folder: Path) -> dict[str, dict[str, Path]]:
    """Give each model's files by version, the newest last. A file hides a folder of its name."""
    single, numbered = {}, {}
    for path in sorted(folder.iterdir()):
        if path.name.isprintable() and path.name[0] != ".":
            with suppress(OSError):
                if path.suffix == ".onnx" and path.is_file():
                    single[path.stem] = {UNNUMBERED: path}
                elif path.is_dir() and (versions := _versions(path)):
                    numbered[path.name] = versions
    return numbered | single


def _versions(folder: Path) -> dict[str, Path]:
    names = [path.name for path in folder.iterdir() if _NUMBER.fullmatch(path.name)]
    files = {int(name): folder / name / "model.onnx" for name in names}
    numbers = sorted(number for number, path in files.items() if path.is_file())
    return {str(n): files[n] for n in _chosen(numbers, folder / "config.pbtxt")} if numbers else {}


def _chosen(numbers: list[int], config: Path) -> list[int]:
    """Give the versions that a configuration's ``version_policy`` allows; without one, all."""
    text = config.read_text(errors="replace") if config.is_file() else ""
    if not (policy := _POLICY.search(_COMMENT_OR_TEXT.sub("", text))):
        return numbers
    stated = [int(number) for number in _NUMBER.findall(policy[2])]
    if policy[1] == "specific":
        return [number for number in numbers if number in stated]
    return numbers[-max(stated, default=1) :]
