"""The kinetic impactor beside the figures of Huang et al. (2022), by shape, and under faults.

With no arguments it flies 500 runs on images, timed. `shapes` needs OPTNAV_TEST_DATA.
"""

import math
from functools import partial

from campaigns import Case, main, real_shape

from optnav.geometry.rotations import look_along, unit
from optnav.missions import load_mission
from optnav.missions.impact.truth import start_state

PAPER = "all under 4 m; burns of 1.21, 0.23 and 1.48 m/s in one run"
BODIES = {
    "round-50m": {},
    "Eros": real_shape("eros_gaskell_49k.obj"),
    "Itokawa": real_shape("25143itokawa.tab"),
    "Apophis": real_shape("apophis.obj"),
    "Bennu": real_shape("101955bennu.tab"),
}


def star_beside_the_target(magnitude, known, folder):
    """100 px from the target, which starts at magnitude 5.8."""
    mission = load_mission("impact")
    toward = look_along(-start_state(mission.approach, mission.orbit)[:3])
    x, y, z = unit([100, 0, mission.camera.geometry.fx_px]) @ toward
    ra, dec = math.degrees(math.atan2(y, x)) % 360, math.degrees(math.asin(z))
    (path := folder / f"star-{magnitude}.csv").write_text(
        f"ra_deg,dec_deg,magnitude\n{ra:.8f},{dec:.8f},{magnitude}\n"
    )
    return {"stars.catalog_file": path, "tracker.star_catalog": known}


FAULTS = {
    "20% of frames dropped": {"imaging.dropped_fraction": 0.2},
    "50,000 cosmic rays a frame": {"camera.sensor.cosmic_rays_per_frame": 50_000},
    "magnitude 3 star, in the catalog": partial(star_beside_the_target, 3, True),
    "magnitude 3 star, unknown": partial(star_beside_the_target, 3, False),
    "magnitude 5.3 star, unknown": partial(star_beside_the_target, 5.3, False),
    "star tracker 1″, frame delay 2 s": {"imaging.star_tracker_arcsec": 1, "imaging.delay_s": 2},
}
STUDIES = {
    "paper": [Case("images", "impact", 500, "images", {}, PAPER)],
    "ideal": [Case("ideal", "impact", 500, "ideal", {}, PAPER)],
    "shapes": [
        Case(
            f"{body}, {phase}°, {how}",
            name,
            100 if (how, phase) == ("model", 20) else 30,
            "images",
            shape | {"approach.phase_deg": phase},
        )
        for name, how in (("impact-known-shape", "model"), ("impact", "blind"))
        for phase in (20, 60)
        for body, shape in BODIES.items()
    ],
    "faults": [Case(label, "impact", 20, "images", settings) for label, settings in FAULTS.items()],
}


def figures(results):
    columns = results.summary["columns"]
    burns = ", ".join(f"{columns[f'burn_{n}_mps']['mean']:.2f}" for n in (1, 2, 3))
    return (
        f"miss {columns['miss_m']['mean']:.2f} m mean, {columns['miss_m']['max']:.2f} m worst, "
        f"{(results.column('miss_m') > 4).sum()} over 4 m; {results.summary['hits']} hit; "
        f"burns {burns} m/s; NEES {columns['nees']['mean']:.2f}"
    )


if __name__ == "__main__":
    main(__doc__, STUDIES, figures)
