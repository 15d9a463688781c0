"""The paper's relaxation: maximise Σ w·p·x with p·x in each inner polytope and x in each outer one.

Only `program` uses cvxpy, and it is imported on first use: a process that steps sessions never loads it.
"""
