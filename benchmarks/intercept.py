"""The Phobos intercept beside Tables 3 and 4 of Han et al. (2019).

With no arguments it flies Table 3: 1,000 ideal runs a law, timed. `images` needs OPTNAV_TEST_DATA.
"""

from campaigns import Case, main, real_shape

LAWS = {
    "predictive": "211 m, 799 m, 60.5 m/s",
    "pn-differenced": "769 m, 2,333 m, 72.6 m/s",
    "pn-ukf": "206 m, 601 m, 63.2 m/s",
}
ORBITS = {
    "polar": "241 m, 1,156 m, 55.6 m/s",
    "inclined": "367 m, 812 m, 50.6 m/s",
    "equatorial": "146 m, 803 m, 111.4 m/s",
    "slow": "43 m, 455 m, 24.7 m/s",
}
PHOBOS = real_shape("phobos.obj")
SERIES = {"guidance.gravity": "series"}
FIXED = {"imaging.distortion_px": 0, "imaging.star_tracker_bias_arcsec": 70.5}  # 2 px, for a whole run
LATE = {"guidance.burns_before_s": [600, 250, 80]}
FIFTH_BURN = {"guidance.burns_before_s": [2800, 1600, 900, 500, 300]}

STUDIES = {
    "table3": [
        Case(law, "intercept", 1000, "ideal", {"guidance.law": law}, paper) for law, paper in LAWS.items()
    ],
    "table4": [Case(name, f"intercept-{name}", 1000, "ideal", {}, paper) for name, paper in ORBITS.items()],
    "table4-ukf": [
        Case(f"{name}-ukf", f"intercept-{name}", 30, "ideal", {"guidance.law": "pn-ukf"}) for name in ORBITS
    ],
    "slow": [Case("slow-fifth-burn", "intercept-slow", 200, "ideal", FIFTH_BURN, ORBITS["slow"])],
    "distortion": [
        Case(f"{law}-fixed", "intercept", 100, "ideal", FIXED | {"guidance.law": law}) for law in LAWS
    ],
    "series": [
        Case("series", "intercept", 30, "ideal", SERIES),
        Case("series-late", "intercept", 30, "ideal", SERIES | LATE),
        Case("exact-late", "intercept", 30, "ideal", LATE),
    ],
    "images": [
        Case(f"{law}-images", "intercept", 100, "images", PHOBOS | {"guidance.law": law}) for law in LAWS
    ],
    "template": [
        Case(
            "template",
            "intercept",
            5,
            "images",
            PHOBOS | {"tracker.finder": "template", "onboard.max_facets": 1000},
        )
    ],
}


def figures(results):
    columns = results.summary["columns"]
    miss, nees = columns["miss_m"], columns.get("nees")
    return (
        f"miss {miss['mean']:.1f} m mean, {miss['max']:.1f} m worst; Δv {columns['delta_v_mps']['mean']:.1f} m/s; "
        f"{columns['hit']['mean']:.1%} hit" + (f"; NEES {nees['mean']:.2f}" if nees else "")
    )


if __name__ == "__main__":
    main(__doc__, STUDIES, figures)
