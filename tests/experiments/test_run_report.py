import csv
import io
import math
import re
import shutil
from html import escape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure

import amlga_functions
from amlga_dist import Program, minimize, resume
from amlga_dist.experiments import report
from amlga_dist.experiments.pages import Note, Plot, Table, print_summary
from amlga_dist.experiments.reports import page_for
from amlga_dist.experiments.reports.run.marks import MOST_DRAWN

SAMPLES = Path(__file__).parent.parent / "samples"
OLD_RUNS = sorted(path.parent.relative_to(SAMPLES) for path in SAMPLES.rglob("run.json"))
ODD_NAME = r"_<b>x</b> & $\frac{$ '5%"
SQUARE = {"a": (0, 1), "b": (0, 1)}

pytestmark = [
    pytest.mark.usefixtures("_models_only_on_request"),
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::amlga_dist.EvaluationWarning"),
]


class Shown:
    """What a run's page holds. A panel is drawn only when it is asked for, as that takes long."""

    def __init__(self, folder):
        self.page = page_for(folder, None)
        items = [item for section in self.page.sections for item in section.items]
        self.plots = {item.name: item for item in items if isinstance(item, Plot) and item.panels}
        tables = [item for item in items if isinstance(item, Table) and item.rows]
        self.tables = {table.name: list(csv.DictReader(io.StringIO(table.as_csv()))) for table in tables}
        self.warnings = " ".join(item.text for item in items if isinstance(item, Note) and item.warning)
        self.examples = [item.quoted for item in items if isinstance(item, Note) and item.quoted]

    def column(self, table, title):
        return [row[title] for row in self.tables[table]]

    def panel(self, name, index=0):
        axes = Figure().add_subplot()
        list(self.plots[name].panels.values())[index](axes)
        return axes

    def steps(self, name, index=0):
        """The corners of the solid line of the best so far."""
        lines = self.panel(name, index).lines
        line = next(one for one in lines if one.get_drawstyle() == "steps-post" and one.get_linestyle() == "-")
        return line.get_xydata()

    def draw_a_panel_of_each(self):
        for name in self.plots:
            axes = self.panel(name, -1)
            assert np.isfinite([axes.get_xlim(), axes.get_ylim()]).all()


def run(folder, fun, bounds=SQUARE, **settings):
    return minimize(fun, bounds, run_dir=folder, **{"max_evals": 40, "seed": 1, "journal_all": True} | settings)


def bowl(point):
    return (point["a"] - 0.3) ** 2 + point["b"]


def rewrite_calls(folder, **columns):
    """As if the calls had been made at other times, or on other nodes."""
    (path,) = (folder / "evaluations.parquet").iterdir()
    table = pq.read_table(path)
    for name, values in columns.items():
        field = table.schema.field(name)
        table = table.set_column(table.column_names.index(name), field, pa.array(values, field.type))
    pq.write_table(table, path)


def test_the_page_opens_with_the_design_and_names_stay_text(tmp_path, capsys):
    def simulate(point):
        if point["kind"] == "$^$":
            raise ValueError("<i>\x1b[2J\n<script>")
        return {ODD_NAME: point[ODD_NAME]}

    variables = {ODD_NAME: (0, 1), "kind": {"choices": ["$^$", "<b>"]}}
    run(tmp_path, simulate, variables, outputs={ODD_NAME: {"goal": "max", "min": 0.1}}, on_error="skip", max_evals=150)
    page = report(tmp_path).read_text()
    titles = ["Result", "Progress", "Which variables matter", "Outputs against variables", "Failures", "Workers"]
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page) == titles
    assert escape(ODD_NAME) in page and not re.search("<b>|<i>|<script|\x1b", page)
    plots = {path.stem: ElementTree.parse(path) for path in (tmp_path / "report").glob("*.svg")}
    assert {"bounds", "margins", "convergence", "importance", "scatter-1", "failure-places", "timeline"} <= set(plots)
    print_summary(page_for(tmp_path, None))
    shown = capsys.readouterr().out
    assert all(title in shown for title in ("Best point", "What matters most", "Failures by cause", ODD_NAME))
    assert "\x1b[2J" not in shown


def test_the_best_point_stands_between_its_bounds_and_limits(tmp_path):
    def simulate(point):
        return {"cost": point["r"] + point["n"], "taps": [point["r"], 2 * point["r"]]}

    variables = {
        "r": {"low": 1, "high": 1e4, "scale": "log"},
        "n": {"values": [1, 2, 50]},
        "kind": {"choices": ["a", "b", "c"]},
        "of_b": {"low": 0, "high": 1, "when": {"kind": ["b"]}},
    }
    start = {"r": 100, "n": 50, "kind": "a", "of_b": None}
    run(tmp_path, simulate, variables, outputs={"cost": {"goal": "min"}, "taps": {"max": 150}}, x0=start, max_evals=1)
    shown = Shown(tmp_path)
    assert shown.column("best-point", "on a bound") == ["", "high", "", ""] and "n (high)" in shown.warnings
    marks = [line.get_xydata()[0] for line in shown.panel("bounds").lines if line.get_markersize() == 8]
    assert np.array(marks) == pytest.approx(np.array([[0.5, 0], [1, 1], [0, 2]]))
    assert shown.column("limits", "output") == ["taps[1]", "taps[0]"]
    assert list(map(float, shown.column("limits", "margin"))) == pytest.approx([-50, 50])
    assert shown.column("importance-summary", "trust")[0].startswith("too few")
    shown.draw_a_panel_of_each()


def test_progress_starts_from_what_was_known_and_follows_the_calls(tmp_path):
    def simulate(point):
        values.append(-bowl(point))
        return values[-1]

    values = []
    run(tmp_path, simulate, maximize=True, known=pa.table({"a": [0.3], "b": [0.2], "value": [-0.2]}), max_evals=100)
    shown = Shown(tmp_path)
    best = np.maximum.accumulate([-0.2, *values])
    gains = [0, *(1 + np.flatnonzero(np.diff(best))), 100]
    assert len(gains) > 2 and shown.steps("convergence").tolist() == [[call, best[call]] for call in gains]
    assert "known before" in shown.plots["scatter-1"].legend
    assert shown.column("importance", "variable") == ["b", "a"]


def test_an_infeasible_run_shows_its_violations_and_the_limit_that_fails(tmp_path):
    outputs = {"cost": {"goal": "min"}, "easy": {"max": 5}, "gain": {"min": 2}}
    result = run(tmp_path, lambda p: {"cost": p["b"], "easy": p["b"], "gain": p["a"]}, outputs=outputs)
    shown = Shown(tmp_path)
    assert re.search("gain is .*, and must be at least 2: no call met", shown.warnings)
    assert "easy" not in shown.warnings
    assert shown.column("limits", "calls that met it") == ["0.0", "1.0"]
    for panel in (0, 1):
        violations = shown.steps("violation", panel)[:, 1]
        assert (np.diff(violations) <= 0).all() and violations[0] > violations[-1] == result.violation
    low, high = shown.panel("limits").get_ylim()
    assert low < result.outputs["gain"] < 2 < high


def test_a_noisy_run_shows_its_estimate_and_no_lucky_value(tmp_path):
    def simulate(point, seed):
        return bowl(point) + np.random.default_rng(seed).normal()

    result = run(tmp_path, simulate, noisy=True, max_evals=60, batch=10)
    line = Shown(tmp_path).steps("convergence")[:, 1]
    assert line[-1] == result.fun and not set(line) & set(result.evaluations["value"].to_pylist())


def test_failures_are_grouped_by_cause_and_placed(tmp_path):
    def simulate(point):
        if point["a"] > 0.7:
            raise ValueError(f"no convergence at t={point['b']:.3e}")
        return math.nan if len(calls) % 15 == 14 else bowl(point)

    calls = []
    settings = {"algorithm": "sga", "on_error": "skip", "max_evals": 90}
    table = run(tmp_path, lambda point: calls.append(point) or simulate(point), **settings).evaluations
    diverged = [point["a"] for point in calls if point["a"] > 0.7]
    rewrite_calls(tmp_path, node=["bad" if status == "nan" else "good" for status in table["status"].to_pylist()])
    shown = Shown(tmp_path)
    first, second = shown.tables["failures"]
    assert (first["cause"], int(first["calls"])) == ("ValueError: no convergence at t=#", len(diverged))
    assert first["where"] == f"a ≥ {min(diverged):.4g}: {len(diverged)} of {len(diverged)} calls there, 0 elsewhere"
    assert (second["where"], second["nodes"]) == ("no clear region", "bad")
    assert shown.column("failures-by-node", "node") == ["bad", "good"]
    assert "Traceback" in shown.examples[0]


def test_a_programs_kept_files_are_named(tmp_path):
    (source := tmp_path / "source").mkdir()
    program = Program(["sh", "-c", "test {n} != 2 && echo {n}"], source)
    run(folder := tmp_path / "run", program, {"n": {"values": [1, 2, 3]}})
    shown = Shown(folder)
    outcome = dict(zip(shown.column("outcome", "item"), shown.column("outcome", "value"), strict=True))
    for named in (outcome["best point's files"], *shown.column("failures", "files kept in")):
        assert named.startswith("kept/") and (folder / named).is_dir()


def test_the_timeline_has_a_lane_for_each_worker_and_leaves_out_pauses(tmp_path):
    run(tmp_path, bowl, max_evals=6)
    starts = 10**6 * (10**9 + np.array([0, 0, 1, 4, 3600, 3602]))
    rewrite_calls(tmp_path, started=starts, duration=[4.0, 8, 2, 4, 2, 2], node=list("aabaab"))
    shown = Shown(tmp_path)
    assert shown.column("workers", "most at once") == ["2", "1"]
    assert list(map(float, shown.column("workers", "busy"))) == pytest.approx([18 / 24, 4 / 12])
    assert shown.panel("timeline").get_xlim() == (0, 12) and shown.steps("convergence", 1)[-1, 0] == 12
    assert "leaves out 59.9 minutes" in shown.plots["convergence"].note

    rewrite_calls(tmp_path, started=[None] * 6)
    shown = Shown(tmp_path)
    assert "timeline" not in shown.plots and shown.steps("convergence", 1)[-1, 0] == 22


@pytest.mark.filterwarnings("ignore:the best value is from before", "ignore:the run began with")
@pytest.mark.parametrize("change", [5, -5])
def test_values_from_before_the_simulator_changed_are_pointed_out(tmp_path, change):
    run(tmp_path, bowl, max_evals=8)
    resume(tmp_path, lambda point: bowl(point) + change, max_evals=12, on_change="keep")
    shown = Shown(tmp_path)
    assert "8 of the 12 evaluations" in shown.warnings and "earlier revision" in shown.plots["convergence"].legend
    assert ("The best point's value is from before" in shown.warnings) == (change > 0)


def test_islands_come_last_and_quick_calls_are_said_to_be_missing(tmp_path):
    function = amlga_functions.get("rastrigin", 4, shift=1)
    settings = {"algorithm": "iamlga", "islands": 3, "max_evals": 15_000, "vectorized": True, "journal_all": False}
    result = run(tmp_path, function, function.bounds, **settings)
    shown = Shown(tmp_path)
    assert list(shown.plots)[-3:] == ["island-convergence", "diversity", "migration"]
    assert min(map(float, shown.column("islands", "best"))) == result.fun
    assert sum(map(int, shown.column("routes", "took hold"))) == sum(result.migrations["accepted"].to_pylist()) > 0
    assert "journal_all" in shown.warnings
    assert shown.steps("convergence")[-1].tolist() == [15_000, result.fun]
    shown.draw_a_panel_of_each()


def test_a_large_run_is_thinned_and_a_penalty_does_not_flatten_its_plots(tmp_path):
    def simulate(x):
        return np.where(x[:, 0] > 0.8, 1e30, x[:, 0] - 1)

    run(tmp_path, simulate, [(0, 1)], vectorized=True, algorithm="sga", max_evals=2 * MOST_DRAWN)
    axes = Shown(tmp_path).panel("scatter-1")
    assert axes.get_ylim()[1] < 0 and "^" in [line.get_marker() for line in axes.lines]
    assert sum(len(line.get_xdata()) for line in axes.lines if line.get_rasterized()) == MOST_DRAWN


def test_of_many_limits_the_missed_one_comes_first(tmp_path):
    outputs = {"cost": {"goal": "min"}, "taps": {"max": 38}, "sum": {"equals": 1, "tolerance": 2}}
    run(tmp_path, lambda x: {"cost": x[0], "taps": np.arange(40) - x[0], "sum": x[0]}, [(0, 0.5)], outputs=outputs)
    shown = Shown(tmp_path)
    assert len(shown.tables["limits"]) == 41 and len(shown.plots["limits"].panels) == 12
    assert shown.plots["scatter-2"].y_label == shown.panel("margins").get_yticklabels()[0].get_text() == "taps[39]"


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0, -1.7e308])
def test_one_value_everywhere_is_reported(tmp_path, value):
    run(tmp_path, lambda _: value)
    shown = Shown(tmp_path)
    shown.draw_a_panel_of_each()
    assert ("failures" in shown.tables) == ("best-point" not in shown.tables) == math.isnan(value)


def test_a_run_is_reported_before_its_first_call_ends_and_while_it_is_live(tmp_path):
    def simulate(point):
        pages.append(Shown(tmp_path))
        return bowl(point)

    pages = []
    run(tmp_path, simulate, max_evals=4, batch=1)
    assert not pages[0].plots and "still going on" in "".join(pages[0].warnings)
    assert pages[-1].steps("convergence")[-1, 0] == 3


@pytest.mark.parametrize("name", OLD_RUNS, ids=str)
def test_the_runs_of_earlier_releases_are_reported(tmp_path, name, monkeypatch):
    monkeypatch.setattr("amlga_dist.experiments.importance.sample.MOST_POINTS", 25)
    shown = Shown(shutil.copytree(SAMPLES / name, tmp_path / "run"))
    progress = "hypervolume" if "front" in shown.plots else "convergence"
    assert "best-point" in shown.tables and len(shown.steps(progress)) > 1


def test_causes_that_name_different_devices_stay_apart(tmp_path):
    def circuit(point):
        if max(point) > 0.6:
            raise ValueError(f"m{1 + (point['a'] < point['b'])} leaves saturation at {point['a']} V")
        return bowl(point)

    run(tmp_path, circuit, on_error="skip", algorithm="sga")
    causes = sorted(Shown(tmp_path).column("failures", "cause"))
    assert causes == [f"ValueError: m{device} leaves saturation at # V" for device in (1, 2)]


def test_a_narrow_band_names_both_ends_and_a_whole_number_rises_by_one_step(tmp_path):
    def design(point):
        return {"cost": point["a"] + 10 * point["n"], "skew": point["a"] + point["b"] - 1}

    variables = SQUARE | {"n": {"low": 1, "high": 10, "type": "int"}}
    known = [{"a": a, "b": b, "n": n} for a in (0, 0.1, 0.2, 0.3) for b in (1, 0.9, 0.8) for n in (1, 2, 3)]
    outputs = {"cost": {"goal": "min"}, "skew": {"min": -0.001, "max": 0.002}}
    run(tmp_path, design, variables, outputs=outputs, x0=known, max_evals=len(known))
    shown = Shown(tmp_path)
    assert "-0.001 to 0.002" in [text.get_text() for text in shown.panel("margins").texts]
    assert shown.column("slopes", "rises by") == ["1%", "1%", "one step"]
    assert list(map(float, shown.column("slopes", "cost"))) == pytest.approx([0.01, 0, 10], abs=1e-6)


def test_an_unfinished_run_says_whether_it_is_alive(tmp_path):
    def look(result):
        if result.nfev >= 10:
            seen.append(Shown(tmp_path / "run").warnings)
            shutil.copytree(tmp_path / "run", tmp_path / "copy")
        return bool(seen)

    seen = []
    run(tmp_path / "run", bowl, callback=look)
    assert "is still going on" in seen[0] and "of 40 evaluations" in seen[0]
    assert "was killed" in Shown(tmp_path / "copy").warnings and "This run" not in Shown(tmp_path / "run").warnings


def test_a_penalty_on_the_front_sets_no_axis_and_is_no_end(tmp_path):
    def design(point):
        return {"cost": 1e9 if point["a"] == 1 else point["a"], "mass": 1 - point["a"]}

    starts = [[a, 0] for a in np.linspace(0, 1, 11)]
    run(tmp_path, design, outputs={"cost": {"goal": "min"}, "mass": {"goal": "min"}}, x0=starts, max_evals=11)
    shown = Shown(tmp_path)
    assert 0.9 < shown.panel("front").get_xlim()[1] < 2
    assert list(map(float, shown.column("front-ends", "cost")[:2])) == pytest.approx([0, 0.9])
