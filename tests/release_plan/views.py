"""A plan's tables as short texts and lists."""


def lots(plan):
    rows = plan.releases().to_numpy()[:, :4]
    return ", ".join(f"{item} {units:g} {release}>{due}" for item, units, release, due in rows)


def promises(plan):
    """By order: its due date, its ship date and its probability."""
    table = plan.promises()
    return {row.order: (str(row.due_date), str(row.ship_date), row.on_time_probability) for row in table.itertuples()}


def said(plan):
    return " ".join([*plan.warnings, *plan.notes, *(f"{finding.what} {finding.why}" for finding in plan.findings)])
