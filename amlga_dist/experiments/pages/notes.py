"""Words that stand on their own among a section's tables and plots."""

from dataclasses import dataclass
from html import escape

from amlga_dist.text import printable


@dataclass(frozen=True)
class Note:
    """A `warning` stands out, and is also printed in the terminal. `quoted` is folded away, and keeps its lines."""

    text: str
    warning: bool = False
    quoted: str = ""

    def as_html(self) -> str:
        text = escape(printable(self.text))
        if self.quoted:
            lines = escape("\n".join(map(printable, self.quoted.splitlines())))
            return f"<details><summary>{text}</summary><pre>{lines}</pre></details>"
        return f'<p class="warning">{text}</p>' if self.warning else f"<p>{text}</p>"
