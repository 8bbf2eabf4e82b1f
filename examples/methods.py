"""Each method of training with its defaults, in percent above the best planner. It takes about half a CPU hour."""

from cfmrp_baselines import evaluate, suite, train

# The teachers, with the periods in which they decide.
TEACHERS = {"base_stock": 20_000, "mrp_per_item": 20_000, "cf_per_item": 20_000, "lookahead": 5_000}
OPTIONS = {"validation": {"times": 10, "baselines": False}, "workers": 1}

for name, planner in {"lost-sales-long": "optimal", "ps1-busy": "lookahead", "assembly": "lookahead"}.items():
    case = suite()[name]
    best = case.results(planner)["total_cost"]
    methods = {method: (method, {}) for method in ("twins", "es", "ppo")}
    for row, periods in TEACHERS.items():
        teacher = case.planner(row)
        settings = {"teacher": teacher.name, "teacher_settings": dict(teacher.settings), "periods": periods}
        methods[f"clone of {row}"] = "imitation", settings
        print(name, row, f"{100 * case.results(row)['total_cost'][: len(best)].mean() / best.mean() - 100:+.1f}")
    for label, (method, settings) in methods.items():
        trained = train(method, case.scenario, **OPTIONS, **settings)
        costs = evaluate("agent", case.scenario, path=trained.path, seed=case.seed, replications=len(best))
        gap, minutes = 100 * costs["total_cost"].mean() / best.mean() - 100, trained.curve["cpu_seconds"].max() / 60
        print(name, label, f"{gap:+.1f}", f"{minutes:.1f} CPU minutes", flush=True)
