"""Settings that follow the SNR, such as a pursuit's number of atoms."""

from collections.abc import Mapping
from typing import Any

from xlsim.errors import SettingError
from xlsim.scenario.keys import assign, canonical_key, targets
from xlsim.scenario.schema import Scenario


def at_its_snr(point: Scenario) -> Scenario:
    """A sweep point with the row for its SNR applied, from its own `at_snr` and from each estimator's."""
    if not point.at_snr and not any(entry.at_snr for entry in point.estimators):
        return point
    settings: dict[str, Any] = point.stated()
    for written, value in _row(point.at_snr, point.snr_db, "at_snr").items():
        try:
            key = canonical_key(written)
        except SettingError as error:
            raise SettingError("at_snr", str(error)) from None
        if key != "first_trial" and not key.startswith(("channel.", "pilots.")):
            raise SettingError("at_snr", f"can set first_trial and the keys of channel and pilots, but not {written}")
        for place in targets(settings, key):
            settings = assign(settings, place, value)
    for position, entry in enumerate(point.estimators):
        key = f"estimators.{position}.at_snr"
        for option, value in _row(entry.at_snr, point.snr_db, key).items():
            if option.lower() in type(entry).model_fields:
                raise SettingError(key, f"can set options, but not {option}")
            settings = assign(settings, ("estimators", position, option), value)
    return Scenario(**settings)


def _row(rows: tuple[Mapping[str, Any], ...], snr_db: float, key: str) -> dict[str, Any]:
    """Every point must have a row, and every row the same keys, so that none inherits another's value from a file."""
    if not rows:
        return {}
    if any("snr_db" not in row or row.keys() != rows[0].keys() for row in rows):
        raise SettingError(key, "every row needs snr_db, and the same other keys")
    found = [row for row in rows if row["snr_db"] == snr_db]
    if len(found) != 1:
        raise SettingError(key, f"needs one row with snr_db: {snr_db:g}, and has {len(found)}")
    return {name: value for name, value in found[0].items() if name != "snr_db"}
