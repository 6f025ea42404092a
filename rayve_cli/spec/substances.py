"""The materials that go by a common name and come from no glass maker: crystals, metals, water and plastics."""

from collections.abc import Callable

from rayve_cli.spec.dispersion import ANYWHERE, CatalogGlass, Curve, cauchy
from rayve_cli.spec.index_pages import Page

# The names that each goes by, its book, and its pages in the order of preference.
_MEASURED = (
    ("silica fused_silica F_SILICA C79-80", "SiO2", "Malitson"),
    ("water", "H2O", "Daimon-20.0C Hale"),
    ("fluorite", "CaF2", "Malitson"),
    ("", "BaF2", "Malitson Li"),
    ("", "SrF2", "Feldman Li"),
    ("", "MgF2", "Dodge-o"),
    ("", "LiF", "Li"),
    ("", "PbF2", "Malitson"),
    ("", "NaCl", "Li"),
    ("", "KCl", "Li"),
    ("", "KBr", "Li"),
    ("", "CsBr", "Rodney Li"),
    ("", "CsI", "Rodney Li"),
    ("", "AgCl", "Tilton"),
    ("", "MgO", "Stephens"),
    ("sapphire", "Al2O3", "Malitson-o"),
    ("YAG", "Y3Al5O12", "Zelmon"),
    ("spinel", "MgAl2O4", "Tropf"),
    ("diamond", "C", "Peter Phillip"),
    ("germanium", "Ge", "Burnett Li-293K Nunley"),
    ("silicon", "Si", "Salzberg Li-293K Green-2008"),
    ("", "ZnSe", "Connolly Marple"),
    ("ZNS_BROAD", "ZnS", "Debenham"),
    ("", "GaAs", "Skauli Rakic"),
    ("", "As2S3", "Rodney"),
    ("", "TiO2", "Siefke"),
    ("", "Ta2O5", "Gao Bright-amorphous"),
    ("", "HfO2", "Al-Kuhaili"),
    ("", "Nb2O5", "Lemarchand"),
    ("", "ZrO2", "Wood"),
    ("", "Si3N4", "Luke"),
    ("aluminium aluminum", "Al", "Rakic"),
    ("silver", "Ag", "Johnson Yang"),
    ("gold", "Au", "Johnson Olmon-ev"),
    ("copper", "Cu", "Johnson Rakic-BB"),
    ("chromium", "Cr", "Johnson Rakic-BB"),
    ("nickel", "Ni", "Johnson Ordal"),
    ("titanium", "Ti", "Johnson Ordal"),
    ("platinum", "Pt", "Rakic-BB"),
    ("rhodium", "Rh", "Weaver"),
    ("beryllium", "Be", "Rakic-BB"),
)
MEASURED: dict[str, tuple[Page, ...]] = {
    name: tuple(Page("main", book, page) for page in pages.split())
    for names, book, pages in _MEASURED
    for name in (*names.split(), *[book] * (book != "C"))
} | {"quartz": (Page("main", "SiO2", "Ghosh-o"),), "KRS5": (Page("other", "TlBr-TlI", "Rodney"),)}
BIREFRINGENT = ("MgF2", "sapphire", "Al2O3", "quartz")


def _series(nd: float, vd: float, span: tuple[float, float], *terms: float) -> Callable[[], Curve]:
    """Schott's series where it was measured. That goes wild beyond, so Cauchy's curve takes over."""

    def curve() -> Curve:
        measured, beyond = CatalogGlass(formula=1, coefficients=terms, range=span).curve(), cauchy(nd, vd)
        return Curve(lambda microns: (measured if measured.covers(microns) else beyond).at(microns), span, True)

    return curve


# fmt: off
_ACRYLIC = _series(1.491756, 57.44, (0.365, 1.06),
                   2.1864582, -2.4475348e-4, 1.4155787e-2, -4.4329781e-4, 7.7664259e-5, -2.9936382e-6)
_POLYCARBONATE = _series(1.585470, 29.91, (0.365, 1.014),
                         2.42838566, -3.86116645e-5, 2.87574474e-2, -1.97897366e-4, 1.48358968e-4, 1.38651935e-6)
_POLYSTYRENE = _series(1.590481, 30.87, (0.365, 1.014),
                       2.44598368, 2.21428933e-5, 2.72988569e-2, 3.01210852e-4, 8.88934888e-5, -1.75707929e-6)
_COC = _series(1.533732, 56.23, (0.365, 1.014),
               2.28448546, 1.02952211e-2, 3.73493703e-2, -9.28409653e-3, 1.73289808e-3, -1.15203047e-4)
_SEAWATER = _series(1.339529, 57.92, (0.4, 0.7),
                    1.78736713, -1.65099148e-2, 1.47685351e-3, 1.40145252e-3, -1.62869896e-4, 8.41096684e-6)
# fmt: on

MODELLED: dict[str, Callable[[], Curve]] = {
    **dict.fromkeys(("PMMA", "acrylic"), _ACRYLIC),
    **dict.fromkeys(("POLYCARB", "polycarbonate", "PC"), _POLYCARBONATE),
    **dict.fromkeys(("POLYSTYR", "polystyrene", "PS"), _POLYSTYRENE),
    "COC": _COC,
    "seawater": _SEAWATER,
    **dict.fromkeys(("E48R", "ZEONEX_E48R"), lambda: cauchy(1.531131, 55.75)),
    "OKP1": lambda: cauchy(1.642199, 22.41),
    "OKP4": lambda: cauchy(1.607283, 26.65),
    "OKP4HT": lambda: cauchy(1.631911, 23.42),
    "APL5014CL": lambda: cauchy(1.544489, 56.34),
    "flint": lambda: cauchy(1.62, 36.37),
    "N15": lambda: Curve(lambda microns: 1.5, ANYWHERE),
}
