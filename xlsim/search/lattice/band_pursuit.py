"""Matching pursuit whose picks serve all subcarriers, each with its own gains.

Here a path is b_r·b_tᵀ, so that both ends have the same kind of atom: b_t is the conjugate of the paper's a_t.
"""

import numpy as np

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.observation import Whitened
from xlsim.search.lattice.codebook import Codebook
from xlsim.search.lattice.scan import Scan
from xlsim.search.normal_equations import solve_damped
from xlsim.search.precision import to_single

# A pick scores about this many (subcarrier, receive atom, transmit atom) triples. Where there are more, it takes the
# receive atoms with the most energy, but never fewer than LEAST_SHORTLIST.
PAIR_SCORES = 2**21
LEAST_SHORTLIST = 32
# A column of which less than this share of energy is new lies in the span of the earlier ones, but for rounding.
LEAST_NOVELTY = 1e-9


class BandSounding:
    """One trial: the whitened `Y`, shape (subcarriers, rx beams, tx beams), and a `Scan` for each end."""

    def __init__(self, whitened: Whitened, rx: Codebook, tx: Codebook) -> None:
        self.Y = whitened.by_subcarrier
        self.rx, self.tx = Scan(rx, whitened.rx), Scan(tx, Beamformer(whitened.tx.blocks.conj()))


def pursue(sounding: BandSounding, picks: int) -> tuple[Indices, Indices]:
    """The receive and the transmit candidate of each pick, in the order chosen."""
    rx, tx = sounding.rx, sounding.tx
    residual = np.ascontiguousarray(to_single(sounding.Y))
    if len(tx.codebook.candidates) > 1:
        return _pursue_pairs(residual, rx, tx, picks)
    # With one transmit atom, its beams are repeats of one measurement.
    residual = residual @ _unit(tx.columns(np.zeros(1, np.intp))[0, 0]).conj()
    chosen = _pursue_one_end(residual, rx, picks)
    return chosen, np.zeros_like(chosen)


def _pursue_one_end(residual: Complexes, scan: Scan, picks: int) -> Indices:
    basis = _Basis(len(scan.codebook.tracks), picks, residual.shape[1])
    scores = scan.energies(residual[:, None, :])[0]
    chosen: list[int] = []
    for step in range(picks):
        chosen.append(int(scores.argmax()))
        scores[chosen[-1]] = -np.inf
        if step == picks - 1:
            break
        unit = basis.extend(scan.columns(np.array(chosen[-1:]))[:, 0])
        removed = np.vecdot(unit, residual)
        if len(unit) == 1:
            # The same direction leaves every subcarrier, so two correlations update all the scores.
            scores += scan.products(unit[0], unit[0] * energy(removed) - 2 * (removed.conj() @ residual))
        residual -= removed[:, None] * unit
        if len(unit) > 1:
            scores = scan.energies(residual[:, None, :])[0]
            scores[chosen] = -np.inf
    return np.array(chosen, np.intp)


def _pursue_pairs(residual: Complexes, rx: Scan, tx: Scan, picks: int) -> tuple[Indices, Indices]:
    basis = _Basis(len(rx.codebook.tracks), picks, residual[0].size)
    flat = residual.reshape(len(residual), -1)
    length = max(LEAST_SHORTLIST, PAIR_SCORES // (len(residual) * tx.codebook.width))
    shortlist = np.arange(len(rx.codebook.candidates))
    left = _unit(rx.columns(shortlist)) if len(shortlist) <= length else None
    chosen = np.zeros((2, picks), np.intp)
    for step in range(picks):
        if left is None or len(rx.codebook.candidates) > length:
            shortlist = np.argpartition(rx.energies(residual.swapaxes(1, 2)).sum(axis=0), -length)[-length:]
            left = _unit(rx.columns(shortlist))
        scores = tx.energies(left.conj() @ residual)
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        chosen[:, step] = shortlist[row], column
        pair = left[:, row, :, None] * tx.columns(np.array([column]))
        unit = basis.extend(pair.reshape(len(pair), -1))
        flat -= np.vecdot(unit, flat)[:, None] * unit
    return chosen[0], chosen[1]


def _unit(vectors: Complexes, least_energy: float | Reals = 1e-30) -> Complexes:
    """Each vector along the last axis at unit norm; zero if it has next to no energy."""
    energies = np.vecdot(vectors, vectors).real
    return np.asarray(vectors * ((energies > least_energy) / np.sqrt(energies + np.float32(1e-30)))[..., None])


class _Basis:
    """An orthonormal basis of the picked columns: one for each subcarrier, or one for all."""

    def __init__(self, subcarriers: int, picks: int, length: int) -> None:
        self._vectors, self._count = np.zeros((subcarriers, picks, length), np.complex64), 0

    def extend(self, columns: Complexes) -> Complexes:
        """Add what is new in `columns`, shape (subcarriers, length), and return that."""
        known = self._vectors[:, : self._count]
        new = columns - (np.vecdot(known, columns[:, None, :])[:, None, :] @ known)[:, 0]
        self._vectors[:, self._count] = unit = _unit(new, LEAST_NOVELTY * np.vecdot(columns, columns).real)
        self._count += 1
        return unit


def fit_gains(
    sounding: BandSounding, rx_atoms: Complexes, tx_atoms: Complexes, which: Indices
) -> tuple[Complexes, Complexes]:
    """Least squares on each subcarrier, in double precision.

    Args:
        rx_atoms, tx_atoms: The two ends of each term b_r·b_tᵀ, shapes (terms, rx antennas) and (terms, tx antennas).
        which: The terms that each subcarrier uses, shape (subcarriers or 1, paths).

    Returns:
        The gains, shape (subcarriers, paths), and the channel, shape (subcarriers, rx antennas, tx antennas).
    """
    receive, transmit = rx_atoms.T.astype(complex), tx_atoms.T.astype(complex)
    left, right = sounding.rx.exact.to_beams(receive), sounding.tx.exact.to_beams(transmit)
    gram = ((hermitian(left) @ left) * (hermitian(right) @ right))[which[:, :, None], which[:, None, :]]
    subcarriers = np.arange(len(sounding.Y))[:, None]
    pulls = np.vecdot(right.T, Beamformer(hermitian(left)[None]).to_beams(sounding.Y))
    gains = solve_damped(gram, pulls[subcarriers, which], floor=1e-300)
    by_term = np.zeros_like(pulls)
    np.add.at(by_term, (subcarriers, which), gains)
    return gains, superpose(receive, by_term, transmit)


def superpose(receive: Complexes, gains: Complexes, transmit: Complexes) -> Complexes:
    """receive·diag(g)·transmitᵀ for each row g of `gains`, shape (rows, len(receive), len(transmit))."""
    scaled = (gains[:, None, :] * transmit).reshape(len(gains) * len(transmit), -1)
    return (scaled @ receive.T).reshape(len(gains), len(transmit), -1).swapaxes(1, 2)
