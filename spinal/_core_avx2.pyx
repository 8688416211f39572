"""The core again, compiled for AVX2."""

include "_core.pyx"
