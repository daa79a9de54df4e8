import pytest

from vizdamage import InputError
from vizdamage.text.units import conversion_factor, standard_unit


# The factors of US units are those of NIST Special Publication 811.
@pytest.mark.parametrize(
    ("quantity", "source", "target", "factor"),
    [
        ("stress", "KSI", "N/mm²", 6.894757),
        ("stress", "psi", "kPa", 6.894757),
        ("stress", "kN/mm^2", "MPa", 1000),
        ("stress", "", "MPa", 1),
        ("force", "lbs", "N", 4.448222),
        ("force", "MN", "mN", 1e9),
        ("length", "Microns", "nm", 1000),
        ("length", "\u212b", "Âµm", 1e-4),
        ("area", "in2", "mm²", 645.16),
        ("strain", "\u03bcm/m", "percent", 1e-4),
        ("strain", "‰", "mm/mm", 1e-3),
    ],
)
def test_factors(quantity, source, target, factor):
    assert conversion_factor(quantity, source, target) == pytest.approx(factor, rel=2e-7)


def test_what_is_not_a_unit():
    assert (
        standard_unit("force", "mn") is standard_unit("length", "ms") is standard_unit("length", "px") is None
    )
    with pytest.raises(InputError, match="'mm' is not a unit of stress: use one of Pa"):
        conversion_factor("stress", "mm", "MPa")
