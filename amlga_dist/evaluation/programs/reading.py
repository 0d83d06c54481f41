"""Reading each named output of a call from its source."""

import contextlib
import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from amlga_dist.evaluation.programs.failure import ProgramFailure
from amlga_dist.evaluation.programs.last_line import last_line, line_of_results, read_numbers
from amlga_dist.evaluation.programs.printout import Found, Mention, Printout
from amlga_dist.evaluation.programs.sources import Source
from amlga_dist.process.command import KEPT_BYTES, Finished
from amlga_dist.spec.outputs import Output
from amlga_dist.text import CUT, plain_text

STREAMS = "stdout", "stderr"
_SHOWN_RIVALS = 3


class Reader:
    """For one call. `lines` says where each output that was found came from."""

    def __init__(self, listed: Sequence[Output], sources: Mapping[str, Source], finished: Finished, folder: Path):
        self.lines: dict[str, str] = {}
        self._listed = listed
        self._sources = {output.name: sources.get(output.name, Source()) for output in listed}
        self._finished = finished
        self._texts = {"stdout": finished.stdout, "stderr": finished.stderr}
        for file in {source.file for source in self._sources.values() if source.file} - set(STREAMS):
            with contextlib.suppress(OSError):
                self._texts[file] = _end_of(folder / file)
        self._printouts = {place: Printout(text, self._sources) for place, text in self._texts.items()}

    def read(self) -> dict[str, Found]:
        values: dict[str, Found] = {}
        for name in self._sources:
            for place in self._places(name):
                if mentions := self._find(name, place):
                    values[name] = self._choose(name, place, mentions)
                    break
        for file in dict.fromkeys(source.file for source in self._sources.values()):
            values |= self._in_order(file, values)
        if missing := [name for name in self._sources if name not in values]:
            raise ProgramFailure(self._explain_missing(missing))
        for output in self._listed:
            self._require_number(output, values[output.name])
        return values

    def _places(self, name: str) -> Sequence[str]:
        file = self._sources[name].file
        return [file] if file else STREAMS

    def _choose(self, name: str, place: str, mentions: list[Mention]) -> Found:
        first = mentions[0]
        rivals = [one.line for one in mentions if repr(one.value) != repr(first.value)][:_SHOWN_RIVALS]
        if rivals and first.qualifier:
            raise ProgramFailure(
                f"the output {name!r} may be that of {first.line!r} or of {rivals[0]!r}: "
                "give it its whole name, or a pattern"
            )
        self.lines[name] = f"{place}: {first.line}" + "".join(f"  (and not from: {line})" for line in rivals)
        return first.value

    def _find(self, name: str, place: str) -> list[Mention]:
        if place not in self._printouts:
            return []
        pattern = self._sources[name].pattern
        return self._printouts[place].match(pattern) if pattern else self._printouts[place].find(name)

    def _in_order(self, file: str | None, found: Mapping[str, Found]) -> dict[str, float]:
        """A text that names none of its outputs may end in a line of their values."""
        names = [name for name, source in self._sources.items() if source.file == file]
        if any(name in found or self._sources[name].pattern for name in names):
            return {}
        # Among other text, a lone number may be anything, such as the step at which a solver gave up.
        if len(names) == 1 and "\n" in self._texts.get(file or "stdout", "").strip():
            return {}
        try:
            line = last_line(self._texts.get(file, "")) if file else line_of_results(self._finished, len(names))
        except ProgramFailure:
            return {}
        if not (numbers := read_numbers(line, len(names))):
            return {}
        self.lines |= dict.fromkeys(names, f"{file or 'stdout'}: {line.strip()}")
        return dict(zip(names, numbers, strict=True))

    def _explain_missing(self, names: list[str]) -> str:
        by_reason: dict[str, list[str]] = {}
        for name in names:
            by_reason.setdefault(self._why_missing(name), []).append(repr(name))
        return "; ".join(
            f"the output {group[0]} is missing{reason}"
            if len(group) == 1
            else f"the outputs {', '.join(group)} are missing{reason}"
            for reason, group in by_reason.items()
        )

    def _why_missing(self, name: str) -> str:
        source = self._sources[name]
        place = source.file or "what the program printed"
        if source.file and source.file not in self._texts:
            return f": the program wrote no {source.file}"
        if any(self._texts[one].startswith(CUT) for one in self._places(name)):
            place = f"the last {KEPT_BYTES >> 20} MB of {place}"
        if source.pattern:
            return f": the pattern matches nothing in {place}"
        others = {other for one in self._places(name) for other in self._printouts[one].mentioned()}
        nearest = difflib.get_close_matches(name, sorted(others - self._sources.keys()), n=1, cutoff=0.7)
        return f" from {place}" + "".join(f", which has {one!r}" for one in nearest)

    def _require_number(self, output: Output, value: Found) -> None:
        line = self.lines[output.name]
        if isinstance(value, str) and (output.goal or output.limited):
            has_digits = any(map(str.isdigit, value))
            advice = ". Print it in full, or give a pattern that picks the number" if has_digits else ""
            raise ProgramFailure(f"the output {output.name!r} is no plain number in {line}{advice}")
        if isinstance(value, list) and output.goal and len(value) > 1:
            raise ProgramFailure(f"the goal {output.name!r} must be one number, and is a list in {line}")


def _end_of(path: Path) -> str:
    with path.open("rb") as file:
        start = max(0, os.fstat(file.fileno()).st_size - KEPT_BYTES)
        file.seek(start)
        text = plain_text(file.read(KEPT_BYTES)).rstrip()
    return CUT + text if start else text
