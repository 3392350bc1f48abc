import numpy as np
import pyfftw.interfaces.numpy_fft as pyfftw_fft
import pytest

from kernel_cases import assert_same_kernels, run_kernels, run_time_steps
from wemva.wave.windows import _FAST_WIDTHS
from wemva_kernels.backend import DECAY, Backend, Medium
from wemva_kernels.cpu import fftw, fftw_backend
from wemva_kernels.cpu.backend import CpuBackend
from wemva_kernels.cpu.memory import Pool


@pytest.mark.parametrize("width", [64, 160, 224, 384])
def test_cpu_kernels_match_their_numpy_definitions(width):
    assert_same_kernels(run_kernels(CpuBackend(), width), run_kernels(Backend(), width))


@pytest.mark.parametrize("width", [width for width in _FAST_WIDTHS if width <= 5120])
def test_own_transforms_filter_as_pyfftw_does(width):
    backend, random = CpuBackend(), np.random.default_rng(0)
    rows, table = random.standard_normal((2, 16, 1, 2 * width), np.float32).view(np.complex64)
    layers, ones = np.zeros((1, 4, width), np.float32), np.ones(width, np.float32)
    layers[:, DECAY] = 1
    medium = Medium(layers, np.ones((1, 1), bool), table, ones[:16], 0.0, ones)
    field, found = backend.wavefields((1, *rows.shape)), np.empty_like(rows[None])
    backend.load(rows[None], field)
    backend.stepper(medium, found.shape).down(field, np.zeros(1, np.int32), 0, field)
    backend.unload(field, found)
    expected = pyfftw_fft.ifft(pyfftw_fft.fft(rows.astype(complex)) * table) * width
    assert np.linalg.norm(found[0] - expected) < 5e-7 * np.linalg.norm(expected)


@pytest.mark.parametrize("width", [32, 37, 96])
def test_fftw_kernels_match_their_numpy_definitions(width):
    found, expected = (run_kernels(b, width, 3) for b in (fftw_backend.FftwBackend(), Backend()))
    assert_same_kernels(found, expected)


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("attenuating", [False, True])
@pytest.mark.parametrize("pitch", [0, 16])
def test_cpu_time_steps_match_their_numpy_definitions(free_surface, coupled, attenuating, pitch):
    assert_same_kernels(
        *(
            run_time_steps(each, free_surface, coupled, attenuating, pitch)
            for each in (CpuBackend(), Backend())
        )
    )


def test_fftw_is_reached_through_pyfftw():
    assert fftw.row_plans(64) is not None


def test_fftw_back_end_works_without_fftw(monkeypatch):
    monkeypatch.setattr(fftw_backend, "row_plans", lambda *_: None)
    assert_same_kernels(run_kernels(fftw_backend.FftwBackend(), 64), run_kernels(Backend(), 64))


def test_pool_lends_a_block_again_only_when_its_last_view_is_gone():
    pool, shape = Pool(2), (2, 2**20)
    view = pool.zeros(shape, np.float32)[1:].T
    view += 1
    address, other = view.ctypes.data, pool.zeros(shape, np.float32)
    assert not np.shares_memory(view, other)
    del view
    again = pool.zeros(shape, np.float32)
    assert again[1].ctypes.data == address
    assert not again.any()
