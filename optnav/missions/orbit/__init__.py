"""Mission `orbit`: determine an orbit, and the body's gravity, spin and landmarks (Wang et al. 2011)."""

from dataclasses import fields, replace

from optnav.missions.imaging import Imager
from optnav.missions.loop import fly
from optnav.missions.mission import Kind
from optnav.missions.orbit.briefing import brief
from optnav.missions.orbit.config import OrbitMission
from optnav.missions.orbit.plant import Orbiter
from optnav.missions.orbit.score import OrbitRun, score
from optnav.missions.orbit.setup import prepare
from optnav.missions.results import Results
from optnav.missions.run import RunFailed
from optnav.navigation.orbit.fit import Diverged
from optnav.render.renderer import Renderer
from optnav.render.scene import make_renderer
from optnav.shapes import Body
from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.catalog_file import encode_catalog


def _fly(run: OrbitRun) -> None:
    mission, setup = run.mission, run.setup
    ideal = run.measurements == "ideal"
    renderer = Renderer(Body(setup.outline), mission.camera) if ideal else make_renderer(mission)
    renderer.body = replace(renderer.body, spin=setup.around.spin)
    navigator, truth = brief(mission, setup, run.rng(0))
    fit, catalog = navigator.fit, setup.catalog
    biases = truth[fit.motion.model.span("range_bias", "vlbi_bias")].reshape(3, -1)
    plant = Orbiter(run, navigator.plan.samples, biases, fit.noise.radio_sigma)
    try:
        fly(plant, Imager(run, mission.imaging, renderer, catalog.position_m, catalog.diameter_m), navigator)
    except Diverged as error:
        raise RunFailed(f"the filter diverged: {error}") from None
    score(run, plant, navigator, truth)
    if not run.row["landmarks_seen"]:
        advice = "" if ideal else "; on a coarse shape, add [body.detail] or widen camera.fov_deg"
        raise RunFailed(f"no landmark was measured{advice}")
    if not navigator.solution.converged:
        raise RunFailed(f"the filter had not converged after {mission.filter.iterations} iterations")


def _files(results: Results) -> dict[str, str]:
    """`catalog.json`: the landmarks seen in the first run that did not fail, for `optnav locate --catalog`."""
    failed = {row["run"] for row in results.rows if row["failed"]}
    for index, history in results.histories():
        if index not in failed:
            catalog = Catalog(**{field.name: history["catalog"][field.name] for field in fields(Catalog)})
            made_by = {"run": index, "measurements": results.measurements, "mission": results.mission.table()}
            return {
                "catalog.json": encode_catalog(catalog.take(history["catalog"]["sightings"] > 0), made_by)
            }
    return {}


KIND = Kind(
    OrbitMission,
    prepare,
    _fly,
    columns=(
        "position_error_m",
        "gm_error_m3_s2",
        "pole_error_deg",
        "landmark_error_m",
        "ephemeris_error_km",
    ),
    measurements="ideal",
    files=_files,
)
