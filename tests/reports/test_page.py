import base64
import io
import re

import numpy as np
from PIL import Image

from optnav.reports.page import Details, Headlines, Picture, Plot, Section, Strip, Table, render_page
from optnav.reports.thumbnails import thumbnail

HOSTILE = '<script>"$\\frac{$ 小行星'


def draw(axes):
    axes.loglog([1, 10], [1e-3, 5], label=HOSTILE)
    axes.legend()


def test_text_stays_text_and_nothing_is_fetched():
    picture = Picture(np.zeros((4, 5), np.uint8), HOSTILE)
    blocks = [
        HOSTILE,
        Headlines({HOSTILE: HOSTILE}),
        Table([HOSTILE, "b", "c"], [[HOSTILE, np.nan, 12345.6]], HOSTILE),
        Plot(HOSTILE, draw),
        Strip([picture], HOSTILE),
        Details(HOSTILE, {HOSTILE: HOSTILE}),
    ]
    page = render_page(HOSTILE, [Section(HOSTILE, blocks)], HOSTILE)
    assert "<script" not in page and "&lt;script&gt;" in page
    assert "<td>–</td><td>12,346</td>" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}


def test_an_animation_keeps_its_frames():
    frames = [np.full((4, 5), level, np.uint8) for level in (0, 90, 200)]
    with Image.open(io.BytesIO(base64.b64decode(Picture(frames).url().partition(",")[2]))) as played:
        assert played.n_frames == 3


def test_a_mark_lands_on_its_pixel():
    image = np.zeros((12, 16))
    image[3, 10] = 1
    lit = np.argwhere(thumbnail(image)[..., 0] > 128).mean(axis=0)
    marked = np.argwhere(thumbnail(0 * image, measured_px=(10, 3))[..., 0] > 128).mean(axis=0)
    np.testing.assert_allclose(marked, lit, atol=0.6)
