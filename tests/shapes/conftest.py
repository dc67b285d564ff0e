import pytest
import trimesh

from optnav.shapes import BodyConfig, load_body


@pytest.fixture
def load():
    return lambda shape, **keys: load_body(BodyConfig(shape=str(shape), **keys))


@pytest.fixture(scope="session")
def egg():
    """A lopsided solid of 320 facets, made and measured by trimesh."""
    mesh = trimesh.creation.icosphere(2)
    vertices = (mesh.vertices * [3, 2, 1.5] * (1 + 0.2 * mesh.vertices[:, :1]) + [0.3, -0.1, 0.2]).round(6)
    return trimesh.Trimesh(vertices, mesh.faces, process=False)


@pytest.fixture
def save(tmp_path):
    """Writes lines, text or bytes, and returns the path."""

    def write(name, content, encoding="utf-8"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def rows():
    """Spells each row of an array, after a prefix in which `{}` is the row's number."""
    return lambda array, prefix="", start=1: [
        prefix.format(n) + " ".join(map(str, row)) for n, row in enumerate(array.tolist(), start)
    ]


@pytest.fixture
def obj(egg, rows):
    return rows(egg.vertices, "v ") + rows(egg.faces + 1, "f ")
