"""Giving a user's decoder another key: `copying` makes the copies, and `trials` tries them."""
