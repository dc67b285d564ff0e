"""Install optnav into an empty environment outside the checkout, and use it there.

    python .ci/check_install.py wheel         the wheel, with the demo
    python .ci/check_install.py wheel --all   and one run of every mission
    python .ci/check_install.py git --all     the same from the committed tree, through a git URL

Python cannot write beside the installed package, as where site-packages is read-only.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main(source: str, every_mission: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        ours = ("PYTHONPATH", "NUMBA_CACHE_DIR", "OPTNAV_CACHE")
        environment = {key: value for key, value in os.environ.items() if key not in ours}

        def run(*command: object) -> str:
            words = [str(word) for word in command]
            return subprocess.run(
                words, cwd=home, env=environment, check=True, stdout=subprocess.PIPE, text=True
            ).stdout

        target = f"git+{ROOT.as_uri()}"
        if source == "wheel":
            run(sys.executable, "-m", "build", "--wheel", "--outdir", home, ROOT)
            target = str(next(home.glob("*.whl")))
        run(sys.executable, "-m", "venv", "env")
        pins = ["-c", ROOT / "constraints.txt"] if sys.version_info[:2] == (3, 11) else []
        run(home / "env/bin/pip", "install", "--quiet", "--no-compile", *pins, target)
        package = next(home.glob("env/lib/*/site-packages/optnav"))
        for folder in {path.parent for path in package.rglob("*.py")}:
            (folder / "__pycache__").touch()  # a file in the way stops root too, as permissions would not
        environment["XDG_CACHE_HOME"] = str(home / "cache")

        optnav = home / "env/bin/optnav"
        listed = [json.loads(line) for line in run(optnav, "list", "--json").splitlines()]
        folders = ("shapes", "render", "datasets", "missions")
        assert len(listed) == sum(len(list((ROOT / folder).rglob("*.toml"))) for folder in folders)
        assert (package / "py.typed").is_file() and (package / "render/shaders/segmentation.frag").is_file()
        run(optnav, "demo")
        assert (home / "optnav-demo/report.html").is_file()
        assert any((home / "cache").rglob("*.nbi")), "no compiled kernel was cached"
        for mission in [entry["name"] for entry in listed if entry["kind"] == "mission" and every_mission]:
            assert json.loads(run(optnav, "run", mission, "--json"))["failed"] == 0, mission
        print(f"Installed from {source}: the demo{' and every mission' * every_mission} ran.")


if __name__ == "__main__":
    main(sys.argv[1], "--all" in sys.argv)
