"""Gurobi and HiGHS behind one small interface."""
