import pytest

from tests.support import reference_data


@pytest.fixture
def wide():
    """Simulated: 24 subjects, each measured at four hours in three phases."""
    return reference_data("repeated")


@pytest.fixture
def long(wide):
    """The same values, a row each, shuffled, on a repeated index."""
    rows = wide.melt(list(wide.columns[:7]), var_name="when", value_name="y", ignore_index=False)
    rows = rows.assign(phase=rows["when"].str[:-1], hour=rows["when"].str[-1].astype(int))
    return rows.drop(columns="when").sample(frac=1, random_state=0)
