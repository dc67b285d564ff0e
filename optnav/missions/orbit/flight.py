"""One run of an `orbit` mission."""

from dataclasses import replace

from optnav.missions.imaging import Imager
from optnav.missions.loop import fly
from optnav.missions.orbit.briefing import brief
from optnav.missions.orbit.plant import Orbiter
from optnav.missions.orbit.scoring import score
from optnav.missions.orbit.setup import OrbitRun
from optnav.missions.run import RunFailed
from optnav.navigation.orbit.fit import Diverged
from optnav.navigation.srif import Srif
from optnav.render import Renderer, make_renderer
from optnav.shapes import Body


def fly_orbit(run: OrbitRun) -> None:
    """Fly the arc, fit it, and score the fit."""
    mission, setup, make_filter = run.mission, run.setup, run.plugins.get("filter", Srif)
    if isinstance(make_filter, type) and not hasattr(make_filter, "smooth"):
        raise RunFailed(
            "an orbit's filter needs the methods of optnav.navigation.Srif: update, advance and smooth"
        )
    ideal = run.measurements == "ideal"
    renderer = Renderer(Body(setup.outline), mission.camera) if ideal else make_renderer(setup.world)
    renderer.body = replace(renderer.body, spin=setup.around.spin)
    imager = Imager(run, mission.imaging, renderer, setup.catalog.position_m, setup.catalog.diameter_m)
    navigator, truth = brief(mission, setup, run.rng(0), make_filter)
    biases = truth[navigator.fit.motion.model.span("range_bias", "vlbi_bias")].reshape(3, -1)
    plant = Orbiter(run, navigator.plan.samples, biases, navigator.fit.noise.radio_sigma)
    try:
        fly(plant, imager, navigator)
    except Diverged as error:
        raise RunFailed(f"the filter diverged: {error}") from None
    finally:
        run.row.update(imager.counts(), added_detail=setup.world.body != mission.body)
    score(run, plant, navigator, truth)
    if not run.row["landmarks_seen"]:
        advice = "" if ideal else "; smooth ground needs [body.detail], or a wider camera.fov_deg"
        raise RunFailed(f"no landmark was measured{advice}")
    if not navigator.solution.converged:
        raise RunFailed(f"the filter had not converged after {mission.filter.iterations} iterations")
