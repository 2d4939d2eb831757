import math

import pytest

from biomodels.io import units


@pytest.mark.parametrize(
    ("quantity", "unit", "size"),
    [
        ("acc", "m/s^2", 1),
        ("acc", "g", 9.80665),
        ("acc", "mg", 0.00980665),
        ("gyr", "rad/s", 1),
        ("gyr", "°/s", math.radians(1)),
        ("gyr", "dps", math.radians(1)),
        ("gyr", "mdps", math.radians(0.001)),
    ],
)
def test_each_unit_of_motion_has_its_size(quantity, unit, size):
    assert units.si_per(quantity, unit) == pytest.approx(size)


@pytest.mark.parametrize(
    ("unit", "size"), [("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9), ("min", 60)]
)
def test_each_unit_of_time_has_its_size(unit, size):
    assert units.seconds_per(unit) == size
