"""Array back ends, FFT plans and fused kernels for wemva. Not a public API."""
