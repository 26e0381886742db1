"""The panel's page as a reader meets it, in headless Chromium."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.jobs.panel import analyser, ranked
from rbreak_dist.report.page import write_report
from tests.jobs.panels import eventful_panel
from tests.report.browser import chromium, find_chromium
from tests.report.panels import HOSTILE, MONTHS, QUICK, steps

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = pytest.mark.skipif(not find_chromium(), reason="Chromium is not on the PATH")


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, tmp_path):
    """Open a run's report, alone in a folder; fail on any error, dialog or request."""
    context, trouble = browser.new_context(offline=True), []

    def open_report(folder, width=1280, fragment=""):
        address = Path(shutil.copy(write_report(folder), tmp_path / "sent.html")).as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda sent: sent.url.startswith(address) or trouble.append(sent.url))
        page.goto(address + fragment)
        return page

    yield open_report
    context.close()
    assert trouble == []


def names(page):
    return page.locator("#series tbody .name").all_text_contents()


def test_a_reader_searches_sorts_and_picks_a_series(visit, panel_run):
    page = visit(panel_run)
    page.get_by_label("Search series", exact=True).fill("SHOP")
    expect(page.locator("#series [role=status]")).to_have_text("1 to 15 of 20")
    page.locator("#series th", has_text="Series").get_by_role("button").click()
    assert names(page) == [f"shop {number}" for number in range(1, 16)]
    page.get_by_role("button", name="Next").click()
    assert names(page) == [f"shop {number}" for number in range(16, 21)]

    result = rb.load(panel_run)
    shops = result.breaks[result.breaks["series"].str.startswith("shop")].sort_values("size")
    for expected in (shops["series"][::-1], shops["series"]):
        page.locator("#series th", has_text="Size").get_by_role("button").click()
        assert names(page) == list(expected[:15])

    page.locator("#series").get_by_role("button", name="shop 3", exact=True).click()
    expect(page.locator("#detail h3")).to_have_text("shop 3")
    expect(page.locator("#detail table").first).to_contain_text("2005-06")
    expect(page.locator("#detail svg .interval")).to_have_count(1)
    assert page.locator("#detail svg .fitted").first.get_attribute("d").count("M") == 2
    shown = page.locator("#detail table").last.locator("td:nth-child(3)").all_text_contents()
    estimates = result.coefficients.query("series == 'shop 3'")["estimate"]
    assert [float(text.replace("−", "-")) for text in shown] == pytest.approx(estimates, rel=1e-3)


def test_names_stay_text(visit, panel_run):
    page = visit(panel_run)
    for name in HOSTILE:
        page.get_by_label("Search series", exact=True).fill(name)
        page.locator("#series tbody .name").click()
        expect(page.locator("#detail h3")).to_have_text(name)
    assert page.locator("img").count() == 0


def test_the_keyboard_leads_from_the_calendar_to_a_value(visit, panel_run):
    page = visit(panel_run)
    expect(page.locator(".calendar svg")).to_be_visible()
    page.locator(".calendar .plot").focus()
    page.keyboard.press("Home")
    readout = page.locator(".calendar .readout")
    for _ in pd.period_range(readout.locator("b").text_content(), "2002-05", freq="M"):
        page.keyboard.press("ArrowRight")
    expect(readout).to_contain_text("2002-06: 4 of 31 series broke")
    page.keyboard.press("Enter")
    assert sorted(names(page)) == sorted(HOSTILE)
    page.keyboard.press("Enter")
    page.keyboard.type("zurich")
    page.locator("#series tbody .name").press("Enter")
    expect(page.locator("#detail svg")).to_be_visible()
    assert page.locator("#detail svg .observed").first.get_attribute("d").count("M") == 2
    page.locator("#detail .plot").press("End")
    expect(page.locator("#detail .readout")).to_contain_text("2009-12: observed 1,000,000,0")


def test_a_narrow_screen_fits_and_brings_the_chosen_series_into_view(visit, panel_run):
    page = visit(panel_run, width=360)
    page.get_by_label("Which series").select_option("Without breaks")
    assert sorted(names(page)) == [f"calm {number}" for number in range(5)]
    page.locator("#series tbody .name").first.click()
    expect(page.locator("#detail svg")).to_be_in_viewport()
    expect(page.locator("#unfitted tbody tr")).to_contain_text("too short")
    expect(page.locator("#unfitted tbody tr")).to_contain_text("3 usable rows")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_link_opens_its_series(visit, panel_run):
    page = visit(panel_run, fragment="#series=exact%20step")
    expect(page.locator("#detail h3")).to_have_text("exact step")
    expect(page.locator("#detail .cautions")).to_contain_text("the fit is perfect")


def test_a_series_without_a_chart_shows_its_dates_and_says_why(visit, tmp_path, monkeypatch):
    for module in (analyser, ranked):
        monkeypatch.setattr(module, "CHARTED_SERIES", 1)
    parts = [steps(name, MONTHS, 40) for name in "ab"]
    rb.detect(pd.concat(parts), out=tmp_path / "out", **QUICK)
    page = visit(tmp_path / "out", fragment="#series=b")
    expect(page.locator("#limits")).to_contain_text("kept for the strongest 1 series")
    expect(page.locator("#detail svg .break")).to_have_count(1)
    expect(page.locator("#detail svg .observed")).to_have_count(0)


def test_a_changed_break_leads_to_its_series(visit, data, tmp_path):
    page = visit(shutil.copytree(data / "formats/workflow-1", tmp_path / "runs"))
    moved = page.locator("#break-changes tr", has_text="moved").get_by_role("button")
    moved.click()
    expect(page.locator("#detail h3")).to_have_text(moved.text_content())
    expect(page.locator("#detail h3")).to_be_in_viewport()


@pytest.mark.parametrize(
    "dates",
    [MONTHS[:3], range(1, 81), pd.date_range("2024-03-30", periods=80, freq="h", tz="Europe/Rome")],
    ids=["nothing fitted", "counters", "hours"],
)
def test_other_kinds_of_panel_open_without_an_error(visit, tmp_path, dates):
    flat = steps("flat", dates).assign(y=0.1)
    rb.detect(pd.concat([steps("a", dates, 40), flat]), out=tmp_path / "out", **QUICK)
    page = visit(tmp_path / "out", fragment="#series=flat")
    expect(page.locator("#detail svg, #unfitted table")).to_be_visible()
    assert "NaN" not in page.locator("main").inner_html()


@pytest.fixture(scope="module")
def scan_run(tmp_path_factory):
    panel, out = eventful_panel(), tmp_path_factory.mktemp("scan")
    rb.scan(panel.assign(**dict.fromkeys(HOSTILE, panel["step"])), out=out)
    return out


def test_a_scan_has_a_calendar_for_each_kind_whose_bars_list_their_series(visit, scan_run):
    page = visit(scan_run)
    heads = [head.split("\n")[0] for head in page.locator(".calendar h3").all_text_contents()]
    assert heads == ["Breaks in level", "Breaks in trend", "Breaks in volatility", "Shocks"]
    page.locator(".calendar.level .bar.firm").click()
    assert sorted(names(page)) == sorted(["step", *HOSTILE])
    page.locator(".calendar.trend .bar.firm").click()
    assert names(page) == ["kink"]


@pytest.mark.parametrize("width", [1280, 380])
def test_a_scanned_series_shows_its_band_its_shocks_and_its_findings_in_words(
    visit, scan_run, width
):
    page = visit(scan_run, width, fragment="#series=spike")
    expect(page.locator("#detail table")).to_contain_text("at 2005-01")
    expect(page.locator("#detail svg .band")).to_have_count(1)
    shocks = rb.load(scan_run).series.set_index("series").loc["spike", "n_shocks"]
    expect(page.locator("#detail svg .shock")).to_have_count(int(shocks))
    page.get_by_label("Which series").select_option("With a volatility break")
    assert names(page) == ["storm"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(("name", "spans"), [("ramp", 1), ("decay", 1), ("step", 0)])
def test_only_a_move_that_takes_time_is_shaded(visit, data, tmp_path, name, spans):
    sample = data / "formats/workflow-scan-1-0.3/20250210T060000Z/look"
    page = visit(shutil.copytree(sample, tmp_path / "run"), fragment=f"#series={name}")
    expect(page.locator("#detail svg .band")).to_have_count(1)
    expect(page.locator("#detail svg .span")).to_have_count(spans)
    expect(page.locator("#changes")).to_contain_text("made by version 0.2.0")


def test_a_scan_with_nothing_scanned_still_has_a_page(visit, tmp_path):
    rb.scan(eventful_panel()["short"], out=tmp_path / "out")
    expect(visit(tmp_path / "out").locator("#unfitted")).to_contain_text("too few")
