"""A table as LaTeX floats that fit a page of one column or two."""

import textwrap
import unicodedata
from collections.abc import Sequence

# So many characters fit a column of a two-column paper, and so many lines a page.
COLUMN_CHARACTERS = 56
LINES_PER_FLOAT = 48
# LaTeX gives up if too many floats wait for a place.
FLOATS_PER_FLUSH = 8
LONGEST_LINE = 34
SHORTEST_TITLE_LINE = 8

_SIGNS = {"±": "pm", "≤": "leq", "≥": "geq", "≠": "neq", "∈": "in", "∞": "infty", "≈": "approx"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"


def _letters(names: str, size: str) -> dict[str, str]:
    spelt = {name: name.upper().replace("LAMBDA", "LAMDA") for name in names.split()}  # as Unicode has it
    return {unicodedata.lookup(f"GREEK {size} LETTER {spelling}"): name for name, spelling in spelt.items()}


_MATH = _SIGNS | _letters(_GREEK, "SMALL") | _letters(_GREEK_CAPITALS, "CAPITAL")
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    # After the line break that ends a row, LaTeX would read [ or * as an option.
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {character: f"$\\{name}$" for character, name in _MATH.items()}
)

Lines = list[str]  # of one cell


def latex_table(title: str, titles: Sequence[str], rows: Sequence[Sequence[str]], is_text: Sequence[bool]) -> str:
    """A long table is cut into several floats. A wide one spans both columns, and shrinks if it must."""
    body = [[_broken(cell) for cell in row] for row in rows]
    widths = [max((len(line) for row in body for line in row[at]), default=0) for at in range(len(titles))]
    head = [_broken_title(text, width) for text, width in zip(titles, widths, strict=True)]
    characters = sum(2 + max(width, *map(len, lines)) for width, lines in zip(widths, head, strict=True))
    kind = "table" if characters <= COLUMN_CHARACTERS else "table*"
    sides = ["l" if text else "r" for text in is_text]

    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    parts = _cut(body)
    for number, part in enumerate(parts, 1):
        caption = f"{title} ({number} of {len(parts)})" if len(parts) > 1 else title
        caption = caption.translate(_ESCAPES).replace(":", r":\allowbreak{}")
        lines += [
            rf"\begin{{{kind}}}[tp]",
            r"\sloppy\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(sides)}}}",
            r"\toprule",
            _row(head, sides, "b"),
            r"\midrule",
            *(_row(row, sides, "t") for row in part),
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\end{{{kind}}}",
        ]
        if number % FLOATS_PER_FLUSH == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def _broken(text: str) -> Lines:
    """Long text is broken at spaces, and an algorithm's name after its colons."""
    if len(text) <= LONGEST_LINE:
        return [text]
    lines = textwrap.wrap(text.replace(":", ":\v"), LONGEST_LINE, replace_whitespace=False, break_on_hyphens=False)
    return [line.replace("\v", "") for line in lines] or [""]


def _broken_title(title: str, width: int) -> Lines:
    return textwrap.wrap(title, max(width, SHORTEST_TITLE_LINE), break_long_words=False) or [""]


def _cut(rows: list[list[Lines]]) -> list[list[list[Lines]]]:
    parts: list[list[list[Lines]]] = [[]]
    used = 0
    for row in rows:
        height = max(map(len, row))
        if parts[-1] and used + height > LINES_PER_FLOAT:
            parts.append([])
            used = 0
        parts[-1].append(row)
        used += height
    return parts


def _row(cells: Sequence[Lines], sides: Sequence[str], anchor: str) -> str:
    def cell(lines: Lines, side: str) -> str:
        text = r" \\ ".join(line.translate(_ESCAPES) for line in lines)
        return text if len(lines) == 1 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"

    return " & ".join(map(cell, cells, sides)) + r" \\"
