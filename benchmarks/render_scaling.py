"""How a frame's time and memory grow with facets and pixels, and what a close-up of a large mesh costs."""

import itertools
import tracemalloc
from functools import partial

import numpy as np
from design_frame import VIEW, camera_config, design_view, time_in_turns, with_waves

from optnav.geometry.rotations import unit
from optnav.render import Renderer
from optnav.render.view import resolve_view
from optnav.shapes import Body, BodyConfig, Mesh, load_body


def body_of(facets: int) -> Body:
    mesh = load_body(BodyConfig(shape="round-50m", facets=facets, mean_diameter_m=2000)).mesh
    return Body(Mesh(mesh.vertices_m, mesh.facets))


def peak_bytes(body: Body, side: int) -> int:
    """Of the first frame of a fresh mesh, so that its clusters count."""
    tracemalloc.start()
    fresh = Body(Mesh(body.mesh.vertices_m.copy(), body.mesh.facets.copy()))
    Renderer(fresh, camera_config(1, 0.7, side)).render(design_view(body), np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    small, large = body_of(300_000), body_of(3_000_000)
    view, rng = design_view(small), np.random.default_rng(0)
    cases = {
        "base": (small, 1024),
        "10 times the facets": (large, 1024),
        "10 times the pixels": (small, 3238),
    }
    jobs = {
        name: partial(Renderer(body, camera_config(1, 0.7, side)).render, view, rng)
        for name, (body, side) in cases.items()
    }
    seconds = time_in_turns(jobs, rounds=5)
    peaks = {name: peak_bytes(*case) for name, case in cases.items()}
    for name in list(cases)[1:]:
        print(
            f"{name}: {seconds[name] / seconds['base']:.1f} times the time, "
            f"{peaks[name] / peaks['base']:.1f} times the memory"
        )

    bodies = {"smooth": large, "rough": with_waves(unit(large.mesh.vertices_m), large.mesh.facets)}
    for (name, body), (side, samples) in itertools.product(
        bodies.items(), ((1024, 1), (1024, "auto"), (512, "auto"))
    ):
        renderer = Renderer(body, camera_config(side=side).changed({"samples": samples}))
        whole = resolve_view(VIEW.changed({"range_km": 44}), body, renderer.camera, rng)
        close = resolve_view(VIEW.changed({"range_km": 7.7}), body, renderer.camera, rng)
        share = renderer.sight(close, body.mesh.vertices_m[::10], 0.01)[0].mean()
        seconds = time_in_turns(
            {"whole": partial(renderer.render, whole), "close": partial(renderer.render, close)}, 11
        )
        print(
            f"{len(body.mesh.facets):,} facets, {name}, {side}², samples {samples}: "
            f"whole view {1000 * seconds['whole']:.0f} ms; "
            f"a close-up of {share:.1%} of it {1000 * seconds['close']:.1f} ms, "
            f"or {seconds['close'] / seconds['whole']:.2f} of that"
        )


if __name__ == "__main__":
    main()
