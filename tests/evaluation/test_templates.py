"""The files that a call finds in its scratch folder."""

import errno
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist import Program
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.failure import ProgramFailure
from amlga_dist.spec.bounds import parse_space

VARIABLES = {
    "w": (0.1, 200),
    "n": {"low": 1, "high": 40, "type": "int"},
    "kind": {"choices": ["box", "tube"]},
    "wall": {"low": 1, "high": 6, "when": {"kind": ["tube"]}},
}
VALUES = {"w": 1 / 3, "n": 7, "kind": "box", "wall": None}
OTHERS = "{w}", "{n}", "{kind}", "{wall}"


def runner_for(folder, script="echo 1", words=OTHERS, templates=("deck",), **settings):
    program = Program(["sh", "-c", script, *words], folder, templates=templates, **settings)
    runner = Objective(program, parse_space(VARIABLES)).runner
    runner.prepare()
    return runner


def seen_by_a_call(folder, deck):
    (folder / "deck").write_bytes(deck)
    runner = runner_for(folder)
    runner.run(VALUES)
    seen = runner.files(10**6).contents["deck"]
    runner.clear()
    assert (folder / "deck").read_bytes() == deck
    return seen


@pytest.mark.parametrize(
    ("deck", "filled"),
    [
        ("R1 a b {w} {n}k {kind}|{wall}|", "R1 a b 0.3333333333333333 7k box||"),
        ("{w:8.3f}{n:5d}{kind:>6s}{wall:4.1f}{w: .2E}", "   0.333    7   box     3.33E-01"),
        ('{"a": {n}, "b": {"c": {n}}} {2*{n}} {{n}*2}', '{"a": 7, "b": {"c": 7}} {2*7} {7*2}'),
        ("{{n}} {{n:3d}}", "{n} {n:3d}"),
        ("{vdd} {{vdd}} {} { n } {n*2} } { ${n} ${n:-0} {n: 3} {N} %s \\1",) * 2,
    ],
)
def test_variables_are_filled_in_and_other_braces_stay(deck, filled, tmp_path):
    assert seen_by_a_call(tmp_path, deck.encode()) == filled.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encoding_and_line_ends_stay(encoding, tmp_path):
    text = "* 5 µm\t\r\nn = {n} \rend\n\n"
    assert seen_by_a_call(tmp_path, text.encode(encoding)) == text.replace("{n}", "7").encode(encoding)


@given(
    st.binary().filter(lambda data: b"{" not in data and b"$" not in data and data[:1] < b"\xfe"), st.binary(max_size=3)
)
def test_all_other_bytes_stay(tmp_path_factory, before, after):
    (folder := tmp_path_factory.getbasetemp() / "bytes").mkdir(exist_ok=True)
    (folder / "deck").write_bytes(before + b"{n}" + after.replace(b"{", b""))
    assert runner_for(folder).templates[0].filled(VALUES) == before + b"7" + after.replace(b"{", b"")


@pytest.mark.parametrize(
    ("deck", "complaint"),
    [
        ("{w:5.2f}", "200.00 is wider than 5 characters"),
        ("{w:5d}", r"\{w:5d\} in deck does not suit"),
        ("{w:F10.4}", "Formats are Python's"),
        ("{w}{kind:.0s}", "alike"),
        ("{W}", r"do not use w \(deck has \{W\}\)"),
        ("${w}", r"deck has \$\{w\}"),
        ("{{ w }}", r"deck has \{\{ w \}\}"),
    ],
)
def test_a_template_that_cannot_work_is_refused(deck, complaint, tmp_path):
    (tmp_path / "deck").write_text(deck)
    with pytest.raises(ValueError, match=complaint):
        runner_for(tmp_path, words=OTHERS[1:])


def test_a_template_must_be_there(tmp_path):
    with pytest.raises(ValueError, match="templates names 'deck', which matches nothing"):
        runner_for(tmp_path)


def test_a_value_that_overflows_its_field_fails_the_call(tmp_path):
    (tmp_path / "deck").write_text("{w:5g}")
    with pytest.raises(ProgramFailure, match=r"0\.333333 is wider than 5"):
        runner_for(tmp_path).run(VALUES)


def test_the_program_may_be_a_template_itself(tmp_path):
    (tmp_path / "run.sh").write_text("#!/bin/sh\necho {n}")
    (tmp_path / "run.sh").chmod(0o555)
    program = Program(["./run.sh"], tmp_path, templates=["*.sh"], files=[])
    runner = Objective(program, parse_space({"n": VARIABLES["n"]})).runner
    runner.prepare()
    (tmp_path / "run.sh").unlink()
    (tmp_path / "run.sh").write_text("#!/bin/sh\necho 0")
    (tmp_path / "run.sh").chmod(0o555)
    assert runner.run({"n": 7}) == [7], "an edit during the run must change no call"
    runner.clear()


def test_the_cap_on_copies_covers_the_total_and_no_template_is_written_through_a_link(tmp_path, monkeypatch):
    monkeypatch.setattr("amlga_dist.evaluation.programs.scratch.MOST_BYTES", 1000)
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "deck").write_text("{n}")
    (tmp_path / "case" / "mesh").write_bytes(bytes(5000))
    for number in range(10):
        (tmp_path / f"loose{number}").write_bytes(bytes(300))
    script = "echo $(cat case/deck)$(find . -type f | wc -l)$(find . -type l | wc -l)"
    runner = runner_for(tmp_path, script, templates=["case/deck"])
    assert runner.run(VALUES) == [748] and (tmp_path / "case" / "deck").read_text() == "{n}"
    runner.clear()


def test_a_full_scratch_disk_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "mesh").write_text("1")
    monkeypatch.setattr("shutil.copy2", refuse)
    runner = runner_for(tmp_path, templates=())
    with pytest.raises(ProgramFailure, match=r"No space left on device.*TMPDIR"):
        runner.run(VALUES)
    runner.clear()
