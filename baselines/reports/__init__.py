"""Templates and pictures, and the comparison of a folder's results as one HTML file."""

from .page import write_report

__all__ = ["write_report"]
