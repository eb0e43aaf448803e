"""Frozen: how fits of format 2 join their components into clusters.

Such a fit holds the clusters of its best structure only, and works the others out as they are asked
for. So these rules must go on giving the same numbers. No new job comes here.
"""
