"""A plugin that misbehaves is named, and harms no other test."""

import sys
import textwrap

import numpy as np
import pytest
from support import MROZ, dataset, offering

import endotest
from endotest.plugin import Estimate, JointCovariance, Reference

PAIR = {
    "h0": {"use": "ols"},
    "h1": {"use": "2sls"},
    "contrast": "endogenous",
    "covariance": {"use": "influence"},
    "reference": {"use": "chi2"},
}
HOOKS = {
    "h1": "estimator_h1",
    "covariance": "joint_covariance",
    "reference": "reference_distribution",
}


def run(spec, registry=None):
    return endotest.run(spec, dataset("mroz"), MROZ, registry=registry)


def using(step, name):
    return PAIR | {step: {"use": name}}


def assert_harmless(registry):
    assert run("hausman", registry).to_dict() == run("hausman").to_dict()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a distribution on the path as pip would, and return a registry that sees it."""

    def lay(source):
        (tmp_path / "stranger_plugin.py").write_text(textwrap.dedent(source))
        info = tmp_path / "stranger-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[endotest]\nstranger = stranger_plugin\n")
        monkeypatch.syspath_prepend(tmp_path)
        return endotest.Registry()

    yield lay
    sys.modules.pop("stranger_plugin", None)


HOOK = "from endotest.plugin import hookimpl\n@hookimpl\ndef "


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_module_nobody_has", "a_module_nobody_has"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        (HOOK + "estimater_h1(): return {}", "did you mean 'estimator_h1'"),
        ("def estimator_h1(): return {}", "hookimpl"),
        (HOOK + "estimator_h1(sample): return {}", "sample"),
        (HOOK + "estimator_h1(): return 1 / 0", "ZeroDivisionError"),
        (HOOK + "estimator_h1(): return [len]", "mapping"),
        (HOOK + "estimator_h1(): pass", "mapping"),
        (HOOK + "estimator_h1(): return {'mine': 3}", "callables"),
        (HOOK + "spec_files(): return 'one.yaml'", "spec_files must return"),
    ],
)
def test_a_plugin_that_cannot_load_is_named(install, source, cause):
    registry = install(source)
    (problem,) = [text for text in registry.problems if "stranger" in text]
    assert cause in problem
    with pytest.raises(endotest.SpecError, match="stranger_plugin of stranger was not loaded"):
        run(using("h1", "mine"), registry)
    assert_harmless(registry)


def test_a_missing_spec_file_is_named(install):
    registry = install(HOOK + "spec_files(): return ['nowhere.yaml']")
    assert_harmless(registry)
    assert any("stranger" in text and "nowhere.yaml" in text for text in registry.problems)


def zeros(sample):
    count = len(sample.names)
    return Estimate(sample.names, np.zeros(count), influence=np.zeros((sample.nobs, count)))


def test_a_reused_name_changes_no_result_and_stays_reachable():
    registry = endotest.Registry([offering("rival", estimator_h1={"2sls": zeros})])
    assert_harmless(registry)
    assert run(using("h1", "rival:2sls"), registry).estimates["h1"]["educ"] == 0


def test_a_name_that_two_strangers_share_must_be_qualified():
    registry = endotest.Registry(offering(name, estimator_h1={"mine": zeros}) for name in "ab")
    with pytest.raises(endotest.SpecError, match="a:mine, b:mine"):
        run(using("h1", "mine"), registry)
    assert run(using("h1", "b:mine"), registry).provenance["spec"]["h1"]["use"] == "b:mine"


def overwrites(sample):
    sample.outcome[0] = 0


def with_influence(influence):
    return lambda sample: Estimate(sample.names, np.zeros(4), influence=influence)


@pytest.mark.parametrize(
    ("step", "function", "cause"),
    [
        ("h1", lambda sample: {}["key"], "KeyError"),
        ("h1", lambda sample: sys.exit(), "SystemExit"),
        ("h1", overwrites, "read-only"),
        ("h1", lambda sample: np.zeros(4), "ndarray, not Estimate"),
        ("h1", lambda sample: Estimate(sample.names, np.zeros(3)), r"shape \(3,\)"),
        ("h1", lambda sample: Estimate(sample.names, np.full(4, np.nan)), "NaN"),
        ("h1", lambda sample: Estimate(["educ"] * 4, np.zeros(4)), "name of its own"),
        ("h1", with_influence(np.zeros((4, 428))), r"shape \(4, 428\)"),
        ("h1", with_influence(np.full((428, 4), np.inf)), "infinite influence"),
        ("h1", with_influence(lambda: 1 / 0), "ZeroDivisionError"),
        ("covariance", lambda pair: JointCovariance(np.eye(2)), r"shape \(2, 2\)"),
        ("covariance", lambda pair: JointCovariance(np.array([[np.nan]])), "NaN"),
        ("covariance", lambda pair: None, "NoneType"),
        ("reference", lambda contrast: Reference(1.5), "p-value 1.5"),
        ("reference", lambda contrast: Reference(np.nan), "NaN"),
    ],
)
def test_a_component_that_breaks_its_contract_is_named(step, function, cause):
    registry = endotest.Registry([offering("stranger", **{HOOKS[step]: {"mine": function}})])
    with pytest.raises(endotest.PluginError, match=cause) as caught:
        run(using(step, "mine"), registry)
    assert "'mine' (from stranger)" in str(caught.value)
    assert_harmless(registry)


def test_a_broken_test_does_not_lose_the_others_in_a_comparison():
    registry = endotest.Registry([offering("stranger", estimator_h1={"mine": overwrites})])
    specs = [using("h1", "mine"), "hausman"]
    table = endotest.compare(specs, dataset("mroz"), MROZ, registry=registry)
    assert [result.statistic for result in table.results] == [run("hausman").statistic]
    assert table.skipped[0].failed
    assert "stranger" in table.skipped[0].reason


def test_an_estimator_without_influence_is_refused_by_name():
    registry = endotest.Registry(
        [offering("stranger", estimator_h1={"mine": with_influence(None)})]
    )
    with pytest.raises(endotest.SpecError, match=r"influence functions.*'mine'"):
        run(using("h1", "mine"), registry)
