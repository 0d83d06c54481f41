"""Each example against a known optimum or an independent computation."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.signal import freqz_zpk
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from amlga_functions import EXAMPLES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OBJECTIVES = {
    "amplifier": "cost",
    "antenna_array": "side_lobe_level",
    "brachistochrone": "travel_time",
    "fm_sound": "mismatch",
    "glider_wing": "sink_rate",
    "iir_filter": "response_error",
    "lennard_jones": "energy",
    "mass_dampers": "peak_response",
    "ode_fit": "misfit",
    "orbit_tour": "cost",
    "power_dispatch": "fuel_cost",
    "pressure_vessel": "cost",
    "radar_code": "peak_side_lobe",
    "reactor_control": "lost_yield",
    "spin_pulse": "lost_signal",
    "tension_spring": "weight",
    "thomson": "energy",
    "triplet_lens": "blur",
}


def load(name):
    example = SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))
    example.objective = getattr(example, OBJECTIVES[name])
    return example


def sample(example, count):
    return np.random.default_rng(0).uniform(*np.transpose(example.BOUNDS), (count, len(example.BOUNDS)))


def corners(example, count):
    low, high = np.transpose(example.BOUNDS)
    return np.vstack([low, high, np.where(sample(example, count) < (low + high) / 2, low, high)])


def polish(example, start):
    def value_and_slope(x):
        steps = 1e-7 * np.eye(len(x))
        return example.objective(x), (example.objective(x + steps) - example.objective(x - steps)) / 2e-7

    return minimize(value_and_slope, start, jac=True, bounds=example.BOUNDS, options={"ftol": 1e-14, "gtol": 1e-8})


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_value_depends_on_the_point_alone(name):
    example = load(name)
    points = sample(example, 300)
    values = example.objective(points).tolist()
    assert isinstance(example.objective(points[0]), float)
    assert [example.objective(point) for point in points] == values
    assert example.objective(np.asfortranarray(points)).tolist() == values
    for part in (slice(1), slice(1, 3), slice(3, 20), slice(None, None, -3)):
        assert example.objective(points[part]).tolist() == values[part]


@pytest.mark.parametrize("name", OBJECTIVES)
def test_no_point_in_the_box_gives_nan_or_beats_the_best_known(name):
    example = load(name)
    points = np.vstack([sample(example, 1000), corners(example, 200)])
    for constraint in getattr(example, "CONSTRAINTS", []):
        points = points[[constraint(point) <= 0 for point in points]]
    assert example.objective(points).min() > getattr(example, "BEST_KNOWN", -np.inf)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_docstring_names_the_objective(name):
    assert f"amlga run {name}.py:{OBJECTIVES[name]}" in load(name).__doc__


def test_lennard_jones_at_any_size():
    example = load("lennard_jones")
    tetrahedron = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 2 ** (1 / 6) / 8**0.5
    assert example.energy(tetrahedron.ravel()) == pytest.approx(-6)
    x = sample(example, 1)[0]
    distances = pdist(x.reshape(-1, 3))
    assert example.energy(x) == pytest.approx(4 * np.sum(distances**-12 - distances**-6))
    assert example.energy(x * 1e-40) == example.energy(x * 0) == np.inf
    with pytest.raises(ValueError, match="three coordinates"):
        example.energy(np.ones(7))


def icosahedron():
    golden = (1 + 5**0.5) / 2
    vertices = [np.roll([0, a, b * golden], turn) for a in (1, -1) for b in (1, -1) for turn in range(3)]
    return np.array(vertices) / np.hypot(1, golden)


def test_lennard_jones_best_known_is_an_icosahedron_less_one_face():
    example, shell = load("lennard_jones"), icosahedron()
    atoms = np.vstack([np.delete(shell, ConvexHull(shell).simplices[0], axis=0), np.zeros(3)])
    assert polish(example, 1.1 * atoms.ravel()).fun == pytest.approx(example.BEST_KNOWN, abs=1e-6)


def test_thomson_best_known_is_an_icosahedron_and_its_dual():
    example, vertices = load("thomson"), icosahedron()
    x, y, z = np.vstack([vertices, vertices[ConvexHull(vertices).simplices].sum(axis=1)]).T
    angles = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    assert example.energy(angles.ravel()) == pytest.approx(example.BEST_KNOWN, abs=1e-8)


def test_ode_fit_follows_an_accurate_solver_at_its_best_fit():
    example = load("ode_fit")
    best = polish(example, [0.5, 0.03, 0.8, 0.02, 30, 4])
    birth, predation, death, feeding, *start = best.x

    def growth(_, counts):
        return counts * [birth - predation * counts[1], feeding * counts[0] - death]

    accurate = solve_ivp(growth, (0, 20), start, t_eval=range(21), rtol=1e-9).y
    assert np.exp(example.log_populations(best.x)) == pytest.approx(accurate, rel=0.015)
    assert best.fun == pytest.approx(np.sum(np.log(accurate / [example.HARES, example.LYNX]) ** 2), rel=0.002)
    assert best.fun == pytest.approx(example.BEST_KNOWN, abs=1e-7)


def test_fm_sound_agrees_with_minionpy():
    cec = pytest.importorskip("minionpy").CEC2011Functions(1)
    example = load("fm_sound")
    points = sample(example, 5)
    assert example.mismatch(points) == pytest.approx(cec(points.tolist()))
    assert example.mismatch(np.array([1, 5, -1.5, 4.8, 2, 4.9])) == example.BEST_KNOWN


def test_radar_code_follows_the_published_sums():
    example = load("radar_code")
    for x in sample(example, 20):
        odd = [sum(np.cos(x[abs(2 * i - j - 1) : j].sum()) for j in range(i, 21)) for i in range(1, 21)]
        even = [0.5 + sum(np.cos(x[abs(2 * i - j) : j].sum()) for j in range(i + 1, 21)) for i in range(1, 20)]
        assert example.peak_side_lobe(x) == pytest.approx(np.abs(odd + even).max())


def test_antenna_array_agrees_with_a_direct_sum_and_the_uniform_array():
    example = load("antenna_array")
    assert example.side_lobe_level(np.full(10, 0.5)) == pytest.approx(-13.2, abs=0.05)
    for gaps in sample(example, 5):
        elements = np.cumsum([0, *gaps[:0:-1], *gaps])
        field = np.exp(2j * np.pi * np.outer(np.linspace(0.1, 1, 109), elements)).mean(axis=1)
        assert example.side_lobe_level(gaps) == pytest.approx(20 * np.log10(np.abs(field).max()))


def test_iir_filter_agrees_with_scipy():
    example = load("iir_filter")
    for x in sample(example, 5):
        roots = (x[1::2] * np.exp(1j * x[2::2])).reshape(2, 3)
        zeros, poles = np.hstack([roots, roots.conj()])
        frequencies, response = freqz_zpk(zeros, poles, x[0], example.FREQUENCIES)
        errors = np.abs(response) - (frequencies < 0.42 * np.pi)
        assert example.response_error(x) == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_reactor_control_agrees_with_an_ode_solver():
    example = load("reactor_control")
    controls, state = sample(example, 1)[0], [1, 0]
    for control in controls:
        stage = solve_ivp(lambda _, y, u: [-(u + u * u / 2) * y[0], u * y[0]], (0, 1 / 40), state, args=[control])
        state = stage.y[:, -1]
    assert example.lost_yield(controls) == pytest.approx(1 - state[1], rel=1e-5)
    assert polish(example, controls).fun == pytest.approx(example.BEST_KNOWN, abs=1e-8)


def test_power_dispatch_best_known_and_penalty():
    example = load("power_dispatch")
    best = np.array([222.7491, 149.5997, *[109.86655] * 5, 60, 40, 40, 55, 55])
    assert example.fuel_cost(best) == pytest.approx(example.BEST_KNOWN, abs=0.005)
    # Here the first generator is over its limit, and any other that relieves it lowers the cost.
    lowest = np.transpose(example.BOUNDS)[0]
    assert np.all(example.fuel_cost(lowest + np.eye(12)) < example.fuel_cost(lowest))


def test_brachistochrone_lies_between_the_cycloid_and_the_straight_line():
    example = load("brachistochrone")
    line = np.linspace(0, 2, 82)[1:-1]
    assert example.travel_time(line) == pytest.approx(np.sqrt((np.pi**2 + 4) / example.GRAVITY))
    assert polish(example, line).fun == pytest.approx(example.BEST_KNOWN, abs=1e-8)
    assert 1 < example.BEST_KNOWN / (np.pi / np.sqrt(example.GRAVITY)) < 1.002


def test_amplifier_follows_the_formulas_of_a_miller_stage():
    example = load("amplifier")
    tail, bias, length, miller = 0.01, 1.0, 0.5, 5.0
    pair, driver = example.transconductance(tail / 2, 10, length), example.transconductance(bias, 50, length)
    # This resistor cancels the zero, and the second pole is far away, so the gain falls as that of one pole.
    gain, bandwidth, margin = example.figures(np.array([tail, 10, length, bias, 50, length, miller, 1 / driver]))
    early = example.EARLY_VOLTAGE * length
    first, second = pair * early / tail, driver * early / (2 * bias)
    # The formulas take the mirror to be perfect. This one loses 1.5%.
    assert 10 ** (gain / 20) == pytest.approx(first * second, rel=0.02)
    assert bandwidth == pytest.approx(1000 * pair * second / (2 * np.pi * miller * (1 + second)), rel=0.03)
    assert 87 < margin < 90


def test_mass_dampers_meet_den_hartogs_optimum_and_the_equations_of_motion():
    example, mass = load("mass_dampers"), 0.05
    damper = example.damper_stiffness(mass, 1 / (1 + mass), np.sqrt(3 * mass / (8 * (1 + mass))))
    assert 1 / np.abs(1 - example.FREQUENCIES**2 + damper).min() == pytest.approx(np.sqrt(1 + 2 / mass), rel=0.005)

    x = sample(example, 1)[0]
    own, masses = np.transpose(example.MODES)
    own, masses = np.append(own, x[1::2]), np.append(masses, example.TOTAL_MASS * np.array([x[0], 1 - x[0]]))
    dampings = np.append([example.FLOOR_DAMPING] * 3, x[2::2])
    floor = np.array([1, 1, 1, 0, 0])
    stretches = np.eye(5) - np.outer(1 - floor, floor)
    rates = example.FREQUENCIES[:, None, None]
    matrices = (stretches.T * masses * (own**2 + 2j * dampings * own * rates)) @ stretches - rates**2 * np.diag(masses)
    assert example.peak_response(x) == pytest.approx(np.abs(np.linalg.solve(matrices, floor) @ floor).max())


def test_orbit_tour_reaches_its_waypoints_under_an_ode_solver():
    example = load("orbit_tour")
    orbits = sample(example, 1)[0]
    waypoints = np.column_stack([example.UP, example.AHEAD])
    velocity, burns = np.zeros(2), 0

    def motion(_, state):
        up, _, climb, advance = state
        return climb, advance, 3 * up + 2 * advance, -2 * climb

    for leg, leaving in enumerate(example.velocities(orbits)[0].T):
        burns += np.linalg.norm(leaving - velocity)
        coast = solve_ivp(motion, (0, 2 * np.pi * orbits[leg]), [*waypoints[leg], *leaving], "DOP853", rtol=1e-9)
        place, velocity = coast.y[:, -1].reshape(2, 2)
        assert place == pytest.approx(waypoints[leg + 1], abs=1e-4)
    fuel = example.SPEED * (burns + np.linalg.norm(velocity))
    assert example.cost(orbits) == pytest.approx(fuel + example.TIME_CHARGE * orbits.sum(), rel=1e-5)


def test_triplet_lens_has_its_focal_length_and_obeys_snells_law():
    example = load("triplet_lens")
    design = np.array([0.06, 0.005, -0.028, 0.067, 0.023, 5, 4, 1, 6, 1.5, 0])
    curvatures, distances = example.surfaces(design)
    x, y, backwards = example.trace(curvatures, distances)
    assert not backwards.any()
    # Near the axis, rays meet at the focus, and the image's height is the focal length times the angle's tangent.
    assert np.hypot(x, y)[0, 0].max() < 0.05
    assert y[0, 1, 0] == pytest.approx(50 * np.tan(np.radians(12)), rel=0.005)

    # One surface, with the angles of a ray that comes in parallel to the axis.
    x, y, _ = example.trace([0.1], [20.0])
    heights = np.abs(example.PUPIL)
    incidence = np.arcsin(0.1 * heights)
    turn = incidence - np.arcsin(np.sin(incidence) / 1.62)
    assert np.hypot(x, y)[0, 0] == pytest.approx(heights - (10 + 10 * np.cos(incidence)) * np.tan(turn))


def test_glider_wing_has_the_elliptic_loading_and_a_rectangle_has_more_drag():
    example, span, flat = load("glider_wing"), np.array([12.0]), np.zeros(20)
    elliptic = example.lift_series(span, np.sin(example.ANGLES), flat, 5.0)
    assert elliptic == pytest.approx(np.eye(20)[0] * 5 / (np.pi * 12**2))
    series = example.lift_series(span, np.full(20, 2.0), flat, 5.0)
    # At an aspect ratio of 6, the induced drag is about 5% above the ellipse's.
    assert example.ORDERS @ (series / series[0]) ** 2 == pytest.approx(1.05, abs=0.005)


def test_spin_pulse_follows_rabis_formula_and_scipys_rotations():
    example = load("spin_pulse")
    amplitudes = 7 * example.COIL_GAINS
    rates = np.hypot(amplitudes, example.OFFSETS)
    flipped = (amplitudes / rates * np.sin(np.pi * rates * 12 * example.STEP)) ** 2
    assert example.magnetisation(np.tile([7, 0.4], 12))[2] == pytest.approx(1 - 2 * flipped)

    pulse, spins = sample(example, 1)[0], [0, 0, 1]
    for amplitude, phase in pulse.reshape(-1, 2):
        field = amplitude * np.exp(1j * phase) * example.COIL_GAINS
        turns = 2 * np.pi * example.STEP * np.column_stack([field.real, field.imag, example.OFFSETS])
        spins = Rotation.from_rotvec(turns).apply(spins)
    assert example.lost_signal(pulse) == pytest.approx(1 - spins[:, 0].mean())


@pytest.mark.parametrize(
    ("name", "best", "slack"),
    [
        ("pressure_vessel", [13, 7, 42.0984456, 176.6365958], [0, 0.035881, 0, 63.363404]),
        ("tension_spring", [0.05168906, 0.35671774, 11.288965], [0, 0, 4.053786, 0.727729]),
    ],
)
def test_constrained_designs_at_their_published_optima(name, best, slack):
    example, best = load(name), np.array(best)
    assert example.objective(best) == pytest.approx(example.BEST_KNOWN, rel=2e-5)
    assert [-constraint(best) for constraint in example.CONSTRAINTS] == pytest.approx(slack, abs=2e-6)


def test_a_spring_with_no_bore_is_infeasible():
    assert load("tension_spring").overstressed(np.array([0.5, 0.5, 5])) == np.inf
