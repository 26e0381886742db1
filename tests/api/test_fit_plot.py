import sys
from io import BytesIO

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import rbreak_dist as rb

STEP = np.random.default_rng(0).normal(size=100) + 5 * (np.arange(100) >= 47)
QUARTERS = pd.period_range("1960Q1", periods=100, freq="Q")


@pytest.fixture(autouse=True)
def without_pyplot(monkeypatch):
    """Drawing on a given axis, or in a file, must work where pyplot cannot be imported."""
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)


def quick(y, **options):
    return rb.fit(y, **{"breaks": "lwz", "pvalue": "none"} | options)


def drawn(result, *arguments):
    figure = Figure()
    ax = figure.subplots()
    assert result.plot(*arguments, ax=ax) is ax
    figure.savefig(BytesIO(), format="png", dpi=40)
    return ax


def artist(ax, label):
    [found] = [each for each in ax.get_children() if str(each.get_label()).startswith(label)]
    return found


def stretches(line):
    """The first and last place of each unbroken part of a line."""
    x, y = line.get_xydata().T
    known = np.pad(np.isfinite(y), 1)
    return list(zip(x[known[1:-1] & ~known[:-2]], x[known[1:-1] & ~known[2:]], strict=True))


def test_regimes_gaps_and_intervals_lie_at_their_dates():
    y = pd.Series(STEP - 3.5 * (np.arange(100) >= 47), QUARTERS)
    y.iloc[10] = np.nan
    fit = quick(y.drop(QUARTERS[70:80]), breaks=1)
    ax, days = drawn(fit), date2num(QUARTERS.to_timestamp())
    last = QUARTERS.get_loc(fit.dates[0])
    observed = [(0, 9), (11, 69), (80, 99)]
    fitted = [(0, 9), (11, last), (last + 1, 69), (80, 99)]
    for label, rows in (("Observed", observed), ("Fitted", fitted)):
        assert stretches(artist(ax, label)) == [(days[a], days[b]) for a, b in rows]
    assert artist(ax, "Break").get_xydata()[0, 0] == days[last]
    interval, shade = fit.break_intervals().iloc[0], artist(ax, "95% interval")
    corners = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    ends = [days[QUARTERS.get_loc(interval[end])] for end in ("lower_date", "upper_date")]
    assert ends[0] < ends[1]
    assert [corners.min(), corners.max()] == ends
    assert [text.get_text() for text in ax.texts] == [str(fit.dates[0])]


@pytest.mark.parametrize(
    ("y", "place"),
    [
        (STEP, 47),
        (pd.Series(STEP, range(1, 101)), 47),
        (pd.Series(STEP, range(501, 601)), 547),
        (pd.Series(STEP, QUARTERS)[::-1], date2num(np.datetime64("1971-07-01"))),
        (pd.Series(STEP, [f"lot {chr(0x100 + k)}" for k in range(100)]), 47),
    ],
)
def test_the_break_is_drawn_on_the_callers_own_scale(y, place):
    assert artist(drawn(quick(y)), "Break").get_xydata()[0, 0] == place


def test_hours_are_marked_in_their_own_zone():
    hours = pd.date_range("2024-01-01 08:00", periods=100, freq="min", tz="Asia/Tokyo")
    ticks = [tick.get_text() for tick in drawn(quick(pd.Series(STEP, hours))).get_xticklabels()]
    assert "09:00" in ticks


@pytest.mark.parametrize("kind", ["series", "selection", "null"])
def test_names_are_not_read_as_mathematics(kind):
    # As mathematics, these would not parse, and the drawing would fail.
    y = pd.Series(STEP, [f"$\\no{chr(97 + k // 10)}{chr(97 + k % 10)}$" for k in range(100)])
    ax = drawn(rb.fit(y.rename(r"$\oops$ in US$"), breaks="bic"), kind)
    assert r"$\oops$ in US$" in ax.get_title("left")


def test_the_selection_plot_has_each_criterion_and_the_choice():
    fit = quick(STEP)
    ax = drawn(fit, "selection")
    for name in ("bic", "lwz", "kt"):
        np.testing.assert_allclose(artist(ax, name.upper()).get_ydata(), fit.selection[name])
    ssr = 100 * np.exp(artist(ax, "SSR").get_ydata())
    assert ssr[0] == pytest.approx(100 * STEP.var())
    assert artist(ax, "Chosen").get_xdata()[0] == 1


@pytest.mark.parametrize("y", [np.repeat([0.0, 1.0], 30), np.full(60, 0.1)])
def test_a_perfect_fit_is_drawn_but_has_no_null(y):
    fit = rb.fit(y)
    drawn(fit)
    artist(drawn(fit, "selection"), "Perfect fit")
    with pytest.raises(rb.InputError, match="perfect"):
        drawn(fit, "null")


def test_a_bootstrap_that_stopped_early_is_drawn_in_full():
    fit = rb.fit(np.random.default_rng(1).normal(size=80))
    ax = drawn(fit, "null")
    heights, edges, _ = artist(ax, "No break (999 draws)").get_data()
    statistic = artist(ax, "Observed").get_xdata()[0]
    below = np.interp(statistic, edges[1:], np.cumsum(heights * np.diff(edges)))
    # The test's own p-value rests on ten exceedances, so it is good to about a third.
    assert 1 - below == pytest.approx(fit.p_value, rel=2 / 3)


def test_a_null_distribution_marks_its_quantiles_and_a_far_statistic():
    null = rb.critical_values(1, reps=200, length=60)
    ax = drawn(null, 500.0)
    marked = {text.get_text().partition(":")[0]: text.xy[0] for text in ax.texts}
    assert marked["5%"] == np.sort(null.draws)[189]
    artist(ax, "Observed: 500, off the scale")
    assert ax.get_xlim()[1] < 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("selction",), "did you mean 'selection'"),
        (("null",), "pvalue='none'"),
        ((Figure().subplots(),), "give the axis as ax="),
        (("series", Figure()), "give one matplotlib Axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(rb.InputError, match=message):
        quick(STEP).plot(*arguments)


@pytest.fixture
def fit_command(data):
    return ["fit", str(data / "taylor.csv"), "--breaks", "1", "--pvalue", "none", "--plot"]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_ending_chooses_the_format(rbreak, fit_command, tmp_path, name, start):
    assert rbreak(*fit_command, tmp_path / name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("name", "advice"), [("a.doc", "must end in"), ("no/a.png", "no folder")])
def test_a_bad_file_name_is_refused(rbreak, fit_command, tmp_path, name, advice):
    code, _, errors = rbreak(*fit_command, tmp_path / name)
    assert code == 2
    assert advice in errors


def test_without_an_axis_pyplot_gets_a_new_figure(monkeypatch):
    monkeypatch.undo()
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = quick(STEP).plot().figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)
