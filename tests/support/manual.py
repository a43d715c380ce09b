"""Reads the pages of the manual."""

import re

from tests.support.reference_pages import DOCS

README = DOCS.parent / "README.md"
MANUAL = [README, *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def examples(text):
    """Each fenced block's language and code, with the prose from there to the next block."""
    return re.findall(r"```(\w+)\n(.*?)```(.*?)(?=```|\Z)", text, re.DOTALL)


def in_bold(prose):
    """The single words and numbers in bold, which is how a page quotes a result."""
    return re.findall(r"\*\*([\w.]*\w)\*\*", prose)


def anchors(page):
    """The anchors that GitHub gives the page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}
