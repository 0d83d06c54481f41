import csv
import io
import json
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
import rich.console

from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench, report
from amlga_dist.experiments.export import write_archive
from amlga_dist.experiments.folder import read_campaign, read_rows
from amlga_dist.experiments.pages import Column, Plot, Spread, Table
from amlga_dist.experiments.pages.page import print_summary
from amlga_dist.experiments.reports import page_for
from support import amlga

SWEEP = "sga:population=6/8/10:islands=2:topology=ring/none:migrants=1/2/3"
FIRST = "sga:islands=2:migrants=1:population=6:topology=ring"


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    bench(folder, suite="bbob", functions="1,7", dims=2, instances=2, algorithms=[SWEEP, "random"], max_evals=60)
    return folder


def items_of(folder, kind, reference=None, **where):
    sections = page_for(folder, reference, where).sections
    return {item.name: item for section in sections for item in section.items if isinstance(item, kind)}


def table(folder, name, reference=None, **where):
    return list(csv.DictReader(io.StringIO(items_of(folder, Table, reference, **where)[name].as_csv())))


def test_each_setting_that_varies_has_its_main_effect(sweep):
    rows = table(sweep, "main-effects")
    found = {
        (row["setting"], row["value"], row["against"]): sum(int(row[n]) for n in ("won", "tied", "lost"))
        for row in rows
    }
    assert found == {
        ("migrants", "2", "1"): 24,
        ("migrants", "3", "1"): 24,
        ("population", "8", "6"): 24,
        ("population", "10", "6"): 24,
        ("topology", "none", "ring"): 36,
    }


def test_a_legend_stays_short_however_many_settings_there_are(sweep):
    legend = items_of(sweep, Plot)["targets"].legend
    assert (
        len(legend) == 7 and "13 others" in legend and "migrants=1, population=6, topology=ring (reference)" in legend
    )


def test_a_terminal_gets_the_short_labels_and_a_pipe_the_whole(sweep, capsys, monkeypatch):
    print_summary(page_for(sweep, None, {}))
    assert capsys.readouterr().out.count("sga:islands=2:migrants=3") > 10
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "80")
    print_summary(page_for(sweep, None, {}))
    printed = capsys.readouterr().out
    assert "migrants=3," in printed and "setting: population " in printed and "islands=2:migrants=3" not in printed


@pytest.mark.parametrize("width", range(40, 90, 3))
def test_a_table_fits_its_terminal_with_its_numbers_whole(width):
    columns = [Column("algorithm"), *(Column(f"at {10**power:,}", ".3f", "se") for power in range(2, 6))]
    table = Table("t", "t", columns, [["sga, islands=1", None, None, None, Spread(0.111, 0.011)]])
    console = rich.console.Console(file=io.StringIO(), width=width)
    console.print(table.as_terminal({}, width), crop=False)
    printed = console.file.getvalue()
    assert max(map(len, printed.splitlines())) <= width and "0.111 ± 0.011" in printed


@pytest.mark.parametrize(
    ("where", "algorithms", "runs"),
    [
        ({"topology": "none", "population": [6, 8]}, 7, 4),
        ({"algorithm": "sga:migrants=1/3:population=6", "function": "f7"}, 4, 2),
        ({"algorithm": f"{FIRST},random", "instance": 2, "dim": "2"}, 2, 2),
    ],
)
def test_filters(sweep, where, algorithms, runs):
    assert [row["runs"] for row in table(sweep, "overview", **where)] == [str(runs)] * algorithms


@pytest.mark.parametrize(
    ("reference", "where", "message"),
    [
        (None, {"topolgy": "ring"}, "did you mean 'topology'"),
        (None, {"topology": "star"}, "choose from ring, none"),
        (None, {"dim": 3}, "choose from 2"),
        (None, {"algorithm": FIRST, "migrants": 2}, "no run has algorithm"),
        ("sga:migrants=2", {}, "give more of its settings"),
    ],
)
def test_a_wrong_filter_or_reference_is_named(sweep, reference, where, message):
    with pytest.raises(ValueError, match=message):
        page_for(sweep, reference, where)


def test_the_reference_may_be_written_as_it_was_for_bench(sweep):
    reference = "SGA:topology=none:population=1e1:migrants=2"
    title = items_of(sweep, Table, reference)["paired"].title
    assert title.endswith("sga:islands=2:migrants=2:population=10:topology=none")


@pytest.mark.long
def test_the_command_writes_a_filtered_report_elsewhere(sweep, tmp_path):
    (stale := tmp_path / "report" / "convergence-2.svg").parent.mkdir()
    stale.touch()
    done = amlga("report", sweep, "--where", "migrants=1,2", "--where", "function=f1", "--out", tmp_path)
    assert "Only runs with migrants = 1,2 and function = f1" in done.stdout and "main effect" in done.stdout
    assert (tmp_path / "report/paired.pdf").exists() and not stale.exists() and not (sweep / "report").exists()


def test_each_start_with_work_and_each_run_is_placed(tmp_path):
    for seeds in 1, 1, 2:
        bench(tmp_path, functions="sphere", dims=1, algorithms="random", seeds=seeds, max_evals=5)
    first, _ = read_campaign(tmp_path).starts
    assert first.versions["numpy"] == np.__version__ and "cma" in first.versions and first.driver.processor
    assert [(row["node"], row["runs"]) for row in table(tmp_path, "placement")] == [(first.driver.node, "2")]
    manifest = tmp_path / "campaign.json"
    manifest.write_text(manifest.read_text().replace(f'"numpy": "{np.__version__}"', '"numpy": "1.0"', 1))
    assert "different versions of numpy" in amlga("report", tmp_path, "--no-page").stdout


def test_the_archive_has_the_files_of_iohexperimenters_logger(sweep, tmp_path):
    import ioh

    problem = ioh.get_problem(7, 1, 2)
    problem.attach_logger(logger := ioh.logger.Analyzer(root=str(tmp_path), folder_name="real"))
    problem([0, 0])
    problem.reset()
    logger.close()
    real = json.loads(next(tmp_path.glob("real/*.json")).read_text())

    def shape(value):
        if isinstance(value, dict):
            return {name: shape(part) for name, part in value.items() if name != "x"}
        return [shape(value[0])] if isinstance(value, list) else type(value)

    assert "76 runs" in amlga("export", sweep, "--out", tmp_path / "a.zip").stderr
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        ours = json.loads(archive.read("algorithm-1/IOHprofiler_f7.json"))
        data = archive.read(f"algorithm-1/{ours['scenarios'][0]['path']}").decode()
    assert shape(ours) == shape(real) and (ours["function_id"], ours["algorithm"]["name"]) == (7, FIRST)
    header = (tmp_path / "real" / real["scenarios"][0]["path"]).read_text().splitlines()[0]
    assert data.count(f"{header}\n1 ") == 2
    with pytest.raises(SettingsError, match="is for campaigns"):
        write_archive(tmp_path, tmp_path / "b.zip")


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [
        {"suite": "bbob", "functions": "1,7", "dims": [2, 3], "instances": 2, "max_evals": 1500},
        {"suite": "bbob", "functions": "8", "dims": 2, "batch": 4, "rounds": 5},
        {"suite": "constrained", "functions": "g6,g11", "seeds": 2, "max_evals": 30},
    ],
)
def test_iohinspector_reads_every_run_of_the_archive(tmp_path, settings):
    iohinspector = pytest.importorskip("iohinspector")
    bench(tmp_path, algorithms={'a/"b" µ': "mamlga", "random": "random"}, **settings)
    write_archive(tmp_path, tmp_path / "a.zip")
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "ioh")
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    runs = manager.load(monotonic=False, include_meta_data=True).partition_by("data_id")
    read = [
        (*run.select("algorithm_name", "function_name", "dimension", "instance").row(0), run["raw_y"].min())
        for run in runs
    ]
    written = [
        (row.algorithm, row.function, row.dim, row.instance, row.value - row.minimum) for row in read_rows(tmp_path)
    ]
    assert sorted(read) == sorted(written)


def test_a_long_table_becomes_several_floats_and_a_wide_one_spans_the_page():
    narrow = Table("t", "x ≥ λ", [Column("a")], [[1]] * 100).as_latex()
    assert narrow.count(r"\begin{table}") == 3 and r"x $\geq$ $\lambda$ (3 of 3)" in narrow
    assert r"\begin{table*}" in Table("t", "", [Column("a")] * 3, [["b" * 30] * 3]).as_latex()


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_every_table_compiles_and_fits_the_page(sweep, tmp_path, columns):
    report(sweep, out=tmp_path)
    rows = [["µ ≤ Ω & [x]_" + "a long cause, " * 20, 1.5]] * 300
    (tmp_path / "report/long.tex").write_text(Table("t", "", [Column("cause"), Column("b")], rows).as_latex())
    inputs = "".join(rf"\input{{report/{path.stem}}}\clearpage" for path in tmp_path.glob("report/*.tex"))
    preamble = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs,graphicx}}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert "Overfull" not in log and "too large" not in log
