"""Frozen: how fits of formats 1 to 3 give their other structures and numbers of clusters.

Such a fit holds one clustering, and works the others out as they are asked for. They must go on
coming out the same, so this package has its own copy of all the arithmetic, as it was released.
No new job comes here, and nothing here is to be improved.
"""
