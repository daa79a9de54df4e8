"""What a step and a probe cost the viewer's server, the size of its HTML file, and how it takes a long run.

python -m tests.benchmarks.viewer [RUN ...]

Steps are timed on the runs given. With none, `lemaitre-spheres30` is solved at 64³ with composite voxels.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import tomli_w
from vizdamage.apps.viewer.library import Library
from vizdamage.apps.viewer.service import Service

import vizdamage as vd
from tests import synthetic
from tests.support import COMMAND
from tests.viewer.browser import ARGUMENTS, LAPTOP, Tab
from vizdamage.plotting.options import SCENES

# Prints the seconds from its start to the first frame, then its memory after every step.
SERVER_ALONE = """
import sys, time, psutil
from vizdamage.apps.viewer import view
with view(sys.argv[1], browser=False, block=False) as viewer:
    timeline = viewer.service.overview()["timeline"]
    viewer.service.frame([0], timeline["opening"], {})
    print(time.time() - float(sys.argv[2]), time.process_time())
    for step in range(timeline["travel"]["shape"][0]):
        viewer.service.frame([0], step, {})
    print(psutil.Process().memory_info().rss / 1e6)
"""


def solved_run(scratch):
    case = vd.example("lemaitre-spheres30", scratch)
    tables = tomllib.loads(case.read_text("utf-8"))
    tables["microstructure"] |= {"grid": [64] * 3, "composite_voxels": True}
    case.write_text(tomli_w.dumps(tables), "utf-8")
    return vd.run(case, scratch / "lemaitre-64", progress=False).folder


def array_names(message):
    if isinstance(message, dict) and "array" in message:
        return [message["array"]]
    parts = message.values() if isinstance(message, dict) else message if isinstance(message, list) else ()
    return [name for part in parts for name in array_names(part)]


def time_steps(folder):
    """From reading the image to the packed message, in CPU time."""
    service = Service(Library(folder), folder)
    timeline = service.overview()["timeline"]
    steps = np.unique(np.linspace(0, timeline["travel"]["shape"][0] - 1, 40).astype(int)).tolist()
    print(f"{timeline['runs'][0]['grid']}: ms for a step (median, worst), and the largest message")
    for scene in SCENES:
        held = array_names(service.frame([0], steps[-1], {"scene": scene}))
        times, sizes = [], []
        for step in steps:
            start = time.process_time()
            frame = service.frame([0], step, {"scene": scene}, held)
            sizes.append(len(msgpack.packb(frame)))
            times.append(1000 * (time.process_time() - start))
            held = array_names(frame)
        print(f"  {scene:8} {np.median(times):5.0f} {max(times):5.0f} {max(sizes) / 1e6:6.1f} MB", flush=True)
    times = []
    for height in np.linspace(0.1, 0.9, 20):
        start = time.process_time()
        service.probe([0], steps[-1], {}, 0, [0.5, height, 3], [0, 0, -1])
        times.append(1000 * (time.process_time() - start))
    print(f"  probe    {np.median(times[1:]):5.0f} {max(times[1:]):5.0f}")


def size_page(folder, scratch):
    for scene in ("crack", "deformed"):
        start = time.process_time()
        page = vd.render(folder, scratch / "page.html", scene=scene, overwrite=True)
        seconds = time.process_time() - start
        kept = json.loads(re.search(r'"kept":(\[.*?\])', page.read_text("utf-8"))[1])
        print(
            f"  HTML, {scene}: {page.stat().st_size / 1e6:.1f} MB, {len(kept)} steps, {seconds:.1f} s of CPU"
        )


def time_history(scratch):
    """Of one voxel over 600 increments at 64³, as a click asks for it."""
    record, writer = synthetic.start_run(scratch / "history", (64, 64, 64), 600)
    states = list(synthetic.increments((64, 64, 64), 12))
    for number in range(601):
        writer.write(replace(states[number // 50], number=number, time=float(number)))
    writer.close()
    record.status = "finished"
    record.save(scratch / "history")
    service = Service(Library(scratch / "history"), scratch)
    service.overview()
    for attempt in ("first", "second"):
        start, cpu = time.perf_counter(), time.process_time()
        service.history([0], {"run": 0, "place": [0.3, 0.1, 0.9]})
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu
        print(f"History of 600 increments at 64³, {attempt} time: {wall:.3f} s ({cpu:.3f} s of CPU)")
    shutil.rmtree(scratch / "history")


def time_to_picture(folder):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=ARGUMENTS)
        start = time.perf_counter()
        with subprocess.Popen(
            [*COMMAND, "view", folder, "--no-browser"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        ) as server:
            try:
                Tab(browser, server.stdout.readline().split()[-1], LAPTOP).settle()
                return time.perf_counter() - start
            finally:
                browser.close()
                server.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", type=Path)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        for folder in runs or [solved_run(Path(scratch))]:
            time_steps(folder)
            size_page(folder, Path(scratch))
        time_history(Path(scratch))
        for count in (60, 600):
            folder = synthetic.write_run(Path(scratch, f"long-{count}"), (32, 32, 32), count)
            said = subprocess.check_output(
                [sys.executable, "-c", SERVER_ALONE, folder, str(time.time())], text=True
            )
            wall, cpu, memory = map(float, said.split()[-3:])
            print(f"{count} increments at 32³: first frame after {wall:.2f} s ({cpu:.2f} s of CPU)")
            print(f"  {memory:.0f} MB in use after visiting every step")
        if shutil.which("chromium"):
            print(f"From the command to the picture in Chromium: {time_to_picture(folder):.2f} s")


if __name__ == "__main__":
    main()
