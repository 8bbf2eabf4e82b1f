"""One small network, shared by all items, that steers a capacity-aware explosion of the BOM. It runs on any shop."""

from .policy import ItemwiseAgent
