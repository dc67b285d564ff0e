"""The formation at Duende beside the figures of Yu et al.

With no arguments it flies the paper's 2,000 ideal runs, timed.
"""

from campaigns import Case, main

PAPER = "CEP 8.79 m; sides 10.019 to 10.020 ± 0.050 m; plane under 30°; 0.418 kg"
PAPERS_LAW = {"guidance.zero_effort_gain": 0}
ELONGATED = {"body.shape": "elongated", "body.facets": 5000}
KNOWN = {"tracker.finder": "template", "onboard.max_facets": 1000}

STUDIES = {
    "paper": [Case("paper", "formation", 2000, "ideal", {}, PAPER)],
    "images": [
        Case("far", "formation-far", 100, "images", {}),
        Case("far-papers-law", "formation-far", 100, "images", PAPERS_LAW),
    ],
    "shapes": [
        Case("elongated", "formation-far", 20, "images", ELONGATED),
        Case("elongated-known", "formation-far", 20, "images", ELONGATED | KNOWN),
    ],
    "causes": [
        Case("sharp-camera", "formation", 30, "ideal", {"imaging.ideal_sigma_px": 0.02}),
        Case("dull-camera", "formation", 30, "ideal", {"imaging.ideal_sigma_px": 2}),
        Case("star-tracker", "formation", 30, "ideal", {"imaging.star_tracker_arcsec": 10}),
        Case("thrust-bias", "formation", 30, "ideal", {"craft.thrust_bias_sigma": 0.1}),
        Case(
            "no-boost",
            "formation",
            30,
            "ideal",
            {"guidance.boost_max": 0, "guidance.keeping_weights": [[0, 0.7]]},
        ),
    ],
}


def figures(results):
    columns = results.summary["columns"]
    sides = [columns[f"side_{pair}_m"] for pair in (12, 13, 23)]
    return (
        f"{results.summary['hits']} hit; NEES {columns['nees']['mean']:.2f}; "
        f"CEP {results.summary['cep_m']:.2f} m, worst {columns['miss_m']['max']:.2f} m; "
        f"sides {', '.join('{mean:.4f} ± {std:.4f}'.format(**side) for side in sides)} m; "
        f"plane at most {columns['plane_max_deg']['max']:.2f}°; propellant {columns['propellant_kg']['mean']:.3f} kg, "
        f"at most {columns['propellant_max_kg']['max']:.3f} kg"
    )


if __name__ == "__main__":
    main(__doc__, STUDIES, figures)
