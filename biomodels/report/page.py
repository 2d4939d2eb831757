"""What all HTML reports share: the templates, figures as images, and numbers as text."""

import base64
import io
from functools import cache
from pathlib import PurePath
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from biomodels.core.files import PathLike, atomic
from biomodels.core.stretches import clock
from biomodels.core.version import __version__
from biomodels.report import wording


def write_page(template: str, path: PathLike, **values: Any) -> None:
    """Fill a template and write it. All text in `values` is escaped."""
    html = _environment().get_template(template).render(version=__version__, **values)
    with atomic(path) as partial:
        partial.write_text(html, encoding="utf-8", errors="backslashreplace")


def _image(figure: Figure) -> str:
    """Give a figure as an address that holds it, sharp on screen and on paper."""
    svg = io.BytesIO()
    # With the layout still to do, `savefig` would draw everything twice.
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    with matplotlib.rc_context({"svg.hashsalt": "biomodels"}):
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _file_name(label: str) -> str:
    """Give a file's name ahead of its folder, since a browser's tab shows only a title's start."""
    path = PurePath(label)
    return f"{path.name} in {path.parent}" if path.parent.name else label


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("biomodels.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "image": _image,
        "clock": clock,
        "file_name": _file_name,
        "title_of": wording.title_of,
        "reasons": wording.reasons,
    }
    environment.globals |= {"value_of": wording.value_of}
    return environment
