"""The pictures of a scan."""

from parbec.io.folder import RunFolder
from parbec.plotting.scans import ScanPictures
from parbec.plotting.sheets import Framing


def test_a_scan_on_a_line_there_and_back(cli, here):
    (here / "line.toml").write_text("grid = {shape = [48], box = [[-8, 8.5]]}\nmodel.beta = 1")
    assert cli("scan", "line.toml", "model.beta", "1", "4", "2", "--output", "scan").status == 0
    pictures = ScanPictures(RunFolder(here / "scan"))

    up, down = pictures.curves().axes[0].lines[:2]
    assert (list(up.get_xdata()), up.get_linestyle()) == ([1, 4], "-")
    assert (list(down.get_xdata()), down.get_linestyle()) == ([4, 2], "--")

    panels = pictures.densities(10, None, Framing(None)).axes
    weak, strong, middling = (axes.lines[0].get_ydata().max() for axes in panels)
    assert weak > middling > strong
