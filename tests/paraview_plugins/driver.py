"""Runs in pvpython: `driver.py PLUGIN JOBS.json` applies chains of filters and saves their outputs."""

import functools
import gc
import importlib.util
import json
import sys
from pathlib import Path

import numpy as np
from paraview import simple
from vtkmodules.numpy_interface.dataset_adapter import WrapDataObject
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOXML import vtkXMLDataObjectWriter

ENDINGS = {"vtkPolyData": "vtp", "vtkImageData": "vti", "vtkUnstructuredGrid": "vtu"}


def save_output(data, stem):
    if data.IsA("vtkTable"):
        columns = WrapDataObject(data).RowData
        np.savez(f"{stem}.npz", **dict(zip(columns.keys(), columns.values(), strict=True)))
        return
    writer = vtkXMLDataObjectWriter()
    writer.SetInputData(data)
    writer.SetFileName(f"{stem}.{ENDINGS[data.GetClassName()]}")
    writer.Write()


def main(plugin, jobs):
    assert importlib.util.find_spec("vizdamage") is None
    simple.LoadPlugin(plugin, ns=vars(simple))
    sys.stderr = sys.__stderr__  # Only VTK's messages go to each job's window.
    reader = functools.cache(simple.OpenDataFile)
    messages = {}
    for name, job in json.loads(Path(jobs).read_text("utf-8")).items():
        gc.freeze()  # ParaView collects after every script, which would take most of the time.
        window = vtkStringOutputWindow()
        vtkOutputWindow.SetInstance(window)
        source = reader(job["file"])
        for kind, properties in job["filters"]:
            source = getattr(simple, kind)(Input=source, **properties)
        for time in job["times"]:
            source.UpdatePipeline(time)
            save_output(source.GetClientSideObject().GetOutputDataObject(0), f"{name} {time:g}")
        messages[name] = window.GetOutput()
    Path("messages.json").write_text(json.dumps(messages))


main(*sys.argv[1:])
