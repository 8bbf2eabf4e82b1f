"""A plant as tables: a folder of CSV files, a workbook or YAML. The format is in docs/plant-tables.md."""

from .plant import OpenOrder, Plant
from .reading import read_plant
from .writing import write_plant

__all__ = ["OpenOrder", "Plant", "read_plant", "write_plant"]
