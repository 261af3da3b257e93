"""Results as users hold them: the data, with its views as methods."""

from typing import Any

from xlsim.results.data import ResultsData
from xlsim.results.frames import as_dataset, as_frame
from xlsim.results.tables import summary_html, summary_text


class Results(ResultsData):
    """Per-trial results on the axes (each swept key, ..., estimator, trial). They display as their table."""

    def to_xarray(self) -> Any:
        """A copy of every variable as an `xarray.Dataset`, with named axes and units."""
        return as_dataset(self)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each result that is done or failed, and the CSV export's columns."""
        return as_frame(self)

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)
