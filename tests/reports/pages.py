"""Read a report as a browser would."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    """What a browser would make of a report: its elements, and its texts with the element around each."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)

    @classmethod
    def read(cls, path):
        return cls(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip():
            self.texts.append((*self.elements[-1], data))

    def inside(self, tag, style=None):
        return [text for name, more, text in self.texts if name == tag and style in (None, more.get("class"))]

    def tone(self):
        return next(more["class"][8:] for _, more in self.elements if more.get("class", "")[:7] == "verdict")

    def pictures(self):
        sources = [more["src"].partition(",")[2] for tag, more in self.elements if tag == "img"]
        return [" ".join(ElementTree.fromstring(base64.b64decode(source)).itertext()) for source in sources]
