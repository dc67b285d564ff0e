import contextlib
import itertools
import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optnav import InputError
from optnav.core.bundled import bundled
from optnav.core.config import validate
from optnav.datasets import Recipe, load_recipe
from optnav.datasets.draws import Draw
from optnav.datasets.frames import Frames
from optnav.datasets.splits import Splits
from optnav.render import Scene, render


def drawn(recipe, key, count=400):
    frames = Frames(recipe)
    return [frames.values(index)[key] for index in range(count)]


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ({"uniform": [10, 50]}, stats.uniform(10, 40)),
        ({"log_uniform": [2, 150]}, stats.loguniform(2, 150)),
        ({"normal": [90, 7]}, stats.norm(90, 7)),
        ({"normal": [10, 20], "within": [0, 30]}, stats.truncnorm(-0.5, 1, 10, 20)),
    ],
)
def test_draws_follow_their_distributions(recipe_of, draw, law):
    values = drawn(recipe_of({"vary.view.phase_deg": draw}), "view.phase_deg")
    assert stats.kstest(values, law.cdf).pvalue > 0.01


def test_whole_numbers_choices_and_vectors(recipe_of):
    recipe = recipe_of({
        "vary.camera.width": {"uniform": [30, 32]},
        "vary.body.surface.law": {"choice": ["lambert", "hapke"], "weights": [9, 1]},
        "vary.view.sun_body": {"uniform": [[1, -1, 5], [2, 0, 5]]},
        "vary.body.seed": {"uniform": [0, 10**9], "every": 7},
    })  # fmt: skip
    assert set(drawn(recipe, "camera.width")) == {30, 31, 32}
    assert drawn(recipe, "body.surface.law").count("hapke") == pytest.approx(40, abs=18)
    suns = np.array(drawn(recipe, "view.sun_body"))
    assert suns.mean(axis=0) == pytest.approx([1.5, -0.5, 5], abs=0.05)
    assert abs(np.corrcoef(suns[:, 0], suns[:, 1])[0, 1]) < 0.15
    assert list(Counter(drawn(recipe, "body.seed", 21)).values()) == [7, 7, 7]


def test_grids_give_every_combination_once(recipe_of):
    grids = {"vary.view.range_km": {"log_steps": [10, 1000, 3]}, "vary.view.phase_deg": {"grid": [0, 45]}}
    frames = Frames(recipe_of(grids))
    shots = [frames.shot(index) for index in range(len(frames))]
    seen = [(np.degrees(shot.view.phase), shot.view.range_m) for shot in shots]
    assert np.allclose(seen, list(itertools.product([0, 45], [1e4, 1e5, 1e6])))


def test_a_new_line_changes_no_other_draw(recipe_of):
    one = {"vary.view.phase_deg": {"uniform": [0, 90]}}
    both = recipe_of({"vary.view.latitude_deg": {"uniform": [0, 90]}} | one)
    assert drawn(recipe_of(one), "view.phase_deg", 5) == drawn(both, "view.phase_deg", 5)
    assert drawn(both, "view.latitude_deg", 5) != drawn(both, "view.phase_deg", 5)


def test_the_first_frame_is_the_scenes_and_later_ones_have_other_noise(recipe_of):
    recipe = recipe_of({"seed": 5, "view.orientation": "random"})
    frames, scene = Frames(recipe), Scene(seed=5, body=recipe.body, camera=recipe.camera, view=recipe.view)
    shot = frames.shot(0)
    assert np.array_equal(shot.render().image, render(scene).image)
    assert np.array_equal(shot.render().image, render(scene).image)
    assert not np.array_equal(frames.shot(1).render().image[0], shot.render().image[0])


def test_a_drawn_preset_holds_in_the_stored_recipe_too():
    recipe = validate(Recipe, {"vary": {"camera.preset": {"grid": ["narrow", "wide"]}}}, "recipe")
    for each in (recipe, Recipe.model_validate(json.loads(json.dumps(recipe.table())))):
        frames = Frames(each)
        cameras = [frames.staging(frames.values(index)).camera for index in (0, 1)]
        assert cameras == [
            type(recipe.camera).model_validate({"preset": name}) for name in ("narrow", "wide")
        ]


def test_unquoted_keys_vary_too_and_an_override_fixes_one(tmp_path):
    path = tmp_path / "recipe.toml"
    path.write_text("[vary]\nview.range_km = { uniform = [5, 6] }\nview.phase_deg = { grid = [1, 2] }\n")
    assert set(load_recipe(path).vary) == {"view.range_km", "view.phase_deg"}
    assert set(load_recipe(path, ["view.range_km=9"]).vary) == {"view.phase_deg"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vary.view.rang_km": {"uniform": [1, 2]}}, "Did you mean 'view.range_km'"),
        ({"vary.view.range_km": {"unifrom": [1, 2]}}, "Did you mean 'uniform'"),
        ({"vary.view.range_km": {"uniform": [2, 1]}}, "lower bound first"),
        ({"vary.view.range_km": {"log_uniform": [0, 1]}}, "above zero"),
        ({"vary.view.range_km": [10, 20]}, "view.range_km"),
        ({"vary.view.phase_deg": {"uniform": [0, 200]}}, "phase_deg = 200"),
        ({"vary.view.phase_deg": {"normal": [20, 10]}}, "within"),
        ({"vary.body.surface.law": {"choice": ["lambert", "phong"]}}, "phong"),
        ({"vary.body.shape": {"choice": ["sphere", "absent.obj"]}}, "absent.obj: no such shape file"),
        ({"vary.dataset.count": {"choice": [1, 2]}}, "unknown key"),
        ({"dataset.split": {"train": 0.5, "test": 0.2}}, "add up to 1"),
        ({"dataset.split": {"validation": 0.8, "test": 0.8}}, "add up to 1"),
        ({"path": {"kind": "flyby", "start_km": 9}}, "needs closest_km, speed_mps"),
        ({"path": {"kind": "orbit", "radius_km": 9}, "vary.view.range_km": {"grid": [9]}}, "no effect"),
    ],
)
def test_a_bad_recipe_is_refused_before_any_frame(recipe_of, settings, message):
    with pytest.raises(InputError, match=message):
        Frames(recipe_of(settings)).check_files()


@pytest.mark.parametrize("name", bundled("recipe"))
def test_bundled_recipes_load(name):
    frames = Frames(load_recipe(name))
    assert len(frames) >= max(frames.grid_frames, 10)
    assert Splits(frames).of(0, frames.staging(frames.values(0)).body) in ("train", "validation", "test")


def splits_of(recipe, count):
    frames = Frames(recipe)
    splits, bodies = Splits(frames), [frames.staging(frames.values(index)).body for index in range(count)]
    return [(splits.of(index, body), body.shape, body.seed) for index, body in enumerate(bodies)]


def test_frames_are_split_in_their_shares(recipe_of):
    names = [
        name for name, *_ in splits_of(recipe_of({"dataset.split": {"validation": 0.1, "test": 0.05}}), 400)
    ]
    assert Counter(names[:10])["validation"] == 1
    assert Counter(names) == pytest.approx({"train": 340, "validation": 40, "test": 20}, abs=2)


@pytest.mark.parametrize("seeds", [{"choice": [1, 2, 3]}, {"uniform": [0, 10**9], "every": 3}])
def test_no_body_is_in_two_splits_and_no_split_is_empty(recipe_of, seeds):
    split = {"validation": 0.1, "test": 0.1, "by": "body"}
    sizes = {"vary.body.mean_diameter_m": {"uniform": [10, 20]}}
    found = set(splits_of(recipe_of({"dataset.split": split, "vary.body.seed": seeds} | sizes), 200))
    assert len(found) == len({seed for *_, seed in found})
    assert len({name for name, *_ in found}) == 3


def test_one_shape_file_is_one_body_whatever_its_seed(recipe_of, tmp_path):
    settings = {"body.shape": tmp_path / "a.obj", "vary.body.seed": {"grid": [1, 2, 3]}}
    with pytest.raises(InputError, match="2 splits need as many bodies, and the recipe has 1"):
        splits_of(recipe_of(settings | {"dataset.split": {"test": 0.3, "by": "body"}}), 1)


NUMBERS = st.one_of(st.integers(-2, 99), st.floats(), st.sampled_from([1e308, -1e308, 1e-320, 10**30]))
VALUES = st.recursive(
    NUMBERS | st.sampled_from(["random", "", True, {}]), lambda some: st.lists(some, max_size=3)
)
KEYS = ["seed", "camera", "camera.width", "camera.psf_file", "view.phase_deg", "view.sun_body", "path.frames"]
DRAWS = st.dictionaries(
    st.sampled_from(list(Draw.model_fields)), st.lists(NUMBERS | VALUES, min_size=2, max_size=3), max_size=2
)


@given(st.dictionaries(st.sampled_from(KEYS), DRAWS | VALUES, max_size=2))
def test_any_vary_table_gives_frames_or_an_input_error(vary):
    with contextlib.suppress(InputError):
        frames = Frames(validate(Recipe, {"vary": vary}, "recipe"))
        frames.check_files()
        assert frames.staging(frames.values(7)).camera.width >= 1


def test_a_fault_is_laid_at_its_own_line(recipe_of):
    with pytest.raises(InputError, match=r"recipe: vary: view\.phase_deg = \[0, 90\]"):
        recipe_of({"vary.body.seed": {"choice": [1, 2]}, "vary.view.phase_deg": [0, 90]})
    with pytest.raises(InputError, match=r"Did you mean 'dataset\.split\.validation'"):
        recipe_of({"dataset.split.val": 0.1})
