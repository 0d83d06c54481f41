"""The part of a campaign that a report is about, and its algorithms by the names that the user knows."""

from collections.abc import Iterable, Mapping, Sequence

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.experiments.rows import Row
from amlga_dist.experiments.sweeps import Definition, as_level
from amlga_dist.text import listed

Where = Mapping[str, object]

_MOST_LISTED = 8
_COLUMNS = "function", "dim", "instance", "seed", "group"


def find_algorithm(text: str, definitions: Mapping[str, Definition]) -> str:
    """The label of the one algorithm that a text stands for."""
    if not isinstance(text, str):
        raise SettingsTypeError(f"reference must be the name of an algorithm, not {text!r}")
    labels = _labels_for(text, definitions)
    same = [label for label in labels if definitions[label].means_the_same(Definition.parse(text))]
    if same or len(labels) == 1:
        return (same or labels)[0]
    if not labels:
        names = dict.fromkeys(definition.name for definition in definitions.values())
        raise SettingsError(
            checks.unknown("reference", text, definitions if len(definitions) <= _MOST_LISTED else names)
        )
    raise SettingsError(f"the reference {text!r} could be {listed(labels)}: give more of its settings")


def select(rows: Sequence[Row], definitions: Mapping[str, Definition], where: Where) -> list[Row]:
    """The rows that meet every condition. An algorithm without some setting, such as a baseline, stays in."""
    if not isinstance(where, Mapping):
        raise SettingsTypeError(f"where must be a mapping, such as {{'dim': 10}}, not {where!r}")
    settings = dict.fromkeys(name for definition in definitions.values() for name in definition.levels)
    checks.known_keys("filter", where, [*_COLUMNS, "algorithm", *settings])
    kept = list(rows)
    for name, given in where.items():
        texts = _texts(given)
        if name in _COLUMNS:
            present = dict.fromkeys(str(getattr(row, name)) for row in rows)
            wanted = {checks.choice(name, text, present) for text in _split(texts, present)}
            kept = [row for row in kept if str(getattr(row, name)) in wanted]
        else:
            labels = _named(texts, definitions) if name == "algorithm" else _set_to(name, texts, definitions)
            kept = [row for row in kept if row.algorithm in labels]
    if not kept:
        raise SettingsError(f"no run has {in_words(where)}")
    return kept


def in_words(where: Where) -> str:
    return " and ".join(f"{name} = {', '.join(_texts(given))}" for name, given in where.items())


def _texts(given: object) -> list[str]:
    """A condition's value, or its several."""
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [str(value) for value in values]


def _labels_for(text: str, definitions: Mapping[str, Definition]) -> list[str]:
    """Its label, or else those with that name and those settings, in any order and with any sweeps."""
    if text in definitions:
        return [text]
    asked = Definition.parse(text)
    allowed = {name: set(map(as_level, values.split("/"))) for name, values in asked.given.items()}
    return [
        label
        for label, definition in definitions.items()
        if asked.name in (definition.name, definition.name.rpartition(":")[2])
        and all(definition.levels.get(name) in allowed[name] for name in allowed)
    ]


def _named(texts: Sequence[str], definitions: Mapping[str, Definition]) -> set[str]:
    labels: set[str] = set()
    for text in _split(texts, definitions, separators=","):
        if not (found := _labels_for(text, definitions)):
            raise SettingsError(checks.unknown("algorithm", text, definitions))
        labels.update(found)
    return labels


def _set_to(setting: str, texts: Sequence[str], definitions: Mapping[str, Definition]) -> set[str]:
    levels = {label: definition.levels.get(setting) for label, definition in definitions.items()}
    present = dict.fromkeys(level for level in levels.values() if level is not None)
    wanted = {checks.choice(setting, as_level(text), present) for text in _split(texts, present)}
    return {label for label, level in levels.items() if level is None or level in wanted}


def _split(texts: Sequence[str], known: Mapping[str, object], separators: str = ",/") -> list[str]:
    """Several values in one text. A known name stays whole, as a path or a label may hold a separator."""
    parts = list(texts)
    for separator in separators:
        parts = [piece.strip() for text in parts for piece in ([text] if text in known else text.split(separator))]
    return parts
