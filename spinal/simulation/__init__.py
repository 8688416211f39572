"""The three Monte Carlo simulators and the machinery they share."""
