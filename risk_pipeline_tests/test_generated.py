from tools.generate import generated_files


def test_reference_and_lineage_match_the_declarations():
    drifted = [file.name for file, text in generated_files().items() if file.read_text(encoding="utf-8") != text]
    assert not drifted, "run `make docs`"
