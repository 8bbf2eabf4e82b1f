"""The paper's study, and the leaderboard."""
