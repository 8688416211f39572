"""Curves on Matplotlib axes. Only `drawing` imports Matplotlib, so it is loaded on first use."""
