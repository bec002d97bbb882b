"""The scripts, styles and templates of the map and its panel, for any page that shows them."""

import base64
import hashlib
import re
from pathlib import Path

import jinja2
from markupsafe import Markup
from xstatic.pkg import leaflet

from dbl.output import answer, works
from dbl.output.case import words
from dbl.output.corridors import exceeds, observed, paying_traffic, verdict_text
from dbl.output.report import wording
from dbl.output.verdict import words as verdict_words

STATIC = Path(__file__).with_name("static")
_MAP_SCRIPTS = ("scales.js", "panel.js", "labels.js", "map.js", "observed.js", "controls.js")


def script(*own: Path, shared: tuple[str, ...] = _MAP_SCRIPTS) -> Markup:
    """Leaflet, and then the map's scripts and the page's own in one scope."""
    library = _read(Path(leaflet.BASE_DIR, "leaflet.js"))
    library = re.sub(r"//# sourceMappingURL=\S+", "", library)
    ours = _read(*(STATIC / name for name in shared), *own)
    return Markup(f'{library}\n;(() => {{\n"use strict";\n{ours}}})();')


def script_digest(text: str) -> str:
    """By which a content security policy lets this script run, and no other."""
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def style(*own: Path, leaflet_too: bool = True) -> Markup:
    library = [Path(leaflet.BASE_DIR, "leaflet.css")] if leaflet_too else []
    return Markup(_read(*library, STATIC / "report.css", *own))


def templates(*own: Path) -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*own, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    found.globals |= {"answers": answer, "works": works}
    found.globals |= {"wording": wording, "words": words, "verdict_words": verdict_words}
    found.filters["listed"] = works.listed
    found.filters |= {"paying_traffic": paying_traffic, "verdict_text": verdict_text}
    found.globals |= {"observed": observed, "exceeds": exceeds}
    for name in ("number", "hours", "trip_time", "in_minutes", "counted", "pace"):
        found.filters[name] = getattr(wording, name)
    return found


def _read(*paths: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)
