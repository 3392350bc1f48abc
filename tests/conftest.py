import pytest

import wemva


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def compute(request):
    return wemva.Compute(device=request.param)
