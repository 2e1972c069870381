"""The public plots show the numbers that were stored, checked against closed forms."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import epistudy
from epistudy import plot
from epistudy.figures.slices import evenly_spaced, read_positions
from epistudy.results import StudyResults
from tests.figures.legibility import faults


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3.4), layout="constrained").add_subplot()


@pytest.fixture
def stored(results):
    def load(name):
        path = results / name
        return json.loads(path.read_text(encoding="utf-8")) if path.suffix == ".json" else xr.load_dataset(path)

    return load


def R0(p, beta):
    """Of seir_vaccination with lasting immunity."""
    return (1 - p) * beta * 0.1 / (0.2 * 0.14)


def legend(ax):
    return [text.get_text().replace("\u00a0", " ") for text in ax.get_legend().get_texts()]


def title(ax):
    return (ax.get_title("left") or ax.get_title()).replace("\u00a0", " ")


def test_a_curve_holds_the_rest_nearest_the_baseline_and_says_so(stored, ax):
    assert plot.sweep(stored("measles/sweep.nc"), "R0", "p", ax=ax) is ax
    p, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn, R0(p, 1))
    assert title(ax) == r"$\beta$ = 1, $\delta$ = 0"


def test_at_chooses_another_slice(stored, ax):
    plot.sweep(stored("measles/sweep.nc"), "R0", "beta", at={"p": 0.61}, ax=ax)
    beta, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn, R0(0.6, beta))
    assert ax.get_xscale() == "log"
    assert "$p$ = 0.6," in title(ax)


def test_the_surface_is_centred_on_1_and_its_contour_lies_there(stored, ax):
    plot.sweep(stored("measles/sweep.nc"), "R0", "p", "beta", ax=ax)
    p, beta = ax.collections[-1].get_paths()[0].vertices.T
    np.testing.assert_allclose(R0(p, beta), 1)
    bar = ax.figure.axes[-1]
    assert bar.transLimits.transform(bar.transScale.transform((0, 1)))[1] == pytest.approx(0.5)


def test_the_threshold_map_paints_only_what_is_attainable(stored, ax):
    dataset = stored("measles/sweep.nc")
    plot.sweep(dataset, "p_min", "beta", "delta", ax=ax)
    beta, delta = np.meshgrid(dataset.beta, dataset.delta)
    exact = (1 - 1 / R0(0, beta)) * (1 + delta / 0.1)
    painted = ax.collections[-1].get_array().filled(np.nan)
    np.testing.assert_allclose(painted, np.where((exact > 0) & (exact <= 1), exact, np.nan))
    assert {"unattainable", "not needed"} <= set(legend(ax))


def test_a_gap_in_a_map_is_marked_and_an_empty_map_refused(stored, ax):
    dataset = stored("measles/sweep.nc")
    dataset["R0"] = dataset.R0.where(dataset.p < 0.5)
    assert "undefined" in legend(plot.sweep(dataset, "R0", "p", "beta", ax=ax))
    with pytest.raises(epistudy.InputError, match="undefined at every point"):
        plot.sweep(dataset, "R0", "beta", "delta", at={"p": 1}, ax=ax)


def test_an_axis_of_one_point(stored, ax):
    plot.sweep(stored("measles/sweep.nc").sel(p=[0.4]), "regime", "beta", "p", ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.4"]
    assert faults(ax.figure) == []


def test_a_family_has_the_stored_curves_in_order(stored, ax):
    dataset = stored("measles/trajectories.nc")
    plot.trajectories(dataset, "I", by="p", ax=ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], dataset.I.sel(beta=1, delta=0))
    assert legend(ax)[1] == "$p$ = 0.2"


def test_strata_are_summed_unless_one_is_named(stored, ax):
    dataset = stored("ages/baseline.nc")
    total, youngest = plot.trajectories(dataset, ["I", "I[<5]"], ax=ax).lines
    assert (total.get_ydata()[0], youngest.get_ydata()[0]) == (20, 10)
    assert to_hex(total.get_color()) == "#d55e00"


def test_a_failed_run_is_not_counted_as_drawn(stored, ax):
    assert legend(plot.trajectories(stored("doses/trajectories.nc"), "I", ax=ax)) == ["4 of 5 runs"]


def test_what_simulate_returns_can_be_drawn(ax):
    model, betas = epistudy.load_model("seir_vaccination"), np.array([0.4, 0.8, 1.2])
    runs = epistudy.simulate(model, np.arange(5.0), {"beta": betas, "p": 0.5}, outputs=["R0"])
    plot.sweep(runs, "R0", "beta", ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), np.column_stack([betas, R0(0.5, betas)]))
    assert title(plot.trajectories(runs, "I", by="beta", ax=ax.figure.add_subplot())) == "$p$ = 0.5"


def test_sobol_bars_are_ranked_and_flagged(stored, ax):
    dataset = stored("measles/sensitivity.nc")
    plot.sobol(dataset, "R0", ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"$\beta$", r"$\gamma$", "$I$(0)"]
    totals = dataset.ST.sel(output="R0", parameter=["beta", "gamma", "I"])
    np.testing.assert_array_equal([bar.get_width() for bar in ax.containers[1]], totals)
    assert "not converged" in title(ax)


def test_the_bifurcation_diagram_tells_the_branches_apart(stored, ax):
    plot.bifurcation(stored("leaky/analysis.json"), ax=ax)
    endemic = [line for line in ax.lines if len(line.get_xdata()) > 2 and np.nanmax(line.get_ydata()) > 0]
    (unstable,), (stable,) = ([line for line in endemic if line.is_dashed() == dashed] for dashed in (True, False))
    assert np.nanmax(unstable.get_xdata()) == pytest.approx(1, abs=1e-3)
    assert np.nanmax(unstable.get_ydata()) == pytest.approx(np.nanmin(stable.get_ydata()))


@pytest.mark.parametrize(("fold", "critical", "shown"), [(0.650014, 0.65, "0.65002"), (1.00001, 0.65, "1.001")])
def test_a_fold_along_a_parameter_is_told_from_the_critical_value_and_not_from_1(stored, ax, fold, critical, shown):
    analysis = stored("leaky/analysis.json")
    # R0 falls as the parameter rises, so the fold is rounded up.
    for branch in analysis["bifurcation"]["branches"]:
        branch["values"] = [critical + 1 - R0 for R0 in branch["R0"]]
    analysis["bifurcation"] |= {"along": next(iter(analysis["parameters"])), "value": 0.1, "critical": critical}
    analysis["bifurcation"]["folds"][0]["value"] = fold
    plot.bifurcation(analysis, ax=ax)
    assert f"fold at {shown}" in legend(ax)


def test_elasticities(stored, ax):
    plot.elasticities(stored("measles/analysis.json"), ax=ax)
    drawn = dict(zip((label.get_text() for label in ax.get_yticklabels()), ax.containers[0].datavalues, strict=True))
    assert (drawn[r"$\beta$"], drawn["$p$"], drawn[r"$\gamma$"]) == pytest.approx((1, -0.2 / 0.8, -0.04 / 0.14))


def test_the_analysis_of_a_study_can_be_drawn(results, ax):
    plot.groups(StudyResults.from_folder(results / "ages").analysis, ax=ax)
    assert sum(ax.containers[1].datavalues) == pytest.approx(100)


def test_a_rate_gets_no_bar_among_shares(stored, ax):
    plot.thresholds({name: stored(f"{name}/analysis.json") for name in ("measles", "leaky")}, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([65])
    assert "0.016 per day" in ax.texts[1].get_text()


def test_every_plot_opens_a_legible_figure_of_its_own(stored):
    sensitivity, analysis = stored("measles/sensitivity.nc"), stored("ages/analysis.json")
    arguments = dict.fromkeys(plot.__all__, (sensitivity,)) | {
        "trajectories": (stored("measles/scenarios.nc"), "I"),
        "sweep": (stored("leaky/sweep.nc"), "regime", "beta"),
        "bifurcation": (stored("leaky/analysis.json"),),
        "elasticities": (analysis,),
        "groups": (analysis,),
        "thresholds": ({"ages": analysis}, "R0"),
        "flows": (epistudy.load_model("sirdt_treatment"),),
    }
    plt.switch_backend("agg")
    for name, given in arguments.items():
        figure = getattr(plot, name)(*given).figure
        assert faults(figure) == [], name
        plt.close(figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data, ax: plot.sweep(data, "R0", "bta", ax=ax), "did you mean 'beta'"),
        (lambda data, ax: plot.sweep(data, "peak_i", "p", ax=ax), "did you mean 'peak_I'"),
        (lambda data, ax: plot.sweep(data, "R0", "p", "p", ax=ax), "given twice"),
        (lambda data, ax: plot.sweep(data, "R0", "p", at={"beta": "high"}, ax=ax), "not a number"),
        (lambda data, ax: plot.trajectories(data, ax=ax), "trajectories.nc"),
        (lambda data, ax: plot.sobol(data, ax=ax), "sensitivity.nc"),
        (lambda data, ax: plot.sobol(data.R0, ax=ax), "needs a dataset"),
        (lambda data, ax: plot.sobol(None, ax=ax), "a section that their study lacks"),
        (lambda data, ax: plot.bifurcation(data, ax=ax), "needs an analysis"),
        (lambda data, ax: plot.bifurcation({"model": {}, "bifurcation": {}}, ax=ax), "needs a whole analysis"),
    ],
)
def test_mistakes_are_explained(stored, ax, call, message):
    with pytest.raises(epistudy.InputError, match=message):
        call(stored("measles/sweep.nc"), ax)


def test_a_large_variable_is_read_in_parts_with_the_same_result():
    whole = xr.DataArray(np.arange(3_000_000).reshape(300, 100, 100), dims=("a", "b", "c"))
    positions = {"a": evenly_spaced(300, 7, keep=33), "c": evenly_spaced(100, 4)}
    assert 33 in positions["a"]
    xr.testing.assert_equal(read_positions(whole, positions), whole.isel(positions))


def test_a_stratum_that_was_selected_beforehand_is_named(stored, ax):
    dataset = stored("ages/trajectories.nc")
    label = str(dataset["age"].values[0])
    plot.trajectories(dataset.sel(age=label), "I", ax=ax)
    assert title(ax).startswith(f"age {label}")


def test_a_curve_spans_the_sweep_where_it_has_no_values(stored, ax):
    dataset = stored("measles/sweep.nc")
    dataset["R0"] = dataset["R0"].where(dataset["p"] < 0.5)
    plot.sweep(dataset, "R0", "p", ax=ax)
    assert ax.get_xlim()[1] >= dataset["p"].max()
