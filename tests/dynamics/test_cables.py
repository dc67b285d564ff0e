import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear, minimize

from optnav.core.errors import InputError
from optnav.dynamics import workspace as spaces
from optnav.dynamics.cables import (
    CableRig,
    cable_lengths,
    interferes,
    platform_pose,
    segment_distance,
    structure_matrix,
    tensions,
)
from optnav.dynamics.winches import cable_commands
from optnav.dynamics.workspace import workspace
from optnav.geometry.rotations import rotation

RIG = CableRig()
STRAIGHT = (1, 2, 3, 4, 5, 6, 7, 8)
WEIGHT_N = 20 * 9.80665


def poses(count, turn=0.1):
    rng = np.random.default_rng(3)
    places = rng.uniform(0.4, np.subtract(RIG.size_m, 0.4), (count, 3))
    return places, np.array([rotation(turn * rng.normal(size=3)) for _ in range(count)])


def test_lengths_by_hand():
    lengths = cable_lengths(RIG, [2.0, 1.0, 3.0])
    assert lengths[0] == pytest.approx(np.linalg.norm([2.15, 0.85, 4.5 - 3.15]))  # to the upper corner 2
    assert lengths[4] == pytest.approx(np.linalg.norm([1.85, 1.15, 4.5 - 2.85]))  # to the lower corner 8
    assert cable_lengths(CableRig(exits=8), [2.0, 1.0, 3.0])[4] == pytest.approx(
        np.linalg.norm([1.85, 1.15, 2.85])
    )


@pytest.mark.parametrize("exits", [4, 8])
def test_kinematics_round_trip_to_a_micrometer(exits):
    rig = CableRig(exits=exits)
    for place, attitude in zip(*poses(40), strict=True):
        found, turned = platform_pose(rig, cable_lengths(rig, place, attitude))
        assert np.abs(found + rig.arms_m(turned) - place - rig.arms_m(attitude)).max() < 1e-6


@pytest.mark.parametrize("lengths", [[1.0] * 8, [5.0] * 7, [np.nan] * 8])
def test_impossible_lengths_are_refused(lengths):
    with pytest.raises(InputError):
        platform_pose(RIG, lengths, (np.array([4.0, 3, 2]), np.eye(3)))


@pytest.mark.parametrize("rig", [RIG, CableRig(exits=8), CableRig(anchors=STRAIGHT, max_tension_n=150)])
def test_tensions_exist_where_a_linear_program_finds_them_and_balance_the_load(rig):
    places, attitudes = poses(40, turn=0.05)
    load = np.array([3.0, -2.0, WEIGHT_N, 0, 0.1, 0])
    structure, limits = structure_matrix(rig, places, attitudes), (rig.min_tension_n, rig.max_tension_n)
    pulls = tensions(rig, structure, load)
    found = np.isfinite(pulls).all(axis=1)
    assert found.any()
    assert found.tolist() == [
        linprog(np.ones(8), A_eq=a, b_eq=load, bounds=limits).success for a in structure
    ]
    for place, attitude, pull in zip(places[found], attitudes[found], pulls[found], strict=True):
        spans = rig.exits_m - place - rig.arms_m(attitude)
        forces = pull[:, None] * spans / np.linalg.norm(spans, axis=1, keepdims=True)
        total = [*forces.sum(axis=0), *np.cross(rig.arms_m(attitude), forces).sum(axis=0)]
        assert total == pytest.approx(load, abs=1e-6)
    stiff = np.vstack([1e5 * structure[found][0], np.eye(8)])
    least = lsq_linear(stiff, np.append(1e5 * load, np.zeros(8)), limits, method="bvls").x
    assert pulls[found][0] == pytest.approx(least, abs=1e-3)


def test_segment_distances_agree_with_a_minimizer():
    segments = np.random.default_rng(0).normal(size=(4, 20, 3))
    segments[3, :3] = 2 * segments[1, :3]  # parallel
    for a, u, b, v, distance in zip(*segments, segment_distance(*segments), strict=True):
        best = minimize(
            lambda t, a=a, u=u, b=b, v=v: np.sum((a + t[0] * u - b - t[1] * v) ** 2),
            [0.5, 0.5],
            bounds=[(0, 1)] * 2,
        )
        assert distance**2 == pytest.approx(best.fun, abs=1e-6)


def test_crossed_cables_and_cables_through_the_platform_interfere():
    middle = [4.305, 2.805, 2.0]
    assert not interferes(RIG, middle)
    assert interferes(CableRig(anchors=(2, 1, 4, 3, 5, 6, 7, 8)), middle)
    assert interferes(CableRig(anchors=STRAIGHT, clearance_m=0), middle, rotation([0, 0, np.pi]))


def test_four_exit_points_reach_far_more_than_eight():
    four, eight = (workspace(CableRig(exits=exits), cells=14) for exits in (4, 8))
    assert four.fraction > 0.95 and eight.fraction < 0.5
    assert np.array_equal(four.faults, four.faults[::-1, ::-1])  # the rigging has a half turn's symmetry


def test_weak_winches_lose_the_top_of_the_frame():
    feasible = workspace(CableRig(max_tension_n=100), cells=14).faults == 0
    assert feasible[7, 4, 0] and not feasible[7, 4, -1]


def test_an_island_is_not_part_of_the_workspace(monkeypatch):
    monkeypatch.setattr(spaces, "interferes", lambda rig, place, attitude: abs(place[:, 0] - 2.5) < 0.8)
    space = workspace(RIG, cells=14)
    assert space.faults[0, 4, 3] == spaces.CUT_OFF and space.faults[-1, 4, 3] == 0
    places = np.array([[1.0, 2.8, 2.0], [6.0, 2.8, 2.0]])
    assert cable_commands(RIG, space, np.array([0.0, 100]), places, np.zeros((2, 3))).faults.tolist() == [
        4,
        0,
    ]


def test_a_fall_at_the_asteroid_offloads_all_but_its_gravity():
    time_s, gravity = np.linspace(0, 10, 101), 0.02
    places = (
        np.array([4.0, 2.5, 3.0]) + np.outer(time_s, [0.1, 0, 0]) - np.outer(time_s**2 / 2, [0, 0, gravity])
    )
    commands = cable_commands(RIG, workspace(RIG, cells=8), time_s, places, np.outer(time_s, [0, 0, 0.5]))
    assert not commands.complaint
    structure = structure_matrix(RIG, places[50], rotation([0, 0, np.radians(2.5)]))
    assert structure @ commands.tension_n[50] == pytest.approx(
        [0, 0, WEIGHT_N - 20 * gravity, 0, 0, 0], abs=1e-6
    )
    assert commands.rate_mps[50] == pytest.approx(
        (commands.length_m[51] - commands.length_m[49]) / 0.2, abs=1e-5
    )
