import pytest

from tests.support import reference_data


@pytest.fixture
def trees():
    """Simulated: four unequal groups, on an index that is not the row numbers."""
    data = reference_data("classify")
    return data.set_axis([f"t{number}" for number in range(len(data))])
