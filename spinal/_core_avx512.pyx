"""The core again, compiled for AVX-512."""

include "_core.pyx"
