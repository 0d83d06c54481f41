"""`amlga status`."""

import json
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from amlga_dist.api.status import Status, read_status
from amlga_dist.cli.output import command_line, print_best, print_lines
from amlga_dist.engine.stored_result import result_to_json
from amlga_dist.errors import SettingsError
from amlga_dist.process.progress import duration
from amlga_dist.store.activity import CallInFlight
from amlga_dist.store.files import to_json
from amlga_dist.text import counted

MOST_SHOWN = 8  # calls in flight, and causes of failure
LONGEST_POINT = 100  # characters


def status(
    folder: Annotated[Path, Argument(metavar="DIR", help="The run's folder.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say whether a run is alive, how far it has come, and what it has found."""
    if (folder / "campaign.json").exists() or (folder / "scaling.json").exists():
        raise SettingsError(f"{folder} holds an experiment and not a single run: amlga report shows how far it is")
    found = read_status(folder.expanduser().absolute())
    if as_json:
        print(json.dumps(to_json(_as_json(found))))
        return
    result = found.result
    print_lines(
        {
            "state": _state(found, folder),
            "outage": found.activity.outage if found.activity and found.is_alive else None,
            "progress": _progress(found),
            "time left": _time_left(found) if found.is_alive else None,
            "in flight": _in_flight(found),
            "failures": _failures(found),
            "old values": f"{found.old_rows:,} are from before the simulator changed" if found.old_rows else None,
        }
    )
    if result.outputs:
        print_best(result)
    else:
        print_lines({"best value": "none so far"})


def _state(found: Status, folder: Path) -> str:
    activity = found.activity
    if found.is_alive and activity:
        state = found.state
        if activity.began:
            state += f" for {duration(time.time() - activity.began)} with {counted(activity.workers, 'worker')}"
        return f"alive: {state}, as process {activity.pid} on {activity.host}"
    if found.is_alive:
        return "alive: running"
    if found.state == "finished":
        return f"finished: {found.result.message}"
    heard = f", and was last heard from {duration(time.time() - activity.written)} ago" if activity else ""
    why = f"it was killed or lost its machine{heard}" if found.state == "dead" else found.result.message
    return f"{found.state}: {why}\nTo carry on: {command_line('resume', folder)}"


def _progress(found: Status) -> str:
    spent = found.result.nfev + found.result.cache_hits
    budget = f" of {found.max_evals:,}" if found.max_evals else ""
    share = f" ({spent / found.max_evals:.0%})" if found.max_evals else ""
    known = f", and {found.known:,} known" if found.known else ""
    return f"{spent:,}{budget} evaluations{share}{known}"


def _time_left(found: Status) -> str:
    if found.seconds_left is not None:
        return f"about {duration(found.seconds_left)}"
    return "unknown until a call has ended" if found.max_evals else "unknown: there is no budget of calls or of time"


def _in_flight(found: Status) -> str | None:
    activity = found.activity
    if activity is None or not (found.is_alive or (found.state == "dead" and activity.flights)):
        return None
    if activity.in_flight is None:
        return "the workers run whole islands, so single calls are not seen"
    if not activity.in_flight:
        return "none seen just now: a call shows within a second of its start"
    calls = counted(activity.in_flight, "call")
    lines = [calls if found.is_alive else f"{calls} when it was last heard from"]
    for flight in activity.flights[:MOST_SHOWN]:
        entry = _flight(found, flight)
        island = f" of island {flight.island}" if found.result._plan.islands.count > 1 else ""
        point = _point_text(entry["variables"])
        lines.append(f"call {flight.number}{island}, for {duration(entry['seconds'])}  {point}")
    return "\n".join(lines)


def _point_text(variables: dict[str, Any]) -> str:
    text = ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!r}"
        for name, value in variables.items()
    )
    return text if len(text) <= LONGEST_POINT else f"{text[:LONGEST_POINT].rpartition(', ')[0]}, ..."


def _failures(found: Status) -> str:
    causes = [f"{count:,} x {cause}" for cause, count in list(found.causes.items())[:MOST_SHOWN]]
    return "\n".join([f"{found.result.failures:,}" if found.result.failures else "none", *causes])


def _flight(found: Status, flight: CallInFlight) -> dict[str, Any]:
    assert found.activity
    now = time.time() if found.is_alive else found.activity.written
    variables = found.result._plan.space.by_name(flight.x) if flight.x else {}
    return {"island": flight.island, "number": flight.number, "seconds": now - flight.since, "variables": variables}


def _as_json(found: Status) -> dict[str, Any]:
    activity = found.activity if found.is_alive else None
    return {
        "state": found.state,
        "alive": found.is_alive,
        "host": activity and activity.host,
        "pid": activity and activity.pid,
        "workers": activity and activity.workers,
        "max_evals": found.max_evals,
        "seconds_left": found.seconds_left,
        "in_flight": activity.in_flight if activity else 0,
        "calls": [_flight(found, flight) for flight in activity.flights] if activity else [],
        "outage": activity and activity.outage,
        "causes": found.causes,
        "known": found.known,
        "old_rows": found.old_rows,
    } | result_to_json(found.result)
