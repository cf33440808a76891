"""The page in Chromium, and what its view of errors is drawn from."""

import base64
import csv
import shutil

import numpy as np
import pytest

from pipeline.experiments.store import Store
from pipeline.report import errors, page
from pipeline.report.assemble import assemble
from pipeline.report.write import write_report
from pipeline.results.errors import worst_people
from pipeline.results.kept import KeptPredictions
from pipeline.results.predictions import predictions
from pipeline.results.results import Results
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.running import run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
CLASSES = ("<b>x</b>", "</script><img src=x>", "walk", "run")
BLIND = {"model": "qda", "features": "mean", "window": {"length": 1, "step": 1}}
SIZES = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 390, "height": 800}}


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    data = generated.windowed(generated.recordings(noise=4, classes=CLASSES))
    study = generated.study({"near": NEIGHBOUR, "blind": BLIND}, "mine", decoders=["vote", "none"])
    result = run(study, data, store := tmp_path_factory.mktemp("store"))
    people = {
        entry.subject: {"arm": f"<i>{int(entry.subject[-1]) % 2}"}
        for entry in data.manifest.recordings
    }
    result = result.model_copy(update={"people": people})
    return Results([result]), KeptPredictions(Store(store).cells, lambda _: data), data


@pytest.fixture(scope="module")
def folder(scored, tmp_path_factory):
    write_report(folder := tmp_path_factory.mktemp("results"), *scored[:2])
    return folder


@pytest.fixture(scope="module", params=SIZES)
def tab(request, folder, tmp_path_factory):
    """The page is opened alone, without its folders. It may neither fail nor ask for anything."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(folder / "report.html", alone)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        tab, faults = browser.new_page(viewport=SIZES[request.param], offline=True), []
        tab.set_default_timeout(120_000)
        tab.goto(alone.as_uri())
        tab.on("pageerror", faults.append)
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked.url))
        yield tab
    assert faults == []


def go(tab, name):
    tab.locator("nav").get_by_role("link", name=name, exact=True).click()


def test_the_menu_stays_in_view_and_shows_one_section_at_a_time(tab):
    for link in tab.locator("nav a").all():
        link.click()
        shown = tab.locator("section:visible")
        assert f"#{shown.get_attribute('id')}" == link.get_attribute("href")
        tab.evaluate("scrollTo(0, document.body.scrollHeight)")
        assert tab.locator("nav").bounding_box()["y"] == pytest.approx(0, abs=1)
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    light = tab.evaluate("getComputedStyle(document.body).backgroundColor")
    tab.click("#theme")
    assert tab.evaluate("getComputedStyle(document.body).backgroundColor") != light


def test_the_main_table_downloads_with_the_chosen_methods_lead_as_numbers(tab, scored, folder):
    go(tab, "Main table")
    tab.get_by_label("Compare with").select_option("blind")
    files, address = {}, tab.url
    for kind in ("CSV", "LaTeX"):
        with tab.expect_download() as waited:
            tab.get_by_role("link", name=kind).click()
        files[kind] = waited.value.path().read_text()
        assert files[kind] == (folder / "tables" / waited.value.suggested_filename).read_text()
    assert tab.url == address
    row = next(row for row in csv.DictReader(files["CSV"].splitlines()) if row["method"] == "near")
    lead = scored[0].compare("blind", "near")
    found = [float(row[key]) / 100 for key in ("lead of blind", "interval low", "interval high")]
    assert found == pytest.approx([lead.difference, lead.low, lead.high], abs=6e-4)
    tab.locator(".wide:visible").evaluate("table => table.scrollLeft = 1000")
    assert tab.locator("td.name:visible").first.bounding_box()["x"] >= 0


def test_false_alarms_and_subgroups_can_be_read_off(tab, scored):
    go(tab, "Events and minutes")
    tab.locator("select:visible").select_option("blind")
    cells = tab.locator("table:visible").first.locator("td:nth-child(2)").all_inner_texts()
    alarms = scored[0].events("blind").false_alarms_per_hour
    assert [float(text.split()[0]) for text in cells] == pytest.approx(list(alarms), abs=0.06)
    assert tab.get_by_alt_text("Bland-Altman plot of blind").is_visible()
    go(tab, "Subgroups")
    groups = tab.locator("td:nth-child(2):visible").all_inner_texts()
    assert groups == list(scored[0].subgroups("arm").arm)


def test_the_view_opens_at_the_worst_persons_worst_minute_and_zooms(tab, scored):
    def shown():
        return tab.evaluate("document.getElementById('error-plot').layout.xaxis.range")

    results, kept, _ = scored
    go(tab, "Errors")
    tab.wait_for_selector("#error-plot .scatterlayer path")
    tab.select_option("#error-method", label="blind (mine on generated)")
    people = results.people.query("method == 'blind' and decoder == 'vote'").sort_values("macro_f")
    listed = tab.locator("#error-person option").all_inner_texts()
    assert [text.partition(":")[0] for text in listed] == list(people.subject)
    (worst,) = worst_people(results.runs[0].side("blind"), kept, 1)
    rate = results.runs[0].description.rate_hz
    assert shown() == pytest.approx(np.array(worst.worst_minute(rate)) / rate)
    assert tab.locator("#error-classes span").all_inner_texts() == list(CLASSES)
    assert tab.locator("#error-view b, #error-view img").count() == 0
    tab.locator("#error-zooms button").nth(1).click()
    (start, stop), (low, high) = worst.longest_stretches(1)[0] / rate, shown()
    assert (low, high) == pytest.approx((start - 3, stop + 3))
    tab.locator('#error-plot [data-title="Zoom in"]').click()
    assert low < shown()[0] < shown()[1] < high


@pytest.mark.parametrize("decoder", ["vote", "none"])
def test_a_persons_errors_are_those_of_their_predictions(scored, decoder):
    results, kept, _ = scored
    side = results.runs[0].side("near", decoder=decoder)
    stored, rate = side.run.stored, side.run.description.rate_hz
    rows = predictions(stored, kept.cells(stored, list(side.fits.cell)), decoder)
    for found in worst_people(side, kept, 2):
        theirs = rows[rows.subject == found.person]
        starts = dict(zip((e.name for e in found.track.entries), found.track.edges, strict=False))
        samples = theirs.recording.astype(str).map(starts) + (rate * theirs.seconds).round()
        assert list(found.labels[samples.astype(int)]) == list(theirs.label.cat.codes)
        assert list(found.truth[samples.astype(int)]) == list(theirs.truth.cat.codes)
        start, stop = found.worst_minute(rate / 12)  # five seconds
        sums = np.convolve(found.wrong, np.ones(stop - start), "valid")
        assert found.wrong[start:stop].sum() == sums.max() > 0
        for start, stop in found.longest_stretches(3):
            assert found.wrong[start:stop].all()
            assert stop in found.track.edges or not found.wrong[stop]


def test_with_little_room_it_keeps_the_worst_minutes_signal(scored, monkeypatch):
    results, kept, data = scored
    monkeypatch.setattr(errors, "LABEL_BYTES", 1)
    monkeypatch.setattr(errors, "TILE_BYTES", 1)
    (view,) = errors.error_blocks(results.runs, kept)
    (method,), tracks = view.content["methods"], view.content["tracks"]
    worst = method["people"][0]
    (tile,) = (tile for track in tracks for tile in track["tiles"].values())
    assert tile["start"] <= worst["stretches"][0]["start"] < tile["stop"]
    spans = zip(data.recording_spans, data.manifest.recordings, strict=True)
    signal = np.concatenate(
        [data.signal[a:b, 0] for (a, b), e in spans if e.subject == worst["name"]]
    )
    step = (tile["high"] - tile["low"]) / 255
    drawn = tile["low"] + step * np.frombuffer(base64.b64decode(tile["channels"][0]), np.uint8)
    assert drawn == pytest.approx(signal[tile["start"] : tile["stop"]], abs=step)


def test_what_finds_no_room_on_the_page_is_linked_to(scored, monkeypatch):
    monkeypatch.setattr(page, "ROOM", dict.fromkeys(page.ROOM, 0))
    text = page.as_html("", assemble(scored[0]), {"best_methods.csv": "a,b"})
    assert 'href="tables/best_methods.csv"' in text
    assert not any(part in text for part in ("<table>", ";base64,"))


def test_without_the_store_it_says_so_and_fits_nothing(scored, tmp_path):
    empty = KeptPredictions(Store(tmp_path).cells, lambda _: pytest.fail("the data is not needed"))
    (notice,) = errors.error_blocks(scored[0].runs, empty)
    assert "The store lacks predictions of mine" in notice.text
