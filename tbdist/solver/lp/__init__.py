"""Linear and integer programs, solved by Gurobi or HiGHS.

`program` has the interface and its records, and `gurobi` and `highs` each implement it. Callers use `backend`, which
chooses between the two, and changes to HiGHS in mid-solve if Gurobi cannot go on.
"""
