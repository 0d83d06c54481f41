import base64
import csv
import io
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import amlga_functions
from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench, report
from amlga_dist.experiments.pages import Column, Spread, Table, print_summary
from amlga_dist.experiments.published import comparable, published
from amlga_dist.experiments.reports import page_for

SAMPLE = Path(__file__).parent.parent / "samples" / "campaign-v1"
SAMPLE_SETTINGS = {"suite": "paper", "functions": "sphere,leon", "dims": 30, "algorithms": "iamlga,random"}
ODD_NAME = r"_<b>x</b> & $\frac{$ 5% [red]"


class ParsedPage(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def tables_of(folder, reference=None):
    """Each table as the rows of its CSV file."""
    items = [item for section in page_for(folder, reference).sections for item in section.items]
    return {item.name: list(csv.DictReader(io.StringIO(item.as_csv()))) for item in items if isinstance(item, Table)}


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "campaign")


def test_the_stored_sample_is_reported_beside_the_paper(sample):
    page = ParsedPage(report(sample))
    images = [source for source in page.sources if not source.startswith("#")]
    assert len(images) == 4 and all(source.startswith("data:image/svg+xml;base64,") for source in images)
    for name in ("targets", "final-errors", "success-performance", "convergence-1"):
        assert (sample / f"report/{name}.pdf").read_bytes().startswith(b"%PDF")
    sphere = list(csv.DictReader((sample / "report/published.csv").read_text().splitlines()))[-1]
    assert sphere["function"] == "sphere"
    assert (float(sphere["success %"]), float(sphere["paper's evaluations"])) == (100, 23100)


def test_the_stored_sample_can_be_added_to(sample):
    result = bench(sample, seeds=5, **SAMPLE_SETTINGS)
    assert (result.new, len(result.runs)) == (4, 20)


def test_wins_and_losses_are_those_of_the_row_against_the_reference(sample):
    _, random = tables_of(sample)["overview"]
    iamlga, _ = tables_of(sample, "random")["overview"]
    assert random["wins"] == "0" and int(random["losses"]) == int(iamlga["wins"]) > 0
    assert tables_of(sample)["rank-sums"][-1]["verdict"] == "worse"


def test_a_newer_format_and_an_unknown_reference_are_refused(sample):
    with pytest.raises(SettingsError, match="did you mean 'iamlga'"):
        report(sample, reference="amlga")
    manifest = sample / "campaign.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(SettingsError, match="upgrade"):
        report(sample)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_names_stay_text_everywhere_and_failed_runs_are_shown(tmp_path, capsys):
    def broken(*_):
        raise ValueError("<i>\x1b[2J")

    functions, algorithms = {ODD_NAME: lambda x: 1.7e308 * x[0]}, {ODD_NAME: "random", "=1+1": broken}
    settings = {"functions": functions, "bounds": [(-1, 1)], "seeds": 2, "max_evals": 20}
    bench(tmp_path, algorithms=algorithms, **settings)
    page = ParsedPage(report(tmp_path))
    assert ODD_NAME in page.texts and not page.tags & {"b", "i", "script"}
    for source in (source for source in page.sources if source.startswith("data:")):
        assert ElementTree.fromstring(base64.b64decode(source.partition(",")[2])).tag.endswith("svg")
    assert [row["algorithm"] for row in tables_of(tmp_path)["overview"]] == [ODD_NAME, "'=1+1"]
    latex = r"\_\textless{}b\textgreater{}x\textless{}/b\textgreater{} \& \$\textbackslash{}frac\{\$ 5\% {[}red{]}"
    assert latex in (tmp_path / "report/overview.tex").read_text()
    print_summary(page_for(tmp_path, None))
    shown = capsys.readouterr().out
    assert ODD_NAME in shown and "ValueError: <i>" in shown and "\x1b[2J" not in shown


def test_unequal_instances_are_pointed_out(tmp_path):
    settings = {"suite": "bbob", "functions": "1", "dims": 2, "max_evals": 10}
    bench(tmp_path, algorithms="random,sga", instances=1, **settings)
    assert "same instances" not in page_for(tmp_path, None).text
    bench(tmp_path, algorithms="sga", instances=2, **settings)
    assert "same instances" in page_for(tmp_path, None).text


def test_csv_keeps_every_digit_and_splits_a_spread():
    table = Table("t", "", [Column("a", spread="sd"), Column("b")], [[Spread(-1 / 3, np.nan), -2], [None, "x,y"]])
    assert table.as_csv().splitlines() == ["a,a sd,b", "-0.3333333333333333,,-2", ',,"x,y"']


@pytest.mark.parametrize(("algorithm", "percent"), [("bamlga", 64.1), ("iamlga", 69.8)])
def test_the_published_success_rates_add_up(algorithm, percent):
    names = [name for name in amlga_functions.NAMES if comparable("paper", name)]
    cases = [published("paper", name, dim, algorithm) for name in names for dim in amlga_functions.get(name).paper_dims]
    assert len(cases) == 62
    assert np.mean([case.success_percent for case in cases]) == pytest.approx(percent, abs=0.05)


def test_a_campaign_by_rounds_is_reported_by_rounds(tmp_path):
    def stepwise(fun, bounds, max_evals, seed):
        for x in (50, 5, 5, 0.05, 0.05, 0.05, 0):  # one point a round, with errors of 2500, 25, 0.0025 and 0
            fun([x])

    bench(tmp_path, functions="sphere", dims=1, algorithms=stepwise, batch=3, rounds=8, seeds=1)
    tables = tables_of(tmp_path)
    (shares,), (cost,) = tables["targets"], tables["cost"]
    assert [float(shares[f"at round {count}"]) for count in (2, 4, 8)] == pytest.approx([4 / 51, 24 / 51, 1])
    assert float(cost["rounds"]) == float(cost["ERT"]) == 7
    report(tmp_path)
    assert all("rounds of 3" in (tmp_path / f"report/{name}.svg").read_text() for name in ("targets", "convergence-1"))


def test_a_small_budget_has_its_share_of_targets_at_the_end(tmp_path):
    bench(tmp_path, functions="sphere", dims=1, algorithms={"one": lambda fun, *_: fun([5])}, max_evals=30, seeds=1)
    (shares,) = tables_of(tmp_path)["targets"]
    assert float(shares["at the end"]) == pytest.approx(4 / 51) and not shares["at 100"]
