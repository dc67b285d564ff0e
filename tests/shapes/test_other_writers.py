"""Files as other programs and archives write them. Each must give the solid that it was written from."""

import re
import struct

import numpy as np
import pytest
import trimesh
from PIL import Image

from optnav import InputError

EXPORTS = [
    ("obj", {}), ("obj", {"include_normals": True}), ("ply", {"vertex_normal": True}), ("ply", {"encoding": "ascii"}),
    ("stl", {}), ("stl_ascii", {}), ("off", {}), ("glb", {}),
]  # fmt: skip


def assert_same(body, solid, copies=1):
    assert body.mesh.watertight and len(body.mesh.facets) == copies * len(solid.faces)
    assert body.mesh.volume_m3 == pytest.approx(copies * solid.volume * 1e9, rel=1e-5)


@pytest.mark.parametrize("look", ["vertex colors", "face colors", "texture", "attributes", "scene"])
def test_whatever_trimesh_writes(egg, load, save, look):
    mesh, rng, count = egg.copy(), np.random.default_rng(0), len(egg.vertices)
    if look == "vertex colors":
        mesh.visual.vertex_colors = rng.integers(1, 255, (count, 4))
    elif look == "face colors":
        mesh.visual.face_colors = rng.integers(1, 255, (len(egg.faces), 4))
    elif look == "texture":
        mesh.visual = trimesh.visual.TextureVisuals(uv=rng.random((count, 2)), image=Image.new("RGB", (4, 4)))
    elif look == "attributes":
        mesh.vertex_attributes.update(
            a=np.arange(count), b=np.ones(count, np.float16), c=rng.random((count, 3))
        )
        mesh.face_attributes.update(d=rng.random((len(egg.faces), 2)))
    else:
        mesh = trimesh.Scene([mesh, egg.copy().apply_translation([20, 0, 0])])
    for number, (kind, options) in enumerate(EXPORTS[::2] if look == "scene" else EXPORTS):
        if (look, kind) not in (("scene", "off"), ("attributes", "glb")):
            path = save(f"{number}.{kind}", mesh.export(file_type=kind, **options))
            assert_same(load(path), egg, 2 if look == "scene" else 1)


def test_variants_of_stl(egg, load, save):
    text, binary = egg.export(file_type="stl_ascii"), egg.export(file_type="stl")
    texts = [text.upper(), re.sub(" normal.*", "", text), re.sub("normal.*", "normal -nan(ind) nan 0", text)]
    binaries = [b"solid a".ljust(80) + binary[80:], binary + bytes(300), binary[:80] + bytes(4) + binary[84:]]
    for number, content in enumerate(texts + binaries):
        assert_same(load(save(f"{number}.stl", content)), egg)


def test_variants_of_ply(egg, rows, load, save):
    def header(form, face):
        vertex = "".join(f"property double {axis}\n" for axis in "xyz")
        return (
            f"ply\nformat {form} 1.0\ncomment up to end_header\nelement vertex {len(egg.vertices)}\n{vertex}"
            f"element face {len(egg.faces)}\n{face}\nend_header\n"
        )

    lists = "property list uchar float texcoord\nproperty list uchar int vertex_indices"
    text = header("ascii", lists) + "\n".join(rows(egg.vertices) + rows(egg.faces, "2 0.5 0.5 3 "))
    wide = header("binary_little_endian", "property list uint8 int64 vertex_index").encode()
    wide += egg.vertices.astype("<f8").tobytes() + b"".join(
        struct.pack("<B3q", 3, *face) for face in egg.faces
    )
    assert_same(load(save("text.ply", text)), egg)
    assert_same(load(save("wide.ply", wide)), egg)


def test_variants_of_plate_tables(egg, rows, load, save):
    points, faces, counts = egg.vertices, egg.faces, [str(len(egg.vertices)), str(len(egg.faces))]
    layouts = [
        counts + rows(points) + rows(faces + 1),
        [" ".join(counts), *rows(points), *rows(faces, "3 ")],
        rows(points) + rows(faces + 1),
        rows(points, "{} ") + rows(faces, "{} "),
        ["v " + "".join(f"{value:13.6E}" for value in point) for point in points] + rows(faces + 1, "f "),
    ]
    for number, lines in enumerate(layouts):
        assert_same(load(save(f"{number}.tab", lines)), egg)


def test_a_label_above_its_table_gives_the_unit(egg, obj, load, save):
    label = [
        "PDS_VERSION_ID = PDS3",
        'UNIT = "METER"',
        'NOTE = "Radar of',
        "1989 8 19",
        'v is a vertex"',
        "END",
    ]
    body = load(save("attached.tab", "\r\n".join([*label, *obj, ""])))
    assert body.mesh.volume_m3 == pytest.approx(egg.volume) and not body.notes
    with pytest.raises(InputError, match="line 8"):
        load(save("faulty.tab", [*label, obj[0], "v 1 nan 2", *obj[2:]]))


def test_a_grid_from_a_spreadsheet_is_read_by_its_header(load, save):
    places = [(lon, lat) for lon in range(0, 360, 30) for lat in range(-75, 90, 30)]
    plain = load(save("plain.tab", [f"{lon} {lat} {990.5 + lon}" for lon, lat in places]), units="m")
    cells = [f'"{990.5 + lon:,}",{lat},{lon}' for lon, lat in places]
    headed = load(save("sheet.csv", ["Source,Radius (m),Lat,Lon", *(f"radar,{row}" for row in cells)]))
    assert np.array_equal(headed.mesh.vertices_m, plain.mesh.vertices_m)
    with pytest.raises(InputError, match=r"line 7: .* no thousands separators"):
        load(save("bare.csv", [f'{lon},{lat},"{990.5 + lon:,}"' for lon, lat in places]))
