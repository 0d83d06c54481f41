"""A block in which a run's state changes."""

from time import perf_counter

from amlga_dist.process import signals


class StateChange:
    """A first signal waits for the block's end. If the block is cut short all the same, the state must not be saved."""

    def __init__(self) -> None:
        self.is_consistent = True
        self.seconds = 0.0
        self._held = signals.held()

    def __enter__(self) -> None:
        self._held.__enter__()
        self.is_consistent = False
        self._start = perf_counter()

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, trace: object) -> None:
        self.seconds += perf_counter() - self._start
        self.is_consistent = kind is None
        self._held.__exit__(kind, error, None)
