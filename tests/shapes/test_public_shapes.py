"""The published files of the test data, against the volumes that its README lists."""

import shutil

import numpy as np
import pytest
from scipy.spatial import KDTree

from optnav.core.errors import InputError

LISTED = {
    "eros_gaskell_49k.obj": (49152, 2506.4),
    "eros001708.tab": (1708, 2491.6),
    "Eros_tetgen.node": (14744, 0.29133),
    "Eros_tetgen.face": (14744, 0.29133),
    "101955bennu.tab": (2692, 0.062266),
    "25143itokawa.tab": (12192, 0.02406),
    "4769castalia.tab": (4092, 0.66782),
    "apophis.obj": (3996, 0.019826),
    "KW4Alpha.obj": (9168, 1.1953),
    "psyche.obj": (2292, 6.074e6),
    "67P-CG_42.obj": (13196, 20.356),
    "phobos.obj": (32040, 5748.7),
    "hera_didymain_k001_v01.bds": (1996, 0.24855),
    "hermione_adam_shape.txt": (1800, 4.5017e6),
    "yorp.plt": (572, 0.00075103),
    "vesta_5002.ply": (10000, 7.4895e7),
}


@pytest.mark.parametrize("name", LISTED)
def test_loads_to_the_listed_volume(data, load, name):
    mesh = load(data / "shapes" / name).mesh
    assert mesh.watertight
    assert (len(mesh.facets), mesh.volume_m3 / 1e9) == pytest.approx(LISTED[name], rel=1e-4)


def test_laser_grid_is_the_same_eros_as_gaskells(data, load):
    grid, gaskell = (load(data / "shapes" / name).mesh for name in ("nlrshape.tab", "eros_gaskell_49k.obj"))
    assert grid.watertight
    assert grid.volume_m3 == pytest.approx(gaskell.volume_m3, rel=0.003)
    assert np.median(KDTree(grid.vertices_m).query(gaskell.vertices_m)[0]) < 100  # a mirror image is at 1 km


def test_icq_gives_the_volume_of_gaskells_own_plate_model(data, load, save, rows):
    source = data / "shapes" / "eros_gaskell_49k.obj"
    vertices = np.array(
        [line.split()[1:] for line in source.read_text().splitlines() if line[:2] == "v "], float
    )
    body = load(save("quad64q.tab", ["   64", *rows(vertices)]), units="km")
    assert body.notes == ()
    assert body.mesh.watertight
    assert body.mesh.volume_m3 == pytest.approx(load(source).mesh.volume_m3, rel=2e-5)  # other diagonals


def test_notes_say_what_was_assumed_and_mended(data, load):
    assert load(data / "shapes" / "4769castalia.tab").notes == ()
    assert "772 unused" in load(data / "shapes" / "eros_gaskell_49k.obj").notes[1]
    assumed, welded = load(data / "shapes" / "phobos.obj").notes
    assert "km is assumed" in assumed
    assert "welded" in welded


@pytest.mark.parametrize("name", [*(n for n in LISTED if n != "Eros_tetgen.node"), "nlrshape.tab"])
@pytest.mark.parametrize("share", [0.2, 0.85])
def test_a_file_cut_short_is_refused(data, load, tmp_path, name, share):
    content = (data / "shapes" / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))].rstrip())
    if name.endswith(".face"):
        shutil.copy(data / "shapes" / "Eros_tetgen.node", tmp_path)
    with pytest.raises(InputError, match=name):
        load(tmp_path / name)
