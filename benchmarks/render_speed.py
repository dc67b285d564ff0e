"""The reference frame beside Mitsuba, Embree and pyrender: in turns, in one run, with the images compared."""

import numpy as np
from design_frame import (
    camera_config,
    design_view,
    embree_peer,
    lumpy_body,
    mitsuba_peer,
    pyrender_peer,
    time_in_turns,
)

from optnav.render import Renderer


def compare(ours: np.ndarray, theirs: np.ndarray) -> str:
    return (
        f"flux ratio {theirs.sum() / ours.sum():.4f}, "
        f"correlation {np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]:.4f}"
    )


def main() -> None:
    body = lumpy_body()
    view, camera = design_view(body), camera_config().geometry
    for side in (1, 2):
        renderer = Renderer(body, camera_config(side))
        jobs = {"optnav": lambda renderer=renderer: renderer.render(view).i_over_f}
        jobs["Mitsuba llvm_ad_mono"] = mitsuba_peer(body, camera, view, side**2)
        if side == 1:
            jobs |= {"Embree": embree_peer(body, camera, view), "pyrender": pyrender_peer(body, camera, view)}
        seconds, ours = time_in_turns(jobs, rounds=11), jobs["optnav"]()
        print(f"{side**2} samples a pixel: optnav {1000 * seconds['optnav']:.1f} ms")
        for name in list(jobs)[1:]:
            theirs = jobs[name]()
            print(
                f"  {name}: {1000 * seconds[name]:.0f} ms, "
                f"{seconds[name] / seconds['optnav']:.1f} times ours; {compare(ours, theirs)}"
            )
            if not np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.95:
                raise SystemExit(f"{name} drew another picture, so its time means nothing.")


if __name__ == "__main__":
    main()
