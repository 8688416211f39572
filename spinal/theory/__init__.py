"""Upper bounds on the error rate, and the design questions they answer."""
