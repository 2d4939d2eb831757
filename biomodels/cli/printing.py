"""Showing a batch's progress and results in a terminal."""

import re
import sys
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from biomodels.batch.inputs import find_inputs
from biomodels.batch.overview import headline_names
from biomodels.batch.results import is_result, to_json
from biomodels.batch.running import run_batch
from biomodels.batch.tasks import Summary, Task
from biomodels.core.errors import InputError
from biomodels.core.parallel import orderly_exit
from biomodels.report.wording import reasons, title_of, value_of

_NOT_FIGURES = ("file", "warning", "report", "findings", "withheld", "looked_for", "not_looked_for")


def run_and_print(
    task: Task,
    arguments: Sequence[str],
    out: Path | None,
    as_json: bool,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Print each result as it comes, and exit with 1 if any recording failed."""
    if jobs == 0:
        raise InputError("--jobs can't be 0. Give a number of processes, or -1 for one per core.")
    inputs, rows = find_inputs(arguments, task.kind, partial(is_result, task)), []
    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=len(inputs) == 1 or not sys.stderr.isatty(),
    )
    with orderly_exit(), progress, closing(run_batch(task, inputs, out, jobs, scheduler)) as batch:
        for row in progress.track(batch, len(inputs), description="Analysing"):
            rows.append(row)
            for note in ("warning", "error"):
                if note in row:
                    text = _without_path(row[note], Path(row["file"]).absolute())
                    print(plain(f"{note}: {row['file']}: {text}"), file=sys.stderr)
            if as_json:
                print(to_json(row), flush=True)
            elif "error" not in row:
                print(_in_full(task, row) if len(inputs) == 1 else _in_brief(task, row), flush=True)
    if out and not as_json:
        print(plain(f"Tables and reports: {out / 'index.html'}"))
    if any("error" in row for row in rows):
        raise typer.Exit(1)


def _without_path(message: str, path: Path) -> str:
    """Take a file's path out of a message that is printed after it."""
    # A WFDB record is named by its header, whichever way the user gave it.
    for spelling in (f"{path}.hea", f"{path.parent / path.stem}.hea", str(path)):
        own = re.escape(spelling) + r"(?![\w/]|\.\w)"
        message = re.sub(own, "the file", re.sub(rf"^{own}[:,] |: {own}$", "", message))
    return message


def _in_full(task: Task, row: Summary) -> str:
    lines = [row["file"]]
    for name, value in row.items():
        items = value if isinstance(value, list) else [value]
        is_repeat = isinstance(value, list) and len(value) == 1
        is_absent = name in task.shown_if_any and not (value or 0) > 0
        if name not in _NOT_FIGURES and value != "" and not is_repeat and not is_absent:
            lines.append(f"  {title_of(name):<29} {'  '.join(value_of(name, v) for v in items)}")
    lines += [f"  Finding: {finding}" for finding in row.get("findings", ())]
    for name in ("looked_for", "not_looked_for"):
        if row.get(name):
            lines.append(f"  {title_of(name)}: {'; '.join(row[name])}.")
    lines += [f"  Withheld: {reason}" for reason in reasons(row.get("withheld", {}))]
    return "\n".join(map(plain, lines))


def _in_brief(task: Task, row: Summary) -> str:
    names = headline_names(task.headline, [row])
    figures = [f"{title_of(name)} {value_of(name, row[name])}" for name in names]
    figures += reasons({k: v for k, v in row.get("withheld", {}).items() if k in names})
    channel = f" ({row['channel']})" if row.get("channel") else ""
    lines = [f"{row['file']}{channel}: {'; '.join(figures)}"]
    lines += [f"  Finding: {finding}" for finding in row.get("findings", ())]
    return "\n".join(map(plain, lines))


def plain(text: str) -> str:
    """Keep text from a file from steering the terminal, or failing in its encoding."""
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable.encode(encoding, "replace").decode(encoding)
