"""Signs that antennas' positions, or the carrier, were given in the wrong unit."""

from xlsim.physics.arrays import AntennaArray

# Arrays are built with their nearest antennas between these many wavelengths apart.
USUAL_SPACINGS = (0.02, 5.0)
# An aperture is doubted if it is beyond both.
LARGE_METRES, LARGE_WAVELENGTHS = 100.0, 1000.0


def unit_doubt(array: AntennaArray, end: str) -> str | None:
    """A warning about the array at `end`, rx or tx; None if its size is plausible."""
    spacing = array.spacing / array.wavelength
    is_large = array.aperture > max(LARGE_METRES, LARGE_WAVELENGTHS * array.wavelength)
    if USUAL_SPACINGS[0] <= spacing <= USUAL_SPACINGS[1] and not is_large:
        return None
    usual = [unit for unit, metres in (("millimetres", 1e-3), ("centimetres", 1e-2)) if 0.2 <= spacing * metres <= 1.5]
    usual += ["wavelengths"] * (0.2 <= array.spacing <= 1.5)
    return (
        f"the {end} array is {array.aperture:.3g} m across, and its nearest antennas are {spacing:.3g} wavelengths "
        f"apart; check the units: positions are in metres{f', not {usual[0]}' if usual else ''}, and the carrier in Hz"
    )
