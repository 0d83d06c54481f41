"""The cheap constraints, which a search tries itself, so that the objective is not called where they fail."""

from collections.abc import Callable

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.constraints import Constraints
from amlga_dist.evaluation.tracebacks import blame
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import padded_rows, violations
from amlga_dist.search.scores import Floats, Mask


class Screen:
    """With `skips_errors`, a point at which one raises fails, as it does with a NaN."""

    def __init__(self, constraints: Constraints, skips_errors: bool) -> None:
        self._space = constraints.space
        pairs = zip(constraints.outputs, constraints.calls, strict=True)
        self._cheap = [(output, call) for output, call in pairs if output.cheap]
        self._skips_errors = skips_errors
        self.tried = 0
        self.closest_miss = "each gave NaN or raised an exception"
        self._least_violation = np.inf

    @classmethod
    def of(cls, constraints: Constraints, skips_errors: bool) -> "Screen | None":
        return cls(constraints, skips_errors) if any(output.cheap for output in constraints.outputs) else None

    def residuals(self, x: Points) -> Floats:
        """They are the first columns of the residuals of an evaluation. A row with a NaN has failed."""
        self.tried += len(x)
        parts = []
        for output, call in self._cheap:
            values = padded_rows([self._values(call, point) for point in x])
            parts.append(output.residuals(values))
        self._note_misses(x, parts)
        return np.concatenate(parts, axis=1)

    def admits(self, x: Points) -> Mask:
        admitted: Mask = violations(self.residuals(x)) == 0
        return admitted

    def _values(self, call: Callable[[Floats], Floats], point: Floats) -> Floats:
        try:
            return call(point).ravel()
        except SettingsError:
            raise
        except (Exception, SystemExit) as error:
            if self._skips_errors:
                return np.full(1, np.nan)
            raise blame(f"a cheap constraint failed at {self._space.by_name(point)}", error) from None

    def _note_misses(self, x: Points, parts: list[Floats]) -> None:
        misses = np.column_stack([violations(part) for part in parts])
        totals = misses.sum(axis=1)
        totals[~(totals > 0)] = np.inf
        if len(x) and totals[row := totals.argmin()] < self._least_violation:
            output, _ = self._cheap[misses[row].argmax()]
            self._least_violation = totals[row]
            self.closest_miss = f"the closest misses {output.name} by {misses[row].max():.3g}"
