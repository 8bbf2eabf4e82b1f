"""The stored results behind the leaderboard and the paper's page, installed as `cfmrp_results`."""

from pathlib import Path

FOLDER = Path(__file__).parent
