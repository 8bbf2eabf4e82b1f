# A case of the benchmark, with its demand: shop=suite shop.case=chain-normal
name: suite
case: ??? # a name from docs/leaderboard-details.md
