"""The only compiled code: what a search does to each of a million tiny graphs.

numba is imported with this folder, so import it inside the function that needs it.
"""

from .compiler import Arrays, run

__all__ = ["Arrays", "run"]
