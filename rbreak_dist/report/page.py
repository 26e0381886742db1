"""A run's report: one HTML file that needs no network, no server and not the run's input."""

import base64
import hashlib
import re
from datetime import datetime
from functools import cache
from importlib import import_module
from importlib.resources import files
from numbers import Integral
from typing import Any

import jinja2

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.report.run_folder import run_folder
from rbreak_dist.store.run import Folder, Location, Manifest, attach, folder_at, read_manifest
from rbreak_dist.version import __version__

REPORT = "report.html"

# These are joined, in this order, into one module; the verb's own file takes the place of None.
_SCRIPTS = (
    *("elements", "axes", "table", "calendar", "series_chart", "data", "cells", None),
    *("series_detail", "series_table", "changes", "panel"),
)
_SIGNATURE = b'<meta name="generator" content="rbreak_dist'
# A terminal that printed the file would obey these.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_MOST_LEAVES = 500


def write_report(folder: Location) -> str:
    """Write ``report.html`` in a run's folder, and return its path.

    A workflow's output folder, or one of its runs, stands for the only step in it with results.
    """
    place = run_folder(folder_at(folder))
    is_listed = REPORT in read_manifest(place).get("attachments", [])
    if not is_listed and place.exists(REPORT) and _SIGNATURE not in place.read_bytes(REPORT):
        raise InputError(f"{place.path(REPORT)} is in the way and is not rbreak's; move it")
    attach(place, {REPORT: report_html(place)})
    return place.path(REPORT)


def report_html(place: Folder) -> bytes:
    """Make the page of the run in a folder, and write nothing."""
    manifest = read_manifest(place)
    if manifest["kind"] not in _PAGES:
        raise InputError(f"{place} holds a {manifest['kind']} run; upgrade rbreak_dist to show it")
    content = _PAGES[manifest["kind"]](place, manifest)
    page = _templates().get_template(f"{manifest['kind']}.html").render(manifest | content)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], page).encode(errors="replace")


def _critvals(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    from rbreak_dist.report.critvals_page import critvals_page

    return critvals_page(folder, manifest)


def _tree(folder: Folder, _: Manifest) -> dict[str, Any]:
    leaves = folder.read_table("leaves/part-0.parquet")[:_MOST_LEAVES]
    rows = zip(*(column.to_pylist() for column in leaves.columns), strict=True)
    picture = folder.read_bytes("tree.svg")
    return {"picture": picture, "columns": leaves.column_names, "leaves": list(rows)}


def _fit(folder: Folder, _: Manifest) -> dict[str, Any]:
    return {
        "fit": folder.read_json("fit.json"),
        "picture": folder.read_bytes("fit.png"),
        "summary": folder.read_bytes("summary.txt").decode(),
    }


def _own_page(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """Call ``content`` in the module ``page`` of a verb's own folder."""
    kind = manifest["kind"]
    content: dict[str, Any] = import_module(f"{__package__}.{kind}.page").content(folder, manifest)
    if kind not in ("scan", "detect"):
        return content
    script = "\n".join(_asset(f"{name or kind}.js") for name in _SCRIPTS)
    # The page's policy lets this script alone run, whatever text the data may hold.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return content | {"script": script, "script_digest": digest}


_PAGES = {
    "critvals": _critvals,
    "tree": _tree,
    "fit": _fit,
    **dict.fromkeys(["scan", "detect", "common_breaks", "monitor"], _own_page),
}


def _asset(name: str) -> str:
    return (files("rbreak_dist.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals |= {"style": _asset("style.css"), "written_by": __version__}
    templates.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "counted": counted,
        "moment": lambda text: f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M} UTC",
        "number": _number,
        "percent": _percent,
    }
    return templates


def _number(value: Any) -> str:
    if value is None or value != value:
        return "–"
    is_plain = 1e4 <= abs(value) < 1e15 or isinstance(value, Integral)
    return format(value, ",.0f" if is_plain else "#.4g").rstrip(".").replace("-", "−")


def _percent(share: float) -> str:
    """Round a share, but never to none or to all unless it is so."""
    if 0 < share < 0.001 or 0.995 <= share < 1:
        return "under 0.1%" if share < 0.5 else "over 99%"
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"
