import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optnav.core.errors import InputError
from optnav.dynamics.pck import read_spin

KERNEL = """KPL/PCK
BODY7_PM = ( 1 2 3 ) is a comment here.
\\begindata
BODY7_POLE_RA = ( 10, 0, 0 )  BODY7_POLE_DEC=20
NOTE = 'it''s (text)'
BODY7_PM = ( 30
   3.6D2 )
BODY7_PM+=0
\\begintext
"""


@pytest.fixture
def spice(data):
    import spiceypy

    spiceypy.furnsh(str(data / "spice/pck00010.tpc"))
    yield spiceypy
    spiceypy.kclear()


@pytest.mark.parametrize("body", [2000433, 2025143, 2000004, 401, 402, 301, 899, 1000093])
def test_the_attitude_is_spices(data, spice, body):
    for epoch_s in (0.0, 4.1e8):
        spin = read_spin(data / "spice/pck00010.tpc", body, epoch_s)
        np.testing.assert_allclose(
            spin.body_from_inertial(0), spice.tipbod("J2000", body, epoch_s), atol=1e-9
        )


def test_eros_keeps_to_spice_for_two_weeks(data, spice):
    later = read_spin(data / "spice/pck00010.tpc", 2000433, 4.1e8).body_from_inertial(1.2e6)
    np.testing.assert_allclose(later, spice.tipbod("J2000", 2000433, 4.1e8 + 1.2e6), atol=1e-9)


def test_the_forms_of_assignment(tmp_path):
    (tmp_path / "a.tpc").write_text(KERNEL)
    spin = read_spin(tmp_path / "a.tpc", 7, 21_600)
    assert np.degrees([spin.pole_ra, spin.pole_dec, spin.prime_meridian]) == pytest.approx([10, 20, 120])
    assert spin.rate == pytest.approx(math.tau / 86_400)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (KERNEL.replace("BODY7", "BODY8"), "It has bodies 8"),
        (KERNEL.replace("3.6D2 )", "3.6D2"), "line 6.*closing"),
        (KERNEL.replace("=20", "=2O"), "line 4.*not a number"),
        (KERNEL.replace("NOTE", "BODY7_CONSTANTS_REF_FRAME = 2 NOTE"), "J2000"),
        (KERNEL.replace("NOTE", "BODY7_NUT_PREC_PM = 2 NOTE"), "NUT_PREC_ANGLES"),
        ("a letter", "not a text PCK"),
    ],
)
def test_bad_kernels_are_named(tmp_path, text, complaint):
    (tmp_path / "a.tpc").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_spin(tmp_path / "a.tpc", 7)


@given(st.integers(0, len(KERNEL)), st.integers(0, 12), st.text("09.,-+=()'@D \n\\", max_size=8))
def test_any_edit_gives_a_spin_or_a_complaint(tmp_path_factory, start, length, typed):
    path = tmp_path_factory.getbasetemp() / "edited.tpc"
    path.write_text(KERNEL[:start] + typed + KERNEL[start + length :])
    with suppress(InputError):
        assert np.isfinite(read_spin(path, 7, 1e8).body_from_inertial(0)).all()
