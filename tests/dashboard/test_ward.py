"""Many streams on one screen, their alerts, and the forms that change them."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from livetaper.simulation import eeg
from tests.dashboard.watching import (
    NOON,
    RATE,
    configure,
    eventually,
    link_of,
    open_stream,
    play,
    playing_live,
    reading,
    tone,
)
from tests.running import stream_path

LOUD = {"name": "Too loud", "feature": "total_power", "above": 10}


@pytest.fixture(autouse=True)
def empty_ward(service):
    for stream in service.http.get("/v1/streams").json()["streams"]:
        service.http.delete(stream_path(stream["name"])).raise_for_status()


def raise_alert(service, name):
    """On the second channel only."""
    configure(service, name, preset="eeg", alerts=[LOUD])
    samples = np.column_stack([tone(10, 20, amplitude=1), tone(10, 20, seed=1)])
    play(service, name, samples, ["Fp1", "Fp2"], unit="uV", end=False)


def test_thirty_streams_fit_one_screen_with_alerts_first_in_under_two_megabytes(page, service):
    samples = eeg.anaesthesia(600, RATE, channels=eeg.HEAD)
    with service.sender() as sender:
        for bed in range(29):
            configure(service, f"bed {bed}", preset="eeg", estimator="multitaper")
            held = samples if bed == 0 else samples[: 2 * RATE]
            sender.send(f"bed {bed}", held, channels=eeg.HEAD, unit="uV", start_time=NOON)
        service.wait_until("bed 0", lambda stream: stream["next_index"]["filtered"] == 300)
    raise_alert(service, "bed 29")
    play(service, "an old one", tone(10, 4))
    requests, sockets = [], []
    page.on("requestfinished", lambda request: requests.append(request))
    page.on("websocket", lambda socket: sockets.append(socket))
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.goto(service.url)

    names = ["bed 29", *(f"bed {bed}" for bed in range(29)), "an old one"]
    eventually(page, lambda: sum("thumbnail" in request.url for request in requests) >= 30)
    shown = page.locator(".card h2").all_inner_texts()
    assert (shown[0], shown[-1], sorted(shown)) == (names[0], names[-1], sorted(names))
    expect(page.locator(".card").nth(29)).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("region", name="Ended").locator(".card h2")).to_have_text(names[-1:])
    sizes = [(x.url, x.sizes()["responseBodySize"]) for x in list(requests)]
    whole_picture = max(size for url, size in sizes if "thumbnail" in url)
    assert sum(size for _, size in sizes) + 29 * whole_picture < 2_000_000
    assert len(sockets) == 1

    page.get_by_label("Search streams").fill("BED 17")
    expect(page.locator(".card h2")).to_have_text(["bed 17"])
    expect(page.get_by_role("link", name="Alert on bed 29")).to_be_in_viewport()


def test_a_cards_picture_is_the_peak_of_its_channels(service):
    play(service, "two", np.column_stack([tone(12, 20), tone(37, 20, seed=1)]), 2)
    levels = service.get("two", "thumbnail", columns=5)["levels"]
    peaks = np.max(service.get("two", "summary", columns=5, statistic="max")["psd"], axis=1)
    assert np.array(levels) == pytest.approx(10 * np.log10(peaks), abs=0.26)
    assert service.get("two", "thumbnail", columns=5, start=0, end=10)["levels"] == []


def test_a_card_tells_of_dead_leads_whichever_they_are(page, service):
    samples = np.column_stack([tone(10, 10), np.zeros((10 * RATE, 2))])
    with playing_live(service, "bed", samples, channels=3, preset="eeg", unit="uV"):
        page.goto(service.url)
        expect(page.locator(".card .faults")).to_have_text("2 of 3 leads unusable")
        expect(reading(page, "Signal quality")).to_have_text("0%")
        expect(reading(page, "Peak frequency")).to_have_text(re.compile(r"^(9\.\d|10\.\d)Hz"))


def test_an_alert_that_is_scrolled_out_of_sight_is_announced(page, service):
    for number in range(8):
        configure(service, f"bed {number}")
    raise_alert(service, "ward end")
    page.set_viewport_size({"width": 500, "height": 600})
    page.goto(service.url)
    page.locator(".card").nth(8).scroll_into_view_if_needed()
    announcement = page.get_by_role("link", name="Alert on ward end")
    expect(announcement).to_be_in_viewport()
    page.locator(".alerts li").scroll_into_view_if_needed()
    expect(announcement).to_be_hidden()


def test_an_alert_sounds_once_allowed_leads_to_its_channel_and_is_acknowledged(page, service):
    page.add_init_script("""
      window.notes = 0;
      const start = OscillatorNode.prototype.start;
      OscillatorNode.prototype.start = function (time) { notes++; start.call(this, time); };
    """)
    raise_alert(service, "bed")
    page.goto(service.url)
    expect(page).to_have_title("(1) livetaper")
    assert page.evaluate("notes") == 0
    page.get_by_role("button", name="Sound off").click()
    page.wait_for_function("() => notes >= 4")  # one to confirm, and the alarm's three

    page.get_by_role("link", name="Too loud").click()
    expect(page.locator(".trace canvas")).to_be_visible()
    assert link_of(page)["channel"] == "Fp2"
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_role("list", name="Active alerts")).to_contain_text("Acknowledged")
    (alert,) = (x for x in service.get("bed")["alerts"] if x["name"] == "Too loud")
    assert alert["acknowledged"]


def test_settings_and_rules_are_edited_with_the_services_own_refusals(page, service):
    raise_alert(service, "bed")
    open_stream(page, service, "bed")
    page.tolerated = ["422"]
    dialog, before = page.get_by_role("dialog"), service.get("bed")["settings"]

    page.get_by_role("button", name="Settings").click()
    dialog.get_by_label("Tapers").fill("9")
    dialog.get_by_role("button", name="Save").click()
    refusal = service.http.patch(stream_path("bed"), json={"tapers": 9}).json()["detail"]
    expect(dialog.get_by_role("alert")).to_have_text(refusal)
    dialog.get_by_label("Tapers").fill("2")
    dialog.get_by_label("Named bands").fill("sigma 11 16, slow 0.5 2")
    dialog.get_by_role("button", name="Save").click()
    expect(dialog).to_be_hidden()

    page.get_by_role("button", name="Rules").click()
    dialog.get_by_role("button", name="Add a rule").click()
    dialog.get_by_label("Feature").last.fill("qality")
    dialog.get_by_label("Below").last.fill("0.4")
    dialog.get_by_role("button", name="Save").click()
    expect(dialog.get_by_role("alert")).to_contain_text("did you mean 'quality'")
    dialog.get_by_label("Feature").last.fill("quality")
    dialog.get_by_role("button", name="Save").click()
    expect(dialog).to_be_hidden()

    play(service, "bed", np.zeros((RATE, 2)), ["Fp1", "Fp2"], first_sample=20 * RATE, unit="uV")
    after = service.get("bed")["settings"]
    (old_rule, new_rule), bands = after["alerts"], {"sigma": [11, 16], "slow": [0.5, 2]}
    assert after == before | {"tapers": 2, "bands": bands, "alerts": [old_rule, new_rule]}
    assert ([old_rule], new_rule["name"], new_rule["below"]) == (before["alerts"], "quality", 0.4)


def test_the_form_has_every_setting_and_deletes_a_stream_only_when_confirmed(page, service):
    page.tolerated = ["404"]
    configure(service, "bed")
    page.goto(f"{service.url}/#stream=bed")
    page.get_by_role("button", name="Settings").click()
    names = page.locator("dialog [name]").evaluate_all("fields => fields.map(x => x.name)")
    assert {*names, "alerts"} == set(service.get("bed")["settings"])
    page.get_by_role("button", name="Delete stream").click()
    assert service.get("bed")
    page.get_by_role("button", name="Delete for good").click()
    expect(page.get_by_text("No streams yet")).to_be_visible()
