"""What a step costs the viewer's server, how fast a long run opens, and whether memory grows with its length.

python -m tests.benchmarks.viewer [RUN ...]

Steps are timed on the runs given. With none, `lemaitre-spheres30` is solved at 32³ and its fields are
interpolated to 64³ and 128³, which gives a real crack's shape without the hours.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
from scipy.ndimage import zoom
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


def refined_runs(scratch):
    case = vd.Case.load(vd.example("lemaitre-spheres30", scratch))
    states = [
        state for state in vd.solve(case, threads=1) if state.number % 10 == 0 or 90 < state.number < 100
    ]
    for factor in (2, 4):
        folder = scratch / f"{32 * factor}"
        record, writer = synthetic.start_run(folder, (32 * factor,) * 3)
        for number, state in enumerate(states):
            fine = {
                name: zoom(state[name].astype("f4"), factor, order=1, mode="grid-wrap", grid_mode=True)
                for name in ("phase", "damage", "von_mises")
            }
            # Interpolation alone would wear the plateau away.
            fine["damage"] = np.minimum(1.03 * fine["damage"], np.float32(0.99))
            fine["phase"] = (fine["phase"] > 0.5).astype(np.uint8)
            writer.write(replace(state, number=number, time=float(number), fields=fine))
        writer.close()
        record.status = "finished"
        record.save(folder)
        yield folder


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
        for folder in runs or refined_runs(Path(scratch)):
            time_steps(folder)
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
