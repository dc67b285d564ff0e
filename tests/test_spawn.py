"""optnav inside a user's own processes, started afresh as on macOS and Windows."""

import subprocess
import sys

SCRIPT = """
import multiprocessing

from optnav.missions import load_mission, run_mission
from optnav.render import load_scene, render


def work(scene, mission, out):
    results = run_mission(mission, out, 2, measurements="ideal", workers=2)
    return render(scene).image.tobytes(), results.rows


if __name__ == "__main__":
    given = load_scene("distant", {"camera.width": 64, "camera.height": 48}), load_mission("impact")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        theirs = pool.apply(work, (*given, "theirs"))
    print(theirs == work(*given, "ours"), sum(row["hit"] for row in theirs[1]))
"""


def test_a_spawned_process_renders_and_flies_the_same(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "2"], done.stderr
