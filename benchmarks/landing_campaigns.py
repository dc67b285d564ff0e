"""The campaigns of `landing` and `landing-rig`. `speed` is one landing on images, with its setting up.

python benchmarks/landing_campaigns.py [speed] [landing] [blackout] [plain-map] [shapes] [rig-ideal] [rig-images]

The real shapes come from the folder that OPTNAV_TEST_DATA names.
"""

import os
from pathlib import Path

from campaigns import Case, main

PAPER = "55 images, 0.0082 m, 0.23°, on hardware"
SHAPES = ("eros_gaskell_49k.obj", "101955bennu.tab", "25143itokawa.tab", "67P-CG_42.obj")
DATA = Path(os.environ.get("OPTNAV_TEST_DATA", "."), "shapes")
STUDIES = {
    "speed": [Case("one landing", "landing", 1, "images", {})],
    "landing": [Case("landing", "landing", 100, "images", {})],
    "blackout": [Case("blackout", "landing", 20, "images", {"imaging.blackouts_s": [[190, 210]]})],
    "plain-map": [
        Case("plain-map", "landing", 5, "images", {"map.albedo": False, "map.law": "lommel-seeliger"})
    ],
    "shapes": [Case(name, "landing", 5, "images", {"body.shape": DATA / name}) for name in SHAPES],
    "rig-ideal": [Case("rig-ideal", "landing-rig", 200, "ideal", {}, PAPER)],
    "rig-images": [Case("rig-images", "landing-rig", 20, "images", {}, PAPER)],
}
COLUMNS = (
    "images",
    "images_lost",
    "position_error_m",
    "attitude_error_deg",
    "nees",
    "miss_m",
    "touchdown_speed_mps",
    "delta_v_mps",
)


def figures(results):
    summary = results.summary
    columns = {name: summary["columns"][name] for name in COLUMNS if name in summary["columns"]}
    return "; ".join(
        f"{name} {each['mean']:.3g} ({each['min']:.3g} to {each['max']:.3g})"
        for name, each in columns.items()
    )


if __name__ == "__main__":
    main(__doc__, STUDIES, figures)
