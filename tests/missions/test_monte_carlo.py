import csv
import json

import numpy as np
import pytest

from optnav.core.errors import InputError
from optnav.guidance import predictive_guidance
from optnav.missions import load_mission, load_results, replay_run, run_mission


@pytest.fixture
def mission():
    return load_mission("impact", {"filter.interval_fraction": 0.3})


def test_rows_do_not_depend_on_workers_or_a_restart(mission, tmp_path):
    run_mission(mission, tmp_path / "whole", 5, measurements="ideal", workers=2)
    run_mission(mission, tmp_path / "parts", 3, measurements="ideal", workers=1)
    journal, first = tmp_path / "parts/journal.log", tmp_path / "parts/histories/000000.npz"
    journal.write_bytes(journal.read_bytes()[:-20])  # as a kill leaves it
    written = first.stat().st_mtime_ns
    results = run_mission(mission, tmp_path / "parts", 5, measurements="ideal", workers=1)
    for name in ("runs.csv", "summary.json"):
        assert (tmp_path / "parts" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert first.stat().st_mtime_ns == written
    assert len(set(results.column("miss_m"))) == 5
    assert load_results(tmp_path / "parts").rows == results.rows


def test_the_next_seed_is_not_the_next_run(mission, tmp_path):
    first, second = (
        run_mission(mission.changed({"seed": seed}), tmp_path / str(seed), 2, measurements="ideal")
        for seed in (0, 1)
    )
    assert not set(first.column("miss_m")) & set(second.column("miss_m"))


def test_a_failed_run_stays_with_its_reason_and_the_rest_go_on(mission, tmp_path):
    calls = []

    def flaky(state, propagate, aim_m):
        calls.append(state)
        return [np.nan] * 3 if len(calls) == 5 else predictive_guidance(state, propagate, aim_m)

    results = run_mission(mission, tmp_path, 3, measurements="ideal", workers=1, guidance=flaky)
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [(row["failed"], row["hit"]) for row in rows] == [
        ("False", "True"),
        ("True", "False"),
        ("False", "True"),
    ]
    assert "guidance law gave [nan nan nan]" in rows[1]["reason"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["runs"], summary["failed"], summary["hits"]) == (3, 1, 2)
    assert summary["columns"]["miss_m"]["max"] == np.nanmax(results.column("miss_m"))
    assert len(dict(results.histories())[1]["states"]["time_s"]) > 3


def test_other_settings_are_refused_and_nothing_is_lost(mission, tmp_path):
    run_mission(mission, tmp_path, measurements="ideal")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.name != ".lock"}
    with pytest.raises(InputError, match="seed was 0 and is now 4"):
        run_mission(mission.changed({"seed": 4}), tmp_path, measurements="ideal")
    with pytest.raises(InputError, match=r"plugins\.guidance"):
        replay_run(mission, tmp_path, 0, measurements="ideal", guidance=predictive_guidance)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.name != ".lock"}


def test_a_history_that_holds_a_pickle_is_not_loaded(mission, tmp_path):
    results = run_mission(mission, tmp_path, measurements="ideal")
    np.savez(tmp_path / "histories/000000.npz", **{"states.time_s": np.array([{}], object)})
    with pytest.raises(InputError, match=r"000000\.npz"):
        list(results.histories())
