"""Published growth and maturity curves for yellowfin tuna, from Hoyle, Nicol and Itano (2009), WCPFC-SC5/BI-WP-3."""

from typing import Literal, NamedTuple


class GrowthPreset(NamedTuple):
    """Lengths in cm. The curve is for quarterly age classes, and `last_length` is that of class `age_classes`."""

    first_length: float
    last_length: float
    rate: float
    sd: float
    sd_trend: float
    early_offsets: tuple[float, ...]
    age_classes: int = 28
    periods_per_year: int = 4


class MaturityPreset(NamedTuple):
    """The paper's m, kappa (per cm) and x (cm)."""

    shape: float
    rate: float
    inflection: float


GrowthName = Literal["yellowfin_wcpo", "yellowfin_region_3"]
MaturityName = Literal["yellowfin_wcpo", "yellowfin_indonesia_philippines", "yellowfin_outside_indonesia_philippines"]

# Table 1: the 2007 assessment of the whole western and central Pacific, and that of its region 3 alone.
GROWTH: dict[GrowthName, GrowthPreset] = {
    "yellowfin_wcpo": GrowthPreset(
        25.118, 156.40, 0.15818, 9.4568, 0.65808, (-3.0390, -4.1437, -8.4050, -11.6171, -12.6023, -8.0269, -3.2325)
    ),
    "yellowfin_region_3": GrowthPreset(
        21.131, 167.85, 0.073744, 6.96073, 0.43328, (-2.4863, -8.5385, -6.5945, -2.6855, 0.2303, 0.7844, 4.4349)
    ),
}

# Methods, section 2: fitted to the samples of Itano (2000).
MATURITY: dict[MaturityName, MaturityPreset] = {
    "yellowfin_wcpo": MaturityPreset(3.7, 0.244, 108.9),
    "yellowfin_indonesia_philippines": MaturityPreset(1.69, 0.0855, 92.6),
    "yellowfin_outside_indonesia_philippines": MaturityPreset(4.51, 0.369, 112.8),
}
