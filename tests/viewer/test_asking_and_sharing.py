"""The probe, the deformed cell, and what can be taken out of the viewer, in Chromium."""

import re
import shlex

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import vizdamage as vd
from tests import synthetic
from tests.plotting.runs import red, write_changed
from tests.viewer.browser import NARROW, Tab
from vizdamage.cli.main import main


def speckled(state):
    """A crack off the middle, and a stress that tells each voxel from its neighbours."""
    fields = {name: np.roll(array, 4, axis=0) for name, array in state.fields.items()}
    stress = np.random.default_rng(state.number).uniform(0, 1000, state["phase"].shape)
    return {"fields": fields | {"von_mises": stress.astype(np.float32)}}


def flat_patches(pixels, count):
    """Pixels in the middle of a patch of one colour that is not a grey."""
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (5, 5), axis=(0, 1))
    even = (windows.min(axis=(3, 4)) == windows.max(axis=(3, 4))).all(axis=-1)
    found = np.argwhere(even & (np.ptp(pixels[2:-2, 2:-2], axis=-1) > 40)) + 2
    return np.random.default_rng(0).choice(found, count).tolist()


@pytest.mark.parametrize(("grid", "scene"), [((12, 10, 8), "Clip"), ((14, 10), "Field")])
def test_a_probe_gives_what_the_file_holds_in_a_shifted_tiled_and_deformed_cell(
    open_tab, tmp_path, grid, scene
):
    run = vd.Run(write_changed(tmp_path / "run", speckled, grid))
    tab = open_tab(run).settle().press("End").click(scene).click("2")
    tab.page.get_by_label("Field", exact=True).select_option("von_mises")
    tab.page.get_by_label("Particles").uncheck()
    if len(grid) == 3:
        tab.page.get_by_label("Show the crack").uncheck()
    for notch in ("0", "40"):
        tab.page.get_by_label("Deformation").fill(notch)
        assert "shifted by" in tab.settle().text(".pane header") and tab.text(".bar").endswith("1000")
        pixels = tab.pixels()
        for row, column in flat_patches(pixels, 4):
            voxel, values = tab.point_at(row, column)
            stored = run[-1]["von_mises"][voxel]
            assert values["Von Mises"] == pytest.approx(stored, rel=1e-3)
            colour = colormaps["viridis"](stored / 1000, bytes=True)[:3]
            assert np.abs(pixels[row, column] - np.array(colour, int)).max() <= 3

    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.wait_for(".pinned", f"voxel {', '.join(map(str, voxel))}")
    chart = tab.page.locator(".history figure", has_text="Von Mises").locator(".curve").first
    heights = [float(point.split(",")[1]) for point in chart.get_attribute("points").split()]
    assert np.corrcoef(heights, [one["von_mises"][voxel] for one in run])[0, 1] == pytest.approx(-1)
    pin, view = (tab.page.locator(name).bounding_box() for name in (".view .pin", ".view"))
    assert np.hypot(pin["x"] + 8 - view["x"] - column, pin["y"] + 8 - view["y"] - row) < 25


def test_an_event_goes_to_its_place_and_a_narrow_window_keeps_the_scenes_in_sight(open_tab, tmp_path):
    run = vd.Run(write_changed(tmp_path / "run", speckled, (30, 20)))
    tab = open_tab(run, viewport=NARROW).settle()
    for name in (".scenes", ".view", ".transport"):
        box = tab.page.locator(name).bounding_box()
        assert box["y"] + box["height"] <= NARROW["height"] and box["x"] + box["width"] <= NARROW["width"]
    assert f"{run.origin().angle:.0f}° to the load" in tab.text(".origin")
    tab.page.locator(".origin summary").click()
    assert tab.text(".origin p") == run.origin().description

    tab.click("Go to First failed voxel").page.get_by_role("tab", name="Voxel").click()
    voxel = tuple(map(int, re.search(r"voxel (\d+), (\d+)", tab.text(".pinned")).groups()))
    first = int(np.argmax(run.response["failed_fraction"] > 0))
    assert run[first - 1]["damage"][voxel] < np.float32(0.99) == run[first]["damage"][voxel]
    tab.page.get_by_role("tab", name="Phases").click()
    tab.wait_for(".spread", "Damage D")
    tab.wait_for(".key", "particles")


def test_the_picture_and_the_copied_command_keep_a_maps_zoom(open_tab, tmp_path):
    tab = open_tab(synthetic.write_run(tmp_path / "my run", (40, 30))).settle().press("End", "ArrowLeft")
    whole = red(np.asarray(Image.open(tab.download("Picture").path()))).mean()
    box = tab.page.locator(".view").bounding_box()
    tab.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    tab.page.mouse.wheel(0, -700)
    zoomed = np.asarray(Image.open(tab.settle().download("Picture").path()))
    assert red(zoomed).mean() > 1.5 * whole

    tab.page.locator(".downloads summary").click()
    tab.page.get_by_role("button", name="Copy the render command").click()
    words = shlex.split(tab.page.locator(".notice span").inner_text().partition("\n")[2])
    assert words[0] == "vizdamage" and main([*words[1:], "--size", "2000", "1040"]) == 0
    assert np.mean(red(np.asarray(Image.open("figure.png"))) != red(zoomed)) < 1e-3


def test_the_page_works_from_disk_with_the_network_off(open_tab, browser, tmp_path):
    name = "</script><img src=x id=markup>{{ 6 * 7 }} $title"
    folder = synthetic.write_run(tmp_path / "<b id=markup>{{ 6 * 7 }}", (12, 10, 8), names=("matrix", name))
    served = open_tab(folder).settle().drag(-60)
    shown = red(served.pixels())
    served.download("Page to share").save_as(tmp_path / "crack.html")
    assert str(tmp_path) not in (tmp_path / "crack.html").read_text("utf-8")

    tab = Tab(browser, (tmp_path / "crack.html").as_uri(), offline=True).settle()
    assert tab.text(".pane header") == served.text(".pane header")
    assert name in tab.text(".legend") and tab.text(".top h1") == tab.page.title() == folder.name
    assert tab.page.locator("#markup").count() == 0
    opening = red(tab.pixels())
    assert opening.sum() == pytest.approx(shown.sum(), rel=0.03)
    assert (red(tab.drag(90).pixels()) != opening).mean() > 0.01
    marker = tab.page.locator(".marker").bounding_box()
    assert not red(tab.press("Home", "ArrowRight").pixels()).any() and "Increment 1 " in tab.text(
        ".pane header"
    )
    assert tab.page.locator(".marker").bounding_box()["x"] < marker["x"]
    assert tab.faults == []
    tab.context.close()


def test_a_page_too_large_keeps_the_events_and_steps_over_the_rest(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("vizdamage.apps.viewer.standalone.RECORDED_BYTES", 40_000)
    run = vd.Run(synthetic.write_run(tmp_path / "run", (40, 30), count=60))
    tab = Tab(browser, vd.render(run, tmp_path / "run.html", scene="slice").as_uri(), offline=True)
    visited = [int(tab.settle().press("Home").text(".transport output").split()[0])]
    while visited[-1] < 60 and len(visited) < 40:
        visited.append(int(tab.press("ArrowRight").text(".transport output").split()[0]))
        assert f"Increment {visited[-1]} " in tab.text(".pane header")
    assert {0, 60, *(event.index for event in run.events())} <= set(visited) and len(visited) < 30
    assert tab.faults == []
    tab.context.close()
