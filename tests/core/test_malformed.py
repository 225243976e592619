"""Whatever the spec and formula readers are fed, they give a result or an EndotestError."""

import copy

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from support import ROOT

import endotest

SEEDED = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
MODEL = "y ~ x + [d ~ z + w]"
TEXT = (ROOT / "specs" / "hausman.yaml").read_text()


def make_data():
    x, z, w, error, noise = np.random.default_rng(0).normal(size=(5, 60))
    d = z + w + noise
    columns = {"y": x + d + error, "x": x, "d": d, "z": z, "w": w, "a b": x**2}
    return pd.DataFrame(columns | {"g": list("abc") * 20, "b": noise > 0, "k": np.arange(60) % 4})


DATA = make_data()


def assert_result_or_refusal(spec, formula):
    try:
        result = endotest.run(spec, DATA, formula, rng=1)
    except endotest.EndotestError as error:
        # No plugin is broken here, so this would be a crash inside a built-in.
        assert not isinstance(error, endotest.PluginError)
        assert str(error)
    else:
        assert 0 <= result.pvalue <= 1
        assert np.isfinite(result.statistic)
        assert repr(result)


@st.composite
def damaged(draw, text, pieces):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        stop = start + draw(st.integers(0, 6))
        text = text[:start] + draw(pieces) + text[stop:]
    return text


YAML_PIECES = st.sampled_from(
    [*"{}[]:,-?&*!|>'\"%@`#$~\n\t\0 ", "", "&a ", "*a", "<<: ", "---\n", "null", "\nextends: "]
) | st.text(max_size=3)


@SEEDED
@given(damaged(TEXT, YAML_PIECES).map(str.encode) | st.binary(max_size=40))
@example(b'format: 1\nextends: "a\\0.yaml"')
@example(b'format: 1\nextends: "\\ud800.yaml"')
@example(b'format: 1\nextends: "~no-such-user/a.yaml"')
def test_damaged_spec_files(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(content)
    assert_result_or_refusal(path, MODEL)


WORDS = st.sampled_from(
    [
        *("use", "default", "choices", "help", "extends", "tested", "variance", "size", "name"),
        *("ols", "2sls", "gmm", "influence", "regression", "f", "hausman", "all", "added", "d"),
        *("$variance", "$tested", "$", "", ":", "endotest:ols", "cluster"),
    ]
)
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.integers() | st.floats() | st.binary(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(WORDS | st.integers(), inner, max_size=3)
    ),
    max_leaves=4,
)


@SEEDED
@given(st.data())
def test_specs_with_values_of_the_wrong_kind(data):
    spec = place = copy.deepcopy(yaml.safe_load(TEXT))
    key = data.draw(st.sampled_from([*spec, "extends", "check"]))
    while isinstance(place.get(key), dict) and data.draw(st.booleans()):
        place = place[key]
        key = data.draw(st.sampled_from(list(place)) | WORDS)
    place[key] = data.draw(VALUES)
    assert_result_or_refusal(spec, MODEL)


ATOMS = st.sampled_from(["x", "d", "z", "y", "g", "b", "k", "`a b`", "0", "1", "2", "1e999", "'a'"])
SHAPES = st.sampled_from(
    [
        *("{} + {}", "{} - {}", "{}:{}", "{}*{}", "{}/{}", "({})**{}", "{} %in% {}", "-{}"),
        *("I({} > {})", "I({} ** {})", "I({} == {})", "{{{} / {}}}", "log({})", "C({})"),
        *("C({}, Treatment({}))", "poly({}, {})", "bs({}, df={})", "scale({}, {})", "center({})"),
        *("np.where({}, {}, 1)", "{}[{}]", "{}.{}", "({} | {})", "({} ~ {})"),
    ]
)
TERMS = st.recursive(ATOMS, lambda inner: st.builds(str.format, SHAPES, inner, inner), max_leaves=4)
SLOTS = st.sampled_from(
    [
        *("{} ~ x + [d ~ z]", "y ~ {} + [d ~ z]", "y ~ x + [{} ~ z + w]", "y ~ x + [d ~ {}]"),
        *("y ~ x + d | x + {}", "y ~ x | {} | d ~ z"),
    ]
)
FORMULA_PIECES = st.sampled_from([*"~|[](){}`'\"+-*/:^.,%\\#\n\0 01", ""]) | st.text(max_size=2)


@SEEDED
@given(st.builds(str.format, SLOTS, TERMS))
def test_formulas_built_from_odd_terms(formula):
    assert_result_or_refusal("hausman", formula)


@SEEDED
@given(damaged("y ~ poly(x, 2) + C(g) + `a b` + [d ~ z + I(w**2)]", FORMULA_PIECES) | st.text())
@example("y ~ " + "(" * 3000 + "x" + ")" * 3000 + " + [d ~ z]")
@example("y ~ I(" + "-" * 900 + "x) + [d ~ z]")
@example("y ~ I(" + "x+" * 400 + "x) + [d ~ z]")
@example("y ~ I(x * 1" + "0" * 400 + ") + [d ~ z]")
@example("y ~ poly(x, 0) + [d ~ z]")
@example("poly(y, 0) ~ [d ~ z]")
def test_damaged_formulas(formula):
    assert_result_or_refusal("hausman", formula)


@pytest.mark.parametrize(
    "term",
    [
        "open('made', 'w')",
        "I(open('made', 'w'))",
        "{x.to_csv('made')}",
        "np.save('made', x)",
        "C(g, open('made', 'w'))",
        "C(g, Treatment(open('made', 'w')))",
        "poly(x, degree=open('made', 'w'))",
    ],
)
def test_a_formula_runs_no_other_code(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(endotest.FormulaError):
        endotest.run("hausman", DATA, f"y ~ {term} + [d ~ z]")
    assert not list(tmp_path.iterdir())
