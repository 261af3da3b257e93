"""The figures of 3GPP TR 38.901 (© 3GPP), on which `cdl` rests.

The profiles are Tables 7.7.1-1 to 7.7.1-5, and the offsets Table 7.5-3, as Sionna 2.2.0 lists them. The environments
are from clauses 7.6.9, 7.6.13 and 7.6.14 of v19.5.0, as quadriga-lib lists them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlsim.physics.ndarrays import Reals

# Each of a cluster's 20 rays is this many spreads from its centre, to one side or the other.
_OFFSETS = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551])
RAY_OFFSETS = np.concatenate([_OFFSETS, -_OFFSETS])


@dataclass(frozen=True)
class Profile:
    """Angles are in degrees: azimuth and zenith at the base station, then azimuth and zenith at the user.

    Attributes:
        has_los: Whether the first row is the direct ray, and no cluster.
        spreads: Of the four angles within a cluster.
        table: Rows of the delay over the delay spread, the power in dB, and the four angles.
    """

    has_los: bool
    spreads: tuple[float, float, float, float]
    table: str

    @cached_property
    def rows(self) -> Reals:
        return np.array(self.table.split(), float).reshape(-1, 6)

    @property
    def powers(self) -> Reals:
        """Each row's share."""
        powers = 10 ** (self.rows[:, 1] / 10)
        return np.asarray(powers / powers.sum())


@dataclass(frozen=True)
class Environment:
    """Release 19's parameters. Each normal law is its mean and its deviation.

    Attributes:
        specular: How many of the strongest clusters have their source at the path's whole length.
        beta: The law of the share of that length at which any other's source is.
        log_excess_delay: The law of log₁₀(Δτ/s), by which paths are late when there is no line of sight.
        limited: The law of a link's probability that a cluster reaches only part of the base station.
        visible: A, B and R in that part's share A·exp(−(P_max − P)/R) + B + δ, for powers in dB.
        visible_variance: That of δ.
    """

    specular: int
    beta: tuple[float, float]
    log_excess_delay: tuple[float, float]
    limited: tuple[float, float]
    visible: tuple[float, float, float]
    visible_variance: float


ENVIRONMENTS = {
    "umi": Environment(2, (1.53, 1.42), (-7.5, 0.5), (0.49, 0.18), (0.12, 0.48, 50), 0.001),
    "uma": Environment(2, (1.93, 1.33), (-7.4, 0.2), (0.56, 0.20), (0.15, 0.45, 33), 0.0015),
    "office": Environment(4, (1.25, 1.27), (-8.6, 0.1), (0.31, 0.08), (0, 0.60, math.inf), 0.0011),
    "factory": Environment(4, (1.38, 1.26), (-7.5, 0.4), (0.32, 0.06), (0, 0.57, math.inf), 0.002),
}

PROFILES = {
    "A": Profile(
        False,
        (5, 3, 11, 3),
        """
         0.0000  -13.4 -178.1  50.2   51.3 125.4
         0.3819      0   -4.2  93.2 -152.7  91.3
         0.4025   -2.2   -4.2  93.2 -152.7  91.3
         0.5868     -4   -4.2  93.2 -152.7  91.3
         0.4610     -6   90.2 122.0   76.6  94.0
         0.5375   -8.2   90.2 122.0   76.6  94.0
         0.6708   -9.9   90.2 122.0   76.6  94.0
         0.5750  -10.5  121.5 150.2   -1.8  47.1
         0.7618   -7.5  -81.7  55.2  -41.9  56.0
         1.5375  -15.9  158.4  26.4   94.2  30.1
         1.8978   -6.6  -83.0 126.4   51.9  58.8
         2.2242  -16.7  134.8 171.6 -115.9  26.0
         2.1718  -12.4 -153.0 151.4   26.6  49.2
         2.4942  -15.2 -172.0 157.2   76.6 143.1
         2.5119  -10.8 -129.9  47.2   -7.0 117.4
         3.0582  -11.3 -136.0  40.4  -23.0 122.7
         4.0810  -12.7  165.4  43.3  -47.2 123.2
         4.4579  -16.2  148.4 161.8  110.4  32.6
         4.5695  -18.3  132.7  10.8  144.5  27.2
         4.7966  -18.9 -118.6  16.7  155.3  15.2
         5.0066  -16.6 -154.1 171.7  102.0 146.0
         5.3043  -19.9  126.5  22.7 -151.8 150.7
         9.6586  -29.7  -56.2 144.9   55.2 156.1
        """,
    ),
    "B": Profile(
        False,
        (10, 3, 22, 7),
        """
         0.0000      0    9.3 105.8 -173.3  78.9
         0.1072   -2.2    9.3 105.8 -173.3  78.9
         0.2155     -4    9.3 105.8 -173.3  78.9
         0.2095   -3.2  -34.1 115.3  125.5  63.3
         0.2870   -9.8  -65.4 119.3  -88.0  59.9
         0.2986   -1.2  -11.4 103.2  155.1  67.5
         0.3752   -3.4  -11.4 103.2  155.1  67.5
         0.5055   -5.2  -11.4 103.2  155.1  67.5
         0.3681   -7.6  -67.2 118.2  -89.8  82.6
         0.3697     -3   52.5 102.0  132.1  66.3
         0.5700   -8.9  -72.0 100.4  -83.6  61.6
         0.5283     -9   74.3  98.3   95.3  58.0
         1.1021   -4.8  -52.2 103.4  103.7  78.2
         1.2756   -5.7  -50.5 102.5  -87.8  82.0
         1.5474   -7.5   61.4 101.4  -92.5  62.4
         1.7842   -1.9   30.6 103.0 -139.1  78.0
         2.0169   -7.6  -72.5 100.0  -90.6  60.9
         2.8294  -12.2  -90.6 115.2   58.6  82.9
         3.0219   -9.8  -77.6 100.5  -79.0  60.8
         3.6187  -11.4  -82.6 119.6   65.8  57.3
         4.1067  -14.9 -103.6 118.7   52.7  59.9
         4.2790   -9.2   75.6 117.8   88.7  60.1
         4.7834  -11.3  -77.6 115.7  -60.4  62.3
        """,
    ),
    "C": Profile(
        False,
        (2, 3, 15, 7),
        """
         0.0000   -4.4  -46.6  97.2 -101.0  87.6
         0.2099   -1.2  -22.8  98.6  120.0  72.1
         0.2219   -3.5  -22.8  98.6  120.0  72.1
         0.2329   -5.2  -22.8  98.6  120.0  72.1
         0.2176   -2.5  -40.7 100.6 -127.5  70.1
         0.6366      0    0.3  99.2  170.4  75.3
         0.6448   -2.2    0.3  99.2  170.4  75.3
         0.6560   -3.9    0.3  99.2  170.4  75.3
         0.6584   -7.4   73.1 105.2   55.4  67.4
         0.7935   -7.1  -64.5  95.3   66.5  63.8
         0.8213  -10.7   80.2 106.1  -48.1  71.4
         0.9336  -11.1  -97.1  93.5   46.9  60.5
         1.2285   -5.1  -55.3 103.7   68.1  90.6
         1.3083   -6.8  -64.3 104.2  -68.7  60.1
         2.1704   -8.7  -78.5  93.0   81.5  61.0
         2.7105  -13.2  102.7 104.2   30.7 100.7
         4.2589  -13.9   99.2  94.9  -16.4  62.3
         4.6003  -13.9   88.8  93.1    3.8  66.7
         5.4902  -15.8 -101.9  92.2  -13.7  52.9
         5.6077  -17.1   92.2 106.7    9.7  61.8
         6.3065    -16   93.3  93.0    5.6  51.9
         6.6374  -15.7  106.6  92.9    0.7  61.7
         7.0427  -21.6  119.5 105.2  -21.9  58.0
         8.6523  -22.8 -123.8 107.8   33.6  57.0
        """,
    ),
    "D": Profile(
        True,
        (5, 3, 8, 3),
        """
         0.0000   -0.2    0.0  98.5 -180.0  81.5
         0.0000  -13.5    0.0  98.5 -180.0  81.5
         0.0350  -18.8   89.2  85.5   89.2  86.9
         0.6120    -21   89.2  85.5   89.2  86.9
         1.3630  -22.8   89.2  85.5   89.2  86.9
         1.4050  -17.9   13.0  97.5  163.0  79.4
         1.8040  -20.1   13.0  97.5  163.0  79.4
         2.5960  -21.9   13.0  97.5  163.0  79.4
         1.7750  -22.9   34.6  98.5 -137.0  78.2
         4.0420  -27.8  -64.5  88.4   74.5  73.6
         7.9370  -23.6  -32.9  91.3  127.7  78.3
         9.4240  -24.8   52.6 103.8 -119.6  87.0
         9.7080    -30 -132.1  80.3   -9.1  70.6
        12.5250  -27.7   77.2  86.5  -83.8  72.9
        """,
    ),
    "E": Profile(
        True,
        (5, 3, 11, 7),
        """
         0.0000  -0.03    0.0  99.6 -180.0  80.4
         0.0000 -22.03    0.0  99.6 -180.0  80.4
         0.5133  -15.8   57.5 104.2   18.2  80.4
         0.5440  -18.1   57.5 104.2   18.2  80.4
         0.5630  -19.8   57.5 104.2   18.2  80.4
         0.5440  -22.9  -20.1  99.4  101.8  80.8
         0.7112  -22.4   16.2 100.8  112.9  86.3
         1.9092  -18.6    9.3  98.8 -155.5  82.7
         1.9293  -20.8    9.3  98.8 -155.5  82.7
         1.9589  -22.6    9.3  98.8 -155.5  82.7
         2.6426  -22.3   19.0 100.8 -143.3  82.9
         3.7136  -25.6   32.7  96.4  -94.7  88.0
         5.4524  -20.2    0.5  98.9  147.0  81.0
        12.0034  -29.8   55.9  95.6  -36.2  88.6
        20.6419  -29.2   57.6 104.6  -26.0  78.3
        """,
    ),
}
