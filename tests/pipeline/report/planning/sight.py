"""What a page says to a reader who opens nothing, or nothing that is meant for somebody else."""

from html.parser import HTMLParser

from pipeline.report.pages.data import FOR_CONFIGURERS

_NOT_PROSE = ("script", "style", "pre")


class _Reader(HTMLParser):
    def __init__(self, path, opens):
        super().__init__()
        self._opens, self._summaries, self._tag, self.parts = opens, [], None, []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        if tag == "details":
            self._summaries.append("")

    def handle_endtag(self, tag):
        self._tag = None
        if tag == "details":
            self._summaries.pop()

    def handle_data(self, data):
        around = self._summaries
        if self._tag == "summary":
            around[-1] += data
            around = around[:-1]
        if self._tag not in _NOT_PROSE and all(map(self._opens, around)):
            self.parts.append(data)


def _text(path, opens):
    return " ".join(" ".join(_Reader(path, opens).parts).split())


def shown(path):
    """The text that is in sight with every fold closed."""
    return _text(path, lambda summary: False)


def for_planners(path):
    """All text but the listings, and the folds for whoever configures."""
    return _text(path, lambda summary: not summary.startswith(FOR_CONFIGURERS))
