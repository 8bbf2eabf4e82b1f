import pytest

from cfmrp_env.plant import read_plant

MACHINES = "machines: [{machine: saw, capacity: 480}]\n"


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "p.yaml"

    return save


def test_ids_stay_text(save):
    names = ["007", "NO", "1e3", "1.10", "12:30", "2025-01-01"]
    rows = "".join(f"- {{item: {name}, machine: null, Unit Time: 1.234}}\n" for name in names)
    items = read_plant(save(f"{MACHINES}items:\n{rows}")).shop.items
    assert [(item.name, item.machine, item.unit_time) for item in items] == [(name, None, 1.234) for name in names]


def test_anchors_and_merges(save):
    text = f"usual: &usual {{machine: saw, unit_time: 2}}\n{MACHINES}items:\n- {{item: a, <<: *usual}}\n"
    items = read_plant(save(text + "- {item: b, unit_time: 3, <<: *usual}\n")).shop.items
    assert [(item.machine, item.unit_time) for item in items] == [("saw", 2), ("saw", 3)]


def test_no_code_runs(save, refusal, tmp_path):
    assert "plain values only" in refusal(save(f"items: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']"))
    assert not (tmp_path / "ran").exists()


def test_aliases_are_not_expanded(save, refusal):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(100))
    assert "must be one value" in refusal(save(f"{bomb}{MACHINES}items: [{{item: *a100, unit_time: 1}}]"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("items:\n- {item: a, machine: sav, unit_time: 1}", "p.yaml, table items, row 3, column machine: unknown"),
        ("items:\n- {item: a, machine: saw, unit_time: 1,5}", "row 3: a comma splits off '5'"),
        ("items:\n- {item: a, unit_time: 1, unit_time: 2}", "duplicate key"),
        ("items: {a: 1}", "must be a list of rows"),
        ("items: " + "[" * 50 + "]" * 50, "nested more than"),
        ("items: [", "not valid YAML"),
        ("items: *other", "before it is defined"),
        ("---\nitems: []", "one YAML document"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_yaml(save, refusal, text, expected):
    assert expected in refusal(save(MACHINES + text))


def test_merges_are_limited(save, refusal):
    wide = "wide: &w {" + ", ".join(f"k{n}: 1" for n in range(2000)) + "}\n"
    assert "may merge at most" in refusal(save(wide + "items: {<<: [" + "*w, " * 2000 + "]}"))
