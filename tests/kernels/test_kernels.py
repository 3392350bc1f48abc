import pytest

from kernel_cases import assert_same_kernels, run_kernels
from wemva_kernels.backend import Backend
from wemva_kernels.cpu import backend as cpu
from wemva_kernels.cpu import fftw


@pytest.mark.parametrize("width", [32, 37, 80, 96])
def test_cpu_kernels_match_their_numpy_definitions(width):
    assert_same_kernels(run_kernels(cpu.CpuBackend(), width), run_kernels(Backend(), width))


def test_fftw_is_reached_through_pyfftw():
    assert fftw.row_plans(64) is not None


def test_cpu_back_end_works_without_fftw(monkeypatch):
    monkeypatch.setattr(cpu, "row_plans", lambda width: None)
    assert_same_kernels(run_kernels(cpu.CpuBackend(), 64), run_kernels(Backend(), 64))
