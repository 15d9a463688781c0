"""The paper's relaxation: maximise Σ w·p·x with p·x in each inner polytope and x in each outer one.

Only `solver` uses cvxpy, and `program` is imported on first use: stepping sessions never loads it.
"""
