"""Expectation kernels, policy evaluation and bounds, for one group."""
