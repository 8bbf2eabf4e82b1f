from cfmrp_env import BomLine, Item


def found(plan, kind):
    return [(finding.name, finding.what, finding.why) for finding in plan.findings if finding.kind == kind]


def test_a_plan_that_fills_its_machine_exactly_has_no_findings(mrp_plan):
    items = [Item(name, "M", 0.1, setup_time=1) for name in "ABCDEFGHIJ"]
    assert mrp_plan(items, {item.name: (0, 90, 90, 90) for item in items}).findings == []


def test_an_overload_makes_demand_late(mrp_plan):
    # 80 + 70 minutes start in period 1, so B ends half a period after its due date.
    plan = mrp_plan([Item("A", "M", 1), Item("B", "M", 1, setup_time=10)], {"A": (0, 0, 80), "B": (0, 0, 60)})
    cause = "The lot of 60 released in period 1 queues 0.8 periods at M and runs 0.7 periods."
    assert found(plan, "late") == [("B", "Demand of 60 in period 2 ships 0.5 periods late.", cause)]
    assert found(plan, "short") == [("B", "Short by 60 in period 2.", f"Period 2 needs 60. {cause}")]
    assert found(plan, "overloaded") == [
        (
            "M",
            "Over capacity in period 1. The peak is 150 of 100 minutes (150%) in period 1.",
            "The peak's minutes go to A (80) and B (70). Setups of new lots take 10. "
            "Earlier periods have enough free time: release some lots sooner.",
        )
    ]


def test_an_overload_that_no_earlier_release_can_cure(mrp_plan):
    plan = mrp_plan([Item("A", "M", 1)], {"A": (0, 90, 150, 10)})
    assert "Up to period 1 it lacks 40 minutes even if lots start sooner" in found(plan, "overloaded")[0][2]


def test_an_overload_that_does_no_harm(mrp_plan):
    plan = mrp_plan([Item("A", "M", 1, lead_time=2)], {"A": (0, 0, 150)})
    assert [finding.kind for finding in plan.findings] == ["overloaded"]
    assert "still meet their due dates" in plan.findings[0].why


def test_a_delay_is_traced_down_the_bom_to_a_supplier(mrp_plan):
    # C comes at 3, B takes 0.1 more and A 0.2, against a due date of 2.
    items = [Item("A", "M", 2), Item("B", "N", 1), Item("C", None, lead_time=3)]
    plan = mrp_plan(items, {"A": (0, 0, 10, 0, 0)}, [BomLine("A", "B"), BomLine("B", "C", 4)])
    assert found(plan, "late") == [
        (
            "A",
            "Demand of 10 in period 2 ships 1.3 periods late.",
            "It waits for B, which waits for C. The order of 40 C placed in period 0 takes the supplier 3 periods.",
        ),
        (
            "C",
            "40 due in period 0 should have been released 3 periods earlier.",
            "Its lead time is 3 periods. Now it needs 40, with 0 on hand.",
        ),
    ]
    assert found(plan, "short")[0][:2] == ("C", "Short by up to 40 in periods 0–2. This holds up B.")


def test_stock_below_the_safety_stock_is_short_but_ships_on_time(mrp_plan):
    plan = mrp_plan([Item("A", "M", 1, on_hand=5, safety_stock=20)], {"A": (0, 10)})
    assert found(plan, "short")[0][:2] == ("A", "Below its safety stock of 20 in period 0, down to 5.")
    assert not any("ships" in what for _, what, _ in found(plan, "late"))


def test_a_past_due_purchase(mrp_plan):
    plan = mrp_plan([Item("A", None, lead_time=2)], {"A": (10, 0)}, open_orders=[("A", 10, -3)])
    assert [finding[:4] for finding in plan.findings] == [
        ("late", "A", -3, "An open order of 10, past due since period -3.")
    ]


def test_an_open_order_that_should_be_pulled_in(mrp_plan):
    tables = [Item("A", None, lead_time=1)], {"A": (0, 10, 0, 0)}
    plan = mrp_plan(*tables, open_orders=[("A", 10, 3)], settings={"pull_in": True})
    assert plan.releases().empty
    assert found(plan, "late") == [
        ("A", "Demand of 10 in period 1 ships 2 periods late.", "The open order of 10 is not due until period 3.")
    ]
