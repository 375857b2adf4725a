"""From results to pages: drawings, the files that notebooks save, and running the notebooks."""

from ..support.display import Table, above, below
from .output import Output

__all__ = ["Output", "Table", "above", "below"]
