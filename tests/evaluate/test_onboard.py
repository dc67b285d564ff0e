import pytest

from optnav.evaluate.onboard import LandmarkModelConfig
from optnav.render import SurfaceConfig
from optnav.shapes import BodyConfig, load_body


def test_a_landmark_model_has_its_fraction_of_the_facets():
    mesh = load_body(BodyConfig(shape="sphere", facets=1280)).mesh
    coarse = LandmarkModelConfig(facet_fraction=0.1).mesh(mesh)
    assert coarse.closed
    assert 0.09 < len(coarse.facets) / len(mesh.facets) <= 0.1


@pytest.mark.parametrize("law", ["lambert", "lommel-seeliger", "lunar-lambert", "minnaert", "hapke"])
def test_it_has_the_true_law_only_if_told(law):
    assert LandmarkModelConfig().assumed_law(SurfaceConfig(law=law)) != law
    assert LandmarkModelConfig(law=law).assumed_law(SurfaceConfig(law=law)) == law
