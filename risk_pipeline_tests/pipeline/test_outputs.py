"""Files that a command writes for the user."""

import stat

import pytest

from risk_pipeline.errors import PipelineError
from risk_pipeline.pipeline import outputs
from risk_pipeline.warehouse.duck import connect


@pytest.mark.parametrize("text", ["a", "=a"])
def test_an_earlier_file_keeps_its_permissions_and_its_links(tmp_path, text):
    (file := tmp_path / "loans.csv").touch(0o640)
    (link := tmp_path / "latest.csv").symlink_to(file)
    outputs.write_query(link, connect(), f"SELECT '{text}' AS id, 7 AS amount")
    assert link.is_symlink() and file.read_text().endswith('a",7\n') and stat.S_IMODE(file.stat().st_mode) == 0o640


def test_a_write_that_fails_half_way_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fill_the_disk(draft, *_):
        draft.write_text("id\n")
        raise OSError(28, "No space left on device")

    (file := tmp_path / "loans.csv").write_text("whole")
    monkeypatch.setattr(outputs, "write_rows", fill_the_disk)
    with pytest.raises(PipelineError, match=r"loans\.csv could not be written, and is as it was: No space left"):
        outputs.write_query(file, connect(), "SELECT '=a' AS id")
    assert [found.read_text() for found in tmp_path.iterdir()] == ["whole"]
