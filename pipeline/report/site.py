"""The report's folder: pages, their shared files and their downloads."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import jinja2
import plotly
from jinja2.bccache import Bucket
from markupsafe import Markup
from pydantic_core import to_json

from pipeline.report import wording
from pipeline.report.packing import Packer
from pipeline.report.parts.page import Page
from pipeline.report.parts.tables import Table
from pipeline.report.reading import Row

INDEX = "index"

_HERE = Path(__file__).parent
_PLOTLY_SCRIPT = Path(plotly.__file__).parent / "package_data" / "plotly.min.js"
_PAGES = "pages"
_LARGEST_PLAIN_PAGE = 2_000_000
_INLINE_DIGITS = 4
_NOT_IN_AN_ADDRESS = re.compile(r"[\0-\x1f\x7f%#]")


class _CompiledTemplates(jinja2.BytecodeCache):
    """Spares a process's later reports the compiling, which is a tenth of a small run."""

    def __init__(self) -> None:
        self._kept: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(self._kept.get(bucket.key, b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._kept[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _CompiledTemplates()


class Site:
    """Writes index.html into the folder, and everything else under pages/."""

    def __init__(self, folder: Path, run: Row, menu: Mapping[str, str]) -> None:
        self._folder = folder
        self._pages = folder / _PAGES
        self._pages.mkdir(exist_ok=True)
        for asset in (*(_HERE / "assets").iterdir(), _PLOTLY_SCRIPT):
            shutil.copyfile(asset, self._pages / asset.name)
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_HERE / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
            bytecode_cache=_COMPILED,
        )
        templates.filters["json"] = _script_json
        templates.globals.update(run=run, menu=menu, say=wording)
        self._template = templates.get_template("page.html")
        self._packer = Packer(self._pages)

    def write(self, page: Page, packed: bool = False) -> None:
        """Writes a page and its downloads. A page of megabytes is packed unasked, but the index."""
        is_index = page.stem == INDEX
        beside = f"{_PAGES}/" if is_index else ""

        def download(table: Table) -> Mapping[str, str]:
            name = f"{page.stem}-{table.name}.csv"
            if page.inline_downloads:
                return {"href": _inline(table.csv(_INLINE_DIGITS)), "download": name}
            (self._pages / name).write_bytes(table.csv().encode())
            return {"href": beside + name, "download": name}

        home = "index.html" if is_index else "../index.html"
        text = self._template.render(page=page, beside=beside, home=home, download=download)
        name = f"{page.stem}.html"
        if not is_index and (packed or len(text) > _LARGEST_PLAIN_PAGE):
            self._packer.write(name, page.title, text)
        else:
            ((self._folder if is_index else self._pages) / name).write_bytes(text.encode())


def _inline(csv: str) -> str:
    """An address that holds a CSV file, legibly, so that packing finds its lines and numbers."""
    escaped = _NOT_IN_AN_ADDRESS.sub(lambda found: f"%{ord(found[0]):02X}", csv)
    # A browser drops the line breaks in an address.
    return "data:text/csv;charset=utf-8," + escaped.replace("%0A", "%0A\n")


def _script_json(value: object) -> Markup:
    """JSON in which nothing can end the script element around it."""
    return Markup(to_json(value, inf_nan_mode="null").decode().replace("<", "\\u003c"))
