"""Any input to a parser gives a value or an InputError, and what xlsim prints parses back."""

import json
import math
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlsim
from xlsim import fields
from xlsim.matrices.axes import axis_names, fit_stated, listed
from xlsim.scenario.keys import SHORT_NAMES, canonical_key
from xlsim.scenario.loading import Draft
from xlsim.scenario.ranges import expand_values, number_or_text
from xlsim.scenario.sweep import Sweep, canonical_axis, coordinate
from xlsim.scenario.yaml_reader import Document

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

PIECES = [
    *"0159.,:;-+−e[]{}#&*!|>'\"%@?~°_x \t\n\\²٣İ",
    *(": ", ", ", "- ", "<<", "inf", ".inf", "nan", "null", "true", "1e999", "1e-999", "9" * 40, "0:5:20", "---"),
    *("dB", "GHz", "km", "deg", "rx", "tx", "trial", "complex", "omp", "method", '"\\U', '"\\x', "FFFFFFFF", "d800"),
]
typed = st.one_of(st.lists(st.sampled_from(PIECES), max_size=10).map("".join), st.text(max_size=12))
KEYS = xlsim.Scenario.dotted_keys()
dotted = st.one_of(
    st.sampled_from([*KEYS, *SHORT_NAMES]),
    st.lists(
        st.sampled_from(["sweep", "estimators", "system", "rx", "channel", "kappa", "beams", "*", "0", "gridless", ""]),
        min_size=1,
        max_size=4,
    ).map(".".join),
    typed,
)
values = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.just(10**400), st.floats(), typed),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(dotted, inner, max_size=2),
    max_leaves=5,
)
numbers = st.integers(-(10**18), 10**18) | st.floats(allow_nan=False)


def check_points(draft):
    scenario = draft.build()
    with scenario._origins.located():
        sweep = Sweep(scenario)
        sweep.point(next(sweep.indices()))


@seeded
@given(typed)
def test_any_text_is_plain_data_or_an_input_error(text):
    with suppress(xlsim.InputError):
        data = Document(f"a: {text}", "s.yaml").data
        assert json.loads(json.dumps(data)) == data


@seeded
@given(dotted, typed)
def test_any_assignment_gives_a_scenario_or_an_input_error(key, text):
    with suppress(xlsim.InputError):
        check_points(Draft().set_text(f"{key}={text}"))


@seeded
@given(st.lists(st.tuples(dotted, values), min_size=1, max_size=2))
def test_any_override_gives_a_scenario_or_an_input_error(overrides):
    with suppress(xlsim.InputError):
        draft = Draft()
        for key, value in overrides:
            draft.set(key, value, "overrides")
        check_points(draft)


@seeded
@given(dotted, typed)
def test_any_sweep_gives_points_or_an_input_error(key, text):
    with suppress(xlsim.InputError):
        check_points(Draft().sweep_only(key, text))


@seeded
@given(numbers)
def test_printed_numbers_and_axis_labels_parse_back(number):
    assert Document(f"a: {number!r}", "s.yaml").data == {"a": number}
    label = coordinate(number)
    assert number_or_text(str(label)) == label == coordinate(label)
    assert label == pytest.approx(number, rel=2e-9, abs=1e-320)


@seeded
@given(st.lists(numbers, min_size=1, max_size=5))
def test_printed_lists_parse_back(items):
    assert expand_values(Document(str(items), "--values", "snr_db").data) == items
    assert canonical_axis(canonical_axis(items)) == canonical_axis(items)


@seeded
@given(st.decimals("1", "999", places=3), st.sampled_from([("MHz", 6), ("GHz", 9), ("THz", 12)]), st.booleans())
def test_a_unit_is_its_power_of_ten(number, unit, tight):
    text = f"{number}{unit[0].lower()}" if tight else f"{number} {unit[0]}"
    assert xlsim.Scenario(system={"carrier_hz": text}, sweep={"seed": [1]}).system.carrier_hz == pytest.approx(
        float(f"{number}e{unit[1]}"), rel=1e-15
    )


@seeded
@given(typed, st.sampled_from(["Count", "Decibels", "PowerRatio", "Hertz", "MetreSpan", "DegreeSpan"]))
def test_any_quantity_is_a_number_or_an_input_error(text, kind):
    with suppress(xlsim.InputError):
        value = fields.validated(QUANTITIES[kind], {"value": text}).value
        assert not any(map(math.isnan, value if isinstance(value, tuple) else [value]))


QUANTITIES = {
    kind: type(kind, (fields.Settings,), {"__annotations__": {"value": getattr(fields, kind)}, "__module__": "none"})
    for kind in ("Count", "Decibels", "PowerRatio", "Hertz", "MetreSpan", "DegreeSpan")
}


@seeded
@given(st.decimals(-99, 99, places=2), st.decimals(-9, 9, places=2).filter(bool), st.integers(0, 30))
def test_a_range_holds_both_its_ends_and_every_step(start, step, steps):
    expected = [float(start + index * step) for index in range(steps + 1)]
    assert expand_values(f"{start}:{step}:{start + steps * step}") == expected
    assert expand_values(f"{start}:{step}:{start + (steps + Decimal('0.9')) * step}") == expected


@seeded
@given(dotted)
def test_a_canonical_key_is_its_own_in_any_letter_case(key):
    try:
        canonical = canonical_key(key)
    except xlsim.InputError:
        assert key not in KEYS
        return
    assert canonical_key(canonical) == canonical
    if key in KEYS:
        assert canonical_key(key.upper()) == key


AXES = ("trial", "rx", "tx", "subcarrier", "complex")


@seeded
@given(typed | st.permutations(AXES).map(" ".join))
def test_axes_parse_back_or_are_an_input_error(text):
    with suppress(xlsim.InputError):
        axes = xlsim.Scenario(channel={"axes": text}).channel.axes
        assert axis_names(listed(axes), AXES) == axes == tuple(Document(listed(axes), "--set", "axes").data)


@seeded
@given(
    st.permutations(AXES), st.lists(st.integers(1, 3), min_size=4, max_size=4), st.lists(st.integers(0, 5), max_size=3)
)
def test_axes_of_length_one_never_change_what_the_others_mean(names, lengths, added):
    sizes = dict(zip(AXES, [*lengths, 2], strict=True))
    truth = [name for name in names if sizes[name] > 1]
    for place in added:
        truth.insert(place, None)
    if len(truth) == len(names):  # with a name for every axis, places count
        truth.append(None)
    shape = tuple(sizes.get(name, 1) for name in truth)
    assert fit_stated(shape, names, {name: sizes[name] for name in ("rx", "tx", "subcarrier")}) == [tuple(truth)]
