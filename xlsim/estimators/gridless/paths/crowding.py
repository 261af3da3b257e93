"""Telling when the peaks that are left are rays of clusters, which are not worth finding one by one."""

import math

from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.neighbourhood import are_neighbours, surroundings
from xlsim.estimators.gridless.profiles.reshaping import with_new_profiles
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import SeenWave
from xlsim.physics.ndarrays import Reals

# A path's crowding is the power around it over its own. Above this, it may be a ray or a partly hidden path.
SUSPECT = 1.3
# It is partly hidden if a visible region explains this share of that power.
HIDDEN_SHARE = 0.6
# The channel is diffuse once the paths' crowdings, less 1 each, add up to this. Four equal paths side by side give 3.
MOST_SUSPICION = 4.0
# Or once one neighbourhood would take this many paths; a dominant or shadowed one may take more.
CLUSTER_PATHS, MOST_PATHS = 4.5, 8
# Or if, with a few paths known, the residual would take this many times the most paths allowed.
FEW_PATHS, HOPELESS = 6, 1.5
# A neighbourhood with this share of the signal is worth settling path by path, as a near link's ground reflection is.
DOMINANT_SHARE = 0.6


class Crowding:
    """One trial's verdict, `is_diffuse`, as it forms path by path.

    Attributes:
        has_sidebands: Whether the last crowd turned out to come from a stronger path that is partly hidden.
    """

    def __init__(self, evidence: Evidence, max_paths: int) -> None:
        self._evidence, self._max_paths = evidence, max_paths
        self._suspicion, self.is_diffuse = 0.0, False
        self.has_sidebands = self._has_tried_parent = False
        self._suspects: list[Fit] = []
        self._examined: list[Fit] = []

    def is_suspect(self, terms: Reals) -> bool:
        """Whether these terms lie near a path that may be a ray."""
        return any(are_neighbours(path.view.space, terms, path.seen[0].terms[None])[0] for path in self._suspects)

    def start_over(self) -> None:
        """Forget the suspicion so far, which a new profile has explained."""
        self._suspicion, self._suspects, self._has_tried_parent = 0.0, [], False

    def examine(self, path: Fit, known: list[SeenWave]) -> Fit:
        """Weigh a new path, fitted alone. Returns it, with its visible region if that is what crowds it."""
        view, terms, strength = path.view, path.seen[0].terms, float(path.energies[0])
        self._examined.append(path)
        self.has_sidebands = False
        size, stated = self._evidence.size, self._evidence.stated_noise
        excess = path.misfit - (size + 3 * math.sqrt(size)) * (stated or 0)
        if stated is not None and len(known) >= FEW_PATHS and excess > HOPELESS * self._max_paths * strength:
            self.is_diffuse = True
            return path
        near = [each.wave for each in known if are_neighbours(view.space, terms, each.terms)]
        neighbours, is_by_shadow = len(near), any(any(wave.profiles) for wave in near)
        if neighbours < 2 and excess < SUSPECT * strength:
            return path
        around = surroundings(view, terms, path.residual)
        crowding = around.sure_excess / strength
        nearby = [each for each in self._examined if are_neighbours(view.space, terms, each.seen[0].terms)]
        signal = self._evidence.total - size * (stated or 0)
        is_dominant = sum(each.energies[0] for each in nearby) + around.excess > DOMINANT_SHARE * signal
        if crowding > SUSPECT:
            hidden = with_new_profiles(path, 0) if is_by_shadow or not neighbours else path
            if path.misfit - hidden.misfit > HIDDEN_SHARE * around.excess:
                return hidden
            # Beside a shadowed path, the crowd is more likely another one's sidebands.
            if not is_by_shadow and not is_dominant:
                self._suspects.append(path)
                self._suspicion += crowding - 1
        most = MOST_PATHS if is_dominant or is_by_shadow else CLUSTER_PATHS
        self.is_diffuse = self._suspicion >= MOST_SUSPICION or neighbours + 1 + crowding >= most
        parent = max(nearby, key=lambda each: each.energies[0])
        if self.is_diffuse and parent is not path and not self._has_tried_parent and not is_by_shadow:
            self._has_tried_parent = True
            self.has_sidebands = _shadow_gain(parent, path) > HIDDEN_SHARE * (strength + around.excess)
            self.is_diffuse = not self.has_sidebands
        return path


def _shadow_gain(parent: Fit, path: Fit) -> float:
    """How much of the residual in which `path` was found a visible region of the earlier `parent` explains."""
    whole = Fit(path.view, path.measurements + parent.measurements - parent.residual, parent.seen, path.noise)
    return whole.misfit - with_new_profiles(whole, 0).misfit
