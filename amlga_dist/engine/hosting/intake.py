"""Bringing the driver's copy of a run up to a host's news."""

from amlga_dist.engine.hosting.messages import News
from amlga_dist.engine.run import Run

# Losing a worker with such a call would hurt. Without a folder, only these are sent to the driver as they end.
COSTLY_CALL_SECONDS = 0.05


def take_in(news: News, run: Run) -> set[int]:
    """Gives the islands that have made progress."""
    if recorder := run.options.recorder:
        recorder.note(*news.journaled)
    advanced = {done.island for done in news.journaled if done.seconds.item(-1) >= COSTLY_CALL_SECONDS}
    for done in news.journaled:
        if done.island not in news.snapshots:
            run.island(done.island).add_journaled(done)
    for index, snapshot in news.snapshots.items():
        if snapshot.state.tally.spent > run.island(index).state.tally.spent:
            advanced.add(index)
        island = run.archipelago.put_back(index, snapshot.state)
        island.marks = snapshot.marks
        run.note_marks(island)
        if snapshot.error:
            run.dispatcher.errors[index] = snapshot.error
    run.objective_seconds += news.objective_seconds
    run.state_change.seconds += news.search_seconds
    run.dispatcher.wasted += news.wasted
    if news.guard:
        run.dispatcher.guard.learn_from(news.guard)
    return advanced
