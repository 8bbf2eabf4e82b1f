"""MRP's steps, which the planners, the agents and the actions share."""

from .rules import Setting
