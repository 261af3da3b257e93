import numpy as np
import pytest
import scipy.io

import xlsim
from tests.physics.literal import CLOUD
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.layouts import scattered

ONE_METRE = SPEED_OF_LIGHT


def array(**rx):
    """At a wavelength of 1 m."""
    far = {"distance_m": 1e4, "scatterer_distance_m": 1e4}
    return xlsim.Scenario(system={"carrier_hz": ONE_METRE, "rx": rx}, channel=far).system.build().rx


def test_antennas_are_numbered_tile_by_tile_and_row_by_row():
    built = array(shape="2x3", tiles=[2, 2], spacing_wavelengths=0.4, tile_gap_wavelengths=5)
    literal = np.array(
        [
            (tile_column * 5.8 + column * 0.4, tile_row * 5.4 + row * 0.4, 0)
            for tile_row, tile_column, row, column in np.ndindex(2, 2, 2, 3)
        ]
    )
    np.testing.assert_allclose(built.coordinates, literal - literal.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(built.subarray_centres, [[-2.9, -2.7, 0], [2.9, -2.7, 0], [-2.9, 2.7, 0], [2.9, 2.7, 0]])
    assert (built.spacing, built.aperture) == pytest.approx((0.4, np.hypot(6.6, 5.8)))


@pytest.mark.parametrize(
    ("rx", "dimensions", "uniform"),
    [
        ({"antennas": 1}, 0, True),
        ({"antennas": 8, "spacing_wavelengths": 2}, 1, True),
        ({"shape": [8, 1]}, 1, True),
        ({"antennas": 8, "tiles": [1, 2]}, 1, True),
        ({"antennas": 8, "tiles": [1, 2], "tile_gap_wavelengths": 3}, 1, False),
        ({"positions": [[0, 0], [3, 4], [6, 8]]}, 1, True),
        ({"antennas": 8, "tiles": [2, 1]}, 2, False),
        ({"positions": [[0, 0, 0], [1, 0, 1], [0, 1, 0], [1, 1, 1]]}, 2, False),
        ({"positions": CLOUD.tolist()}, 3, False),
    ],
)
def test_a_layout_knows_its_structure_and_its_offsets_keep_every_distance(rx, dimensions, uniform):
    built = array(**rx)
    assert (built.layout.dimensions, built.is_uniform_line) == (dimensions, uniform)
    offsets, coordinates = built.layout.offsets, built.coordinates
    np.testing.assert_allclose(offsets @ offsets.T, coordinates @ coordinates.T, atol=1e-12)


@pytest.mark.parametrize("name", ["layout.npy", "layout.mat"])
def test_a_lattice_from_a_file_gives_the_lattices_channel(folder, name):
    system = {"rx": {"shape": [3, 4]}, "tx": {"antennas": 2}}
    lattice = xlsim.draw_trial(xlsim.Scenario(system=system))
    positions = lattice.observation.system.rx.coordinates[:, :2] + (7, -2)
    (folder / "site").mkdir()
    np.save("site/layout.npy", positions)
    scipy.io.savemat("site/layout.mat", {"positions": positions})
    (folder / "site/s.yaml").write_text(f"system: {{rx: {{positions: {name}}}, tx: {{antennas: 2}}}}")
    np.testing.assert_allclose(xlsim.draw_trial("site/s.yaml").channel.H, lattice.channel.H, atol=1e-9)


def test_a_source_lies_against_the_direction_of_travel_and_in_front():
    upright = scattered(np.array([[0, 0, 0], [0, 1, 0], [0, 0, 1.0]]))
    assert upright.source(np.array([0.6, 0]), 10) == pytest.approx((8, -6, 0))
    assert array(shape=[2, 2]).layout.source(np.array([0, -0.6]), 10) == pytest.approx((0, 6, 8))


@pytest.mark.parametrize(
    ("rx", "sizes"),
    [
        ({"antennas": 1}, (1, 1, 1)),
        ({"antennas": 6}, (6, 3, 6)),
        ({"antennas": 16, "beams": 6}, (16, 2, 6)),
        ({"antennas": 7, "beams": 4, "connection": "full"}, (7, 4, 4)),
        ({"shape": [16, 16], "tiles": [2, 2]}, (1024, 4, 64)),
    ],
)
def test_unstated_sizes_fit_the_array(rx, sizes):
    built = array(**rx)
    assert (built.antennas, built.rf_chains, built.beams) == sizes


@pytest.mark.parametrize(
    ("rx", "message"),
    [
        ({"shape": 16}, r"shape: needs \[rows, columns\]"),
        ({"shape": [4, 4], "antennas": 32}, "antennas: is 32, but shape and tiles give 16"),
        ({"shape": [128, 128]}, "makes 16,384 antennas"),
        ({"antennas": 10, "tiles": [2, 2]}, "4 tiles cannot share 10 antennas"),
        ({"positions": [[0, 0], [0, 0], [1, 0]]}, "two antennas at the same place"),
        ({"positions": [[0, 1, 2, 3]]}, "a row of 2 or 3 numbers"),
        ({"positions": [[0, 0], [1, np.nan]]}, "finite, real numbers"),
        ({"positions": [[0, 0], [0, 1]], "shape": [1, 2]}, "shape: cannot be used with positions"),
        ({"antennas": 8, "beams": 16}, "16 beams are too many for 8 antennas under shared noise"),
    ],
)
def test_impossible_arrays_are_explained(rx, message):
    with pytest.raises(xlsim.InputError, match=message):
        array(**rx)


def test_subcarriers_lie_evenly_about_the_carrier():
    system = xlsim.Scenario(system={"carrier_hz": "10 GHz", "bandwidth_hz": "4 GHz", "subcarriers": 4}).system.build()
    assert system.frequencies_hz == pytest.approx([8.5e9, 9.5e9, 10.5e9, 11.5e9])
    assert system.subcarrier(3).wavenumber == pytest.approx(system.wavenumbers[3])
    assert system.subcarrier(3).rx.spacing == system.rx.spacing


def test_info_describes_the_link_and_leaves_out_what_does_not_apply(cli):
    np.save("cloud.npy", np.random.default_rng(0).random((2000, 3)))
    printed = " ".join(cli("info beam-squint --estimators ls").split())
    assert "Layout uniform line single antenna" in printed
    assert "Subcarrier spacing (MHz) 156.25" in printed
    assert "Fraunhofer distance, receiver 97.47" in printed
    assert not any(word in printed for word in ("SOPD", "MIMO-ARD", "distance, transmitter", "roll_deg", "variable"))
    printed = cli("info --estimators ls --set system.rx.positions=cloud.npy")
    assert "positions: (2000 positions)" in " ".join(printed.split())
    assert len(printed.splitlines()) < 80
