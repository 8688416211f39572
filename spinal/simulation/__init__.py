"""The Monte Carlo driver, and the two simulators that count errors."""
