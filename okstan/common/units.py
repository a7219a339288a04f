"""Units of the input. Inside okstan everything is in nautical miles and knots."""

from dataclasses import dataclass

KM_PER_NM = 1.852

# How many of the internal unit make one of each.
LENGTH = {"nm": 1.0, "km": 1 / KM_PER_NM, "m": 0.001 / KM_PER_NM}
AREA = {"nm2": 1.0, "km2": 1 / KM_PER_NM**2, "ha": 0.01 / KM_PER_NM**2}
AREA["m2"] = AREA["ha"] / 10_000
SPEED = {"kn": 1.0, "kmh": 1 / KM_PER_NM}
ANGLE = {"deg": 1.0}

# The columns of results that go back in the survey's units.
DISTANCES: tuple[str, ...] = (
    "esw_nm",
    "lower_esw_nm",
    "upper_esw_nm",
    "perpendicular_nm",
    "forward_nm",
)
DISTANCES += ("radial_nm", "second_perpendicular_nm", "second_forward_nm", "esw_whales_nm")
DISTANCES += ("across_nm", "along_nm")
DENSITIES = ("density_per_nm2", "lower_density_per_nm2", "upper_density_per_nm2")
CONVERTED = ("area_nm2", "effort_nm", *DENSITIES, *DISTANCES)

FASTEST_KN = 200.0  # also refuses the IDCR codes 888 (variable) and 999 (missing)


@dataclass(frozen=True)
class Units:
    """The units that a survey came in, and that its results go back in."""

    distance: str = "nm"
    effort: str = "nm"
    area: str = "nm2"

    def convert(self, column: str) -> tuple[str, float]:
        """The column's name in these units, and the factor that takes it there."""
        stem, _, internal = column.rpartition("_")
        if column not in CONVERTED:
            return column, 1
        if internal == "nm2":
            size = AREA[self.area]
            return f"{stem}_{self.area}", size if column in DENSITIES else 1 / size
        unit = self.effort if stem == "effort" else self.distance
        return f"{stem}_{unit}", 1 / LENGTH[unit]

    def show_distance(self, nm: float) -> str:
        return f"{nm / LENGTH[self.distance]:.4g} {self.distance}"
