import os

import pytest

# Test processes run side by side on small matrices, where BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def data():
    """An unbalanced three-way design with covariates, weights and three responses."""
    from tests.support import reference_data

    return reference_data("unbalanced")
