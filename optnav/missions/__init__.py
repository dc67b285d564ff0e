"""The closed loop, its scenarios, and Monte Carlo."""
