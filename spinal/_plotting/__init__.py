"""Curves on Matplotlib axes. `curves` needs no Matplotlib, so that is loaded on first use."""
