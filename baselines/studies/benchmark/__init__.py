"""The versioned benchmark suite, its stored results and the leaderboard."""
