import json
import math

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

import xlsim
from xlsim.cli.app import app
from xlsim.scenario.loading import bundled_folder, bundled_names
from xlsim.scenario.plan import Plan


@pytest.fixture
def load(folder):
    def read(text):
        (folder / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return xlsim.load_scenario("s.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", {}),
        ("system: {carrier_hz: 28e9}", {"system": {"carrier_hz": 28e9}}),
        ("System:\n  Carrier_Hz: 28 GHz", {"system": {"carrier_hz": 28e9}}),
        ("SNR_dB: −5 dB", {"snr_db": -5}),
        ("seed: 010\ntrials: 1e3", {"seed": 10, "trials": 1000}),
        ("channel: {distance_m: [30 40], model: USWM}", {"channel": {"distance_m": (30, 40), "model": "uswm"}}),
        ("channel: {distance_m: [30 m, 0.1 km]}", {"channel": {"distance_m": (30, 100)}}),
        ("channel: {distance_m: [30,40], kappa: Inf}", {"channel": {"distance_m": (30, 40), "kappa": math.inf}}),
        ("channel: {kappa: 10 dB}", {"channel": {"kappa": 10}}),
        ("channel:\npilots: {fixed: yes}\t# why not", {"pilots": {"fixed": True}}),
        ("sweep: {snr_db: 0:5:20}", {"sweep": {"snr_db": [0, 5, 10, 15, 20]}}),
        ("sweep:\n  snr_db: [-10:10:5, 7 8]", {"sweep": {"snr_db": [-10, 0, 7, 8]}}),
        ("sweep:\n  channel:\n    kappa: 0.3:-0.1:0", {"sweep": {"channel.kappa": [0.3, 0.2, 0.1, 0]}}),
        ("snr_db: -10:10:10", {"sweep": {"snr_db": [-10, 0, 10]}}),
        ("estimators: [{method: omp, label: 010}]", {"estimators": [{"method": "omp", "label": "010"}]}),
        (
            "system:\n  rx: &end {antennas: 64}\n  tx: {<<: *end, beams: 8}",
            {"system": {"rx": {"antennas": 64}, "tx": {"antennas": 64, "beams": 8}}},
        ),
    ],
)
def test_what_users_type_means_what_they_meant(load, text, expected):
    assert load(text) == xlsim.Scenario(name="s", **expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_windows_encodings_and_line_ends(load, encoding):
    assert load("# étude, ±60°\r\nsnr_db: 3  # µ\r\nseed: 7\r\n".encode(encoding)) == xlsim.Scenario(
        name="s", snr_db=3, seed=7
    )


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "system:\n  rx:\n    rf_chains: 5",
            "s.yaml:3: system.rx.rf_chains: 5 does not divide 128 antennas; try 4 or 8",
        ),
        ("system:\n  tx: {beams: 63}", "s.yaml:2: system.tx.rf_chains: 2 does not divide 63 beams; try 1"),
        ("system:\n  rx: {beams: 256}", "s.yaml:2: system.rx.beams: 256 beams are too many for 128 antennas"),
        (
            "\nchannel: {distance_m: [20, 10]}",
            "s.yaml:2: channel.distance_m: the range [20, 10] is reversed; try [10, 20]",
        ),
        ("channel:\n  kapa: 3", "s.yaml:2: channel.kapa: unknown key; did you mean kappa?"),
        ("kappa: 3", "s.yaml:1: kappa: unknown key here; did you mean channel.kappa?"),
        ("channel: {kappa: 0, nlos_paths: 0}", "leaves no path at all"),
        ("channel: {distance_m: 0.2}", "the arrays could touch"),
        ("channel: {model: file}", "needs the path"),
        ("channel: {model: flat}", "'parabolic', 'sopm', 'cdl', 'rays' or 'file', not 'flat'"),
        ("system: {carrier_hz: 60}", "write it as 60e9 or 60 GHz"),
        ("snr_db: 10 GHz", "'10 GHz' is not a number in dB"),
        ("snr_db: [0, 10]", "to try several, list them under sweep"),
        ("trials: true", "needs a number, not true"),
        ("trials: 0", "s.yaml:1: trials: must be greater than or equal to 1, not 0"),
        ("seed: 1\ntrials: 5\nSeed: 2", "s.yaml:3: Seed: is repeated (first on line 1)"),
        ("channel:\n\tkappa: 3", "s.yaml:2: has a tab"),
        ("\nsnr_db: 2,5", "s.yaml:2: snr_db: '2,5' has a decimal comma"),
        ("channel: {kappa: 2,5}", "decimal comma"),
        ("sweep:\n  snr_db: [2,5, 7,5]", "s.yaml:2: sweep.snr_db: [2,5, 7,5] has a decimal comma"),
        ("sweep:\n  snr_db: 2,5", "write decimals with a point"),
        ("name: étude".encode("cp1252"), "s.yaml:1: name: has a character that is not UTF-8"),
        ('channel: {path: "C:\\Users\\me"}', "put Windows paths in single quotes"),
        ('seed: 1\nname: "\\UFFFFFFFF"', "s.yaml:2: has an escape that is no character"),
        ('name: "\\ud800"', "s.yaml:1: name: has an escape that is no character"),
        ("snr_db:10", "a scenario is made of `key: value` lines"),
        ("name: !!python/object/apply:os.getcwd []", "tags are not supported"),
        ("estimators: [omp, OMP]", "omp is listed twice"),
        ("estimators: []", "needs 1 to 64 estimators"),
        ("estimators:\n  - ls\n  - asagm", "s.yaml:3: estimators.1: unknown method 'asagm'; did you mean asagm-"),
        ("estimators:\n  - method: omp\n    path: 3", "s.yaml:3: estimators.0.path: unknown key; did you mean paths?"),
        ("estimators: [{method: pe-omp, coplanar: false}]", "256 × 196 × 196 × 196 = 1,927,561,216 candidates"),
        ("estimators: [asagm-omp]\nsystem: {rx: {rf_chains: 64}}", "2 or more beams per rx subarray"),
        (
            "sweep:\n  snr_db: [0]\n  beams: [16, 18]",
            "s.yaml:3: sweep.beams: at beams = 18: system.rx.rf_chains: 4 does not divide",
        ),
        ("sweep:\n  kappa: [1, -1]", "s.yaml:2: sweep.kappa: must be greater than or equal to 0, not -1"),
        ("sweep: {snr_db: [0, 0 dB]}", "lists 0.0 twice"),
        ("sweep: {snr_db: 20:5:0}", "never reaches its end"),
        ("sweep: {trials: [1, 2]}", "cannot be swept"),
        ("sweep: {xi_grid: [1, 2]}", "write estimators.asagm-smr-omp.xi_grid"),
        ("sweep: {beams: [8], system.rx.beams: [8]}", "sets the same thing as beams"),
        ("#" * 200_000, "larger than 100 kB"),
        (BOMB, "aliases expand past the limit"),
        ("a: &a [*a]", "aliases expand past the limit"),
        ("a: " + "[" * 9000, "nested more than 32 levels"),
        ("system: {rx: {antennas: 1e9}}", "less than or equal to 8192"),
        ("sweep: {snr_db: 0:1e-9:20}", "the limit is 5000"),
        ("sweep: {snr_db: 0:99, seed: 0:99}", "has 10,000 points"),
        ("trials: 1e6\nsweep: {snr_db: 0:99}", "100 points × 1,000,000 trials"),
        ("estimators: [{method: omp, angle_grid: 1e6, curvature_grid: 1e6}]", "GB of memory"),
        (
            "estimators: [ls]\nchannel: {distance_m: 99}\nsystem: {rx: {antennas: 8192}, tx: {antennas: 8192}}",
            "GB of memory",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_errors_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(xlsim.InputError) as raised:
        Plan(load(text))
    assert message in str(raised.value)


def test_a_sweep_may_replace_settings_that_would_not_work_alone(load):
    plan = Plan(load("system: {rx: {antennas: 32}, tx: {antennas: 32}}\nsweep: {beams: [8, 16], SNR: [0 dB, 5]}"))
    assert plan.axes == {"beams": [8, 16], "snr_db": [0, 5]}
    assert [(point.system.tx.beams, point.settings.snr_db) for point in plan.points] == [
        (8, 0),
        (8, 5),
        (16, 0),
        (16, 5),
    ]


def test_a_wildcard_sweeps_every_estimator_with_the_option(load):
    point = Plan(load("estimators: [omp, ls, uomp]\nsweep: {estimators.*.angle_grid: [9]}")).points[0]
    assert [point.methods[label].options.angle_grid for label in ("omp", "uomp")] == [9, 9]


def test_an_override_pins_a_swept_key():
    scenario = xlsim.load_scenario("fig6a", {"snr": 3})
    assert (scenario.snr_db, scenario.sweep) == (3, {})


def test_the_starter_holds_the_defaults():
    assert xlsim.load_scenario("starter") == xlsim.Scenario(name="starter")


@pytest.fixture(scope="module")
def json_schema():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).output)
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_scenarios_resolve_and_pass_the_json_schema(cli, json_schema, name):
    assert "warning" not in cli(f"info {name}")
    json_schema.validate(yaml.safe_load((bundled_folder() / f"{name}.yaml").read_bytes()))


@pytest.mark.parametrize("document", [{"snr": 1}, {"trials": 0}, {"estimators": [{"method": "omp", "xi_grid": 5}]}])
def test_the_json_schema_catches_mistakes(json_schema, document):
    with pytest.raises(jsonschema.ValidationError):
        json_schema.validate(document)


def test_the_json_schema_describes_own_and_inherited_keys(json_schema):
    rules = json_schema.schema["$defs"]["EstimatorEntry"]["allOf"]
    [omp] = (rule["then"]["properties"] for rule in rules if rule["if"]["properties"]["method"]["const"] == "omp")
    assert omp["beta"]["description"] == "The coherence parameter of the rings."
    assert omp["min_distance_m"]["description"] == "The nearest source that the grids cover."
