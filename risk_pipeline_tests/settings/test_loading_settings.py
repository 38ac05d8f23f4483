import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.settings import load_settings
from risk_pipeline.settings.load import sound_settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it(tmp_path, encoding, end):
    (tmp_path / "risk.toml").write_bytes(f'seed = 3{end}[segments."società"]{end}pd_floor = 0.01'.encode(encoding))
    settings = load_settings(tmp_path / "risk.toml")
    assert (settings.seed, settings.segments["società"].pd_floor) == (3, 0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[sicr]\nmetirc = 'mcc'", "Did you mean 'metric'?"),
        ("[sicr]\nmethod = 'clusters'", "Did you mean 'cluster'?"),
        ("[pd]\nseed = 1", "Did you mean 'seed'?"),
        ("cohort_month = 1", "Did you mean 'pd.cohort_month'"),
        ("seed = '1'", "without quotes"),
        ("pd = 1", "write [pd]"),
        ("require_approval = True", "in lower case"),
        ("[lgd]\ndiscount_rate = 0,05", "with a point"),
        ("[sicr]\nmetric = “mcc”", "straight quotes"),
        ("[sicr]\nmetric = mcc", "Put text in quotes"),
        ("[inputs.macro]\ndate_format = 'gg/mm/aaaa'", "with a year in it"),
        ("[inputs.macro]\nencoding = 'ansi2'", "no such encoding"),
    ],
)
def test_a_mistake_gets_its_remedy(tmp_path, text, words):
    (tmp_path / "risk.toml").write_text(text, encoding="utf-8")
    with pytest.raises(BadInputError) as refused:
        load_settings(tmp_path / "risk.toml")
    assert words in str(refused.value)


def test_the_sound_settings_survive_the_bad_ones(tmp_path):
    (tmp_path / "risk.toml").write_text("seed = -1\n[inputs.macro]\ndecimal = ','\nshet = 'a'\n[sicr]\ndrivers = [1]")
    settings, faults = sound_settings(tmp_path / "risk.toml")
    assert (settings.seed, settings.inputs["macro"].decimal, len(faults)) == (0, ",", 3)
