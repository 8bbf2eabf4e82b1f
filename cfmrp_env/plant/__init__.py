"""A plant as tables: a folder of CSV files, a workbook or YAML. The format is in docs/plant-tables.md."""

from .plant import CustomerOrder, OpenOrder, Plant
from .reading import read_plant
from .writing import write_plant

__all__ = ["CustomerOrder", "OpenOrder", "Plant", "read_plant", "write_plant"]
