"""Netting, lot sizing and explosion. The release-date step is a parameter."""

from .rules import Setting

__all__ = ["Setting"]
