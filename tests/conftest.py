import pytest

import wemva


@pytest.fixture
def compute():
    return wemva.Compute()
