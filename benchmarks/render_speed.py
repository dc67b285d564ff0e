"""The reference frame beside Mitsuba, Embree and pyrender: in turns, in one run, with the images compared."""

import tempfile
from pathlib import Path

import numpy as np
import trimesh
from design_frame import (
    camera_config,
    design_view,
    embree_peer,
    lumpy_body,
    mitsuba_peer,
    pyrender_peer,
    time_in_turns,
)

from optnav.render import Renderer, load_scene, render

SCENE = """
body = { shape = "body.ply", units = "m" }
camera = { fov_deg = 3, psf_sigma_px = 0 }
view = { range_km = 62.5, phase_deg = 57 }
"""


def compare(ours: np.ndarray, theirs: np.ndarray) -> str:
    return (
        f"flux ratio {theirs.sum() / ours.sum():.4f}, "
        f"correlation {np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]:.4f}"
    )


def main(folder: Path) -> None:
    body = lumpy_body()
    view, camera = design_view(body), camera_config().geometry
    trimesh.Trimesh(body.mesh.vertices_m, body.mesh.facets, process=False).export(folder / "body.ply")
    (scene := folder / "scene.toml").write_text(SCENE)
    for side in (1, 2):
        renderer, samples = Renderer(body, camera_config(side)), {"camera.samples": side}
        ours = {
            "render(load_scene(...))": lambda samples=samples: (
                render(load_scene(scene, samples), False).i_over_f
            ),
            "a kept Renderer": lambda renderer=renderer: renderer.render(view).i_over_f,
        }
        peers = {"Mitsuba llvm_ad_mono": mitsuba_peer(body, camera, view, side**2)}
        if side == 1:
            peers |= {
                "Embree": embree_peer(body, camera, view),
                "pyrender": pyrender_peer(body, camera, view),
            }
        seconds = time_in_turns(ours | peers, rounds=11)
        print(
            f"{side**2} samples a pixel:", "; ".join(f"{name} {1000 * seconds[name]:.1f} ms" for name in ours)
        )
        images = [job() for job in ours.values()]
        for name, job in peers.items():
            theirs, ratios = job(), " and ".join(f"{seconds[name] / seconds[own]:.1f}" for own in ours)
            print(
                f"  {name}: {1000 * seconds[name]:.0f} ms, {ratios} times ours; {compare(images[1], theirs)}"
            )
            if not all(np.corrcoef(image.ravel(), theirs.ravel())[0, 1] > 0.95 for image in images):
                raise SystemExit(f"{name} drew another picture, so its time means nothing.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
