"""`dppm fit`: cluster a file here or on a service."""

from dppm.cli.fit.command import fit

__all__ = ["fit"]
