"""The printed sheet, as PDFium renders it and OpenCV's own dictionaries read it."""

import cv2
import numpy as np
import pypdfium2
import pytest

from relnav.cli.main import main

PIXELS_PER_MM = 8
FORMATION = """
version: 1
vehicles:
  a: {tags: [{id: 3, size: 0.16}, {family: aruco5x5, id: 40, size: 0.0735}]}
references:
  'wall) Tj (': {tags: [{family: tag25h9, id: 11, size: 0.05}]}
"""


@pytest.fixture
def print_sheet(tmp_path):
    def run(*options, text=FORMATION):
        (tmp_path / "fleet.yaml").write_text(text)
        out = tmp_path / "tags.pdf"
        status = main(["tags", str(tmp_path / "fleet.yaml"), "--out", str(out), *options])
        return list(pypdfium2.PdfDocument(out.read_bytes())) if status == 0 else None

    return run


def measured(page, dictionary):
    """The id, and the black square's width and height in mm."""
    image = page.render(PIXELS_PER_MM * 25.4 / 72, grayscale=True).to_numpy().squeeze()
    codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, dictionary))
    if hasattr(cv2.aruco, "ArucoDetector"):
        (corners,), ids, _ = cv2.aruco.ArucoDetector(codes).detectMarkers(image)
    else:
        (corners,), ids, _ = cv2.aruco.detectMarkers(image, codes)
    # The outline goes through the middles of the outermost black pixels.
    return ids.item(), (np.ptp(corners[0], axis=0) + 1) / PIXELS_PER_MM


@pytest.mark.parametrize(("paper", "size"), [("a4", (210, 297)), ("Letter", (215.9, 279.4))])
def test_each_tag_has_its_id_and_true_size(print_sheet, paper, size):
    pages = print_sheet("--paper", paper)
    expected = [("APRILTAG_36h11", 3, 160), ("5X5_1000", 40, 73.5), ("APRILTAG_25h9", 11, 50)]
    for page, (dictionary, number, side) in zip(pages, expected, strict=True):
        assert np.multiply(page.get_size(), 25.4 / 72) == pytest.approx(size, abs=0.01)
        found, sides = measured(page, f"DICT_{dictionary}")
        assert found == number
        assert sides == pytest.approx([side, side], abs=0.3)
    assert "wall) Tj (: tag25h9, id 11" in pages[2].get_textpage().get_text_range()


def test_a_tag_too_large_for_the_paper_is_never_shrunk(print_sheet, capsys, tmp_path):
    large = FORMATION.replace("0.16", "0.3")
    assert print_sheet(text=large) is None
    assert "--paper fit" in capsys.readouterr().err
    assert not (tmp_path / "tags.pdf").exists()
    page, _ = print_sheet("--paper", "fit", "--only", "a", text=large)
    assert measured(page, "DICT_APRILTAG_36h11")[1] == pytest.approx([300, 300], abs=0.3)


def test_a_formation_without_tags_is_told_what_to_add(print_sheet, capsys):
    assert print_sheet(text="version: 1\nvehicles: {a: {}}") is None
    assert "tags: [{family" in capsys.readouterr().err
