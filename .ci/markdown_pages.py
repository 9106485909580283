"""As much of Markdown as the checks of the manual need."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?) *```$", re.MULTILINE)
SPAN = re.compile(r"`([^`]+)`")


@dataclass
class Block:
    language: str
    # The words after the language, which no reader sees.
    marks: list[str]
    text: str


class Page:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path.relative_to(ROOT))
        self.text = path.read_text()
        self.prose = FENCE.sub("", self.text)
        self.spans = [" ".join(span.split()) for span in SPAN.findall(self.prose)]
        self.blocks: list[Block] = []
        for indent, heading, text in FENCE.findall(self.text):
            language, *marks = heading.split() or [""]
            self.blocks.append(Block(language, marks, re.sub(f"(?m)^{indent}", "", text)))

    def links(self) -> list[str]:
        """Inline links, pictures, and the definitions of reference links."""
        prose = SPAN.sub("", self.prose)
        return re.findall(r"\]\(([^)\s]+)", prose) + re.findall(r"(?m)^\[[^]]+\]: +(\S+)", prose)

    def anchors(self) -> set[str]:
        """As GitHub makes them from headings."""
        titles = (re.sub(r"\]\(.*?\)", "", title) for title in re.findall(r"(?m)^#+ (.*)", self.prose))
        counts = Counter(re.sub(r"[^\w\- ]", "", title.strip().lower()).replace(" ", "-") for title in titles)
        numbered = {f"{anchor}-{number}" for anchor, count in counts.items() for number in range(1, count)}
        return {*counts, *numbered, *re.findall(r'<a (?:id|name)="(.*?)"', self.prose)}
