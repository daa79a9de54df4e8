"""Run VTK's readers, which report a damaged file by printing, and go on with whatever they have."""

import re
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_CHAR, vtkLogger, vtkOutputWindow, vtkStringOutputWindow

# AMITEX and Neper state a version that VTK never had, and newer writers a version that it has not met.
_HARMLESS = re.compile(r"Reading file version|higher than this reader supports")


def output_of(reader: Any, content: bytes | None = None) -> Any:
    """The reader's data set, from `content` or else its file. Its first complaint becomes a ValueError."""
    if content is not None:
        reader.ReadFromInputStringOn()
        characters = numpy_to_vtk(np.frombuffer(content, np.int8), array_type=VTK_CHAR)
        reader.SetInputArray(characters)
    window, previous = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        reader.Update()
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkOutputWindow.SetInstance(previous)
    text = window.GetOutput()
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    for complaint in re.split(r"(?:ERROR|(?:Generic )?Warning): In .*\n", text):
        if complaint.strip() and not _HARMLESS.search(complaint):
            raise ValueError(re.sub(r"vtk\w+ \(\w+\): ", "", complaint))
    return reader.GetOutputDataObject(0)
