import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from amlga_dist.experiments.paired import compare, judge, outcomes_of, sign_flip_test
from amlga_dist.experiments.rows import Row
from amlga_dist.experiments.statistics import group_cases
from amlga_dist.experiments.sweeps import Definition, contrasts, short_labels


def row(algorithm, seed, best=1.0, function="f", **columns):
    return Row(function, 2, 1, algorithm, seed, 1, best=best, **columns)


def compared(rows, matches=(("a", "b"),)):
    return compare(outcomes_of(group_cases(rows)), matches)


def defined(*texts):
    return {text: Definition.parse(text) for text in texts}


def test_a_setting_that_wins_34_of_40_pairs_is_shown_to_be_better():
    rows = []
    for pair in range(40):
        luck = 1000.0 * pair  # which hides the effect from a test without pairs
        rows += [row("b", pair, luck, str(pair % 4)), row("a", pair, luck - (1 if pair < 34 else -1), str(pair % 4))]
    paired = compared(rows)
    assert (paired.won, paired.tied, paired.lost, paired.win_share.mean) == (34, 0, 6, 0.85)
    assert paired.p_value == pytest.approx(binomtest(34, 40).pvalue)
    assert [one.verdict for one in judge([paired, compared(rows, [("b", "a")]), *[paired] * 20])][:2] == [1, -1]


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ({"success": True, "nfev_to_target": 10}, {"best": 0.5, "success": True, "nfev_to_target": 20}),
        ({"best": 9.0}, {"violation": 0.1}),
        ({"violation": 0.1}, {"violation": 0.2}),
        ({"violation": 5.0}, {"failure": "crash"}),
        ({"best": 2.0, "maximize": True}, {"maximize": True}),
    ],
)
def test_who_wins_a_pair(better, worse):
    assert compared([row("a", 1, **better), row("b", 1, **worse)]).won == 1


def test_the_gain_is_in_targets_and_runs_without_a_partner_are_left_out():
    rows = [row("a", seed, 0.011, minimum=0.0) for seed in (1, 2, 3)] + [row("b", 1, 1.1, minimum=0.0)]
    paired = compared(rows)
    assert (paired.won, paired.gain.mean) == (1, pytest.approx(10 / 51))
    assert compared([row("a", 1), row("b", 2)]) is None


def test_repeating_the_same_pairs_under_other_settings_adds_no_evidence():
    rows = [
        row(f"{name}{copy}", seed, best)
        for name, best in zip("ab", (1, 2), strict=True)
        for copy in range(9)
        for seed in range(4)
    ]
    once, often = (compared(rows, [(f"a{copy}", f"b{copy}") for copy in range(count)]) for count in (1, 9))
    assert (often.won, often.p_value, often.win_share) == (36, pytest.approx(2 / 2**4), once.win_share)


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=8))
def test_the_sign_flip_test_counts_every_way_to_flip(leads):
    sums = [abs(np.dot(signs, leads)) for signs in itertools.product((-1, 1), repeat=len(leads))]
    assert sign_flip_test(np.array(leads)) == pytest.approx(np.mean(np.array(sums) >= abs(sum(leads))))


def test_a_main_effect_matches_algorithms_that_differ_in_that_setting_alone():
    four, ablated, both = "mamlga:islands=4", "mamlga:hgr=false", "mamlga:hgr=false:islands=4"
    found = contrasts(defined("mamlga", four, ablated, both, "mamlga:lag=0:de=false", "iamlga", "random"), four)
    assert [tuple(contrast) for contrast in found] == [
        ("mamlga", "islands", "1", "4", [("mamlga", four), (ablated, both)]),
        ("mamlga", "hgr", "false", "true", [(both, four), (ablated, "mamlga")]),
    ]


def test_labels_lose_what_all_share():
    definitions = defined("mamlga:islands=4:lag=0", "mamlga:islands=4:lag=1", "random")
    labels, shared = short_labels(definitions | {"mine": Definition.parse("iamlga:lag=3")})
    assert (list(labels.values()), shared) == (["lag=0", "lag=1", "random", "mine"], "mamlga:islands=4")
