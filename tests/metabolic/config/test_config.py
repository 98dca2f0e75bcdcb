import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from metabolic.engine.registry import load_config
from tests.support.signals import THESIS, write

SHEET = (THESIS / "parameters.txt").read_text()


def test_the_parameter_sheet():
    config = load_config(THESIS / "parameters.txt")
    assert [(s.name, s.start_s, s.end_s, s.humidity_percent) for s in config.stages] == [
        ("rest", 0, 300, None),
        ("slow", 360, None, 20),
        ("medium", 966, None, 30),
        ("fast", 1569, 2160, 45),
    ]
    assert (config.subject.sex, config.subject.mass_kg) == ("male", pytest.approx(70.76, abs=0.01))
    assert config.flow.standard_l_min(config.flow.value) == pytest.approx(6.4 * 28.3)


@given(
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([("\t", "."), (";", ","), (",", "."), ("   ", "."), ("\t", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str, str.upper]),
    st.booleans(),
    st.booleans(),
    st.randoms(),
)
def test_the_sheet_reads_the_same_however_it_was_saved(encoding, style, end, case, noted, name_first, random):
    rows = [line.split("\t") for line in SHEET.splitlines()]
    random.shuffle(rows)
    rows = [
        [value.replace(".", style[1]), case(name)][:: -1 if name_first else 1] + ["café"] * noted
        for value, name in rows
    ]
    text = end.join(["Subject M8", "", *(style[0].join(row) for row in rows), ""])
    assert load_config(write("sheet.txt", text.encode(encoding))) == load_config(THESIS / "parameters.txt")


def test_the_sheet_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in SHEET.splitlines():
        book.active.append([float(line.split()[0]), line.split()[1], "a note"])
    book.save("sheet.xlsx")
    assert load_config(tmp_path / "sheet.xlsx") == load_config(THESIS / "parameters.txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHEET.replace("26\tage\n", ""), "no row for age"),
        (SHEET.replace("6.4", "6.4x"), 'line 21: scfm1 is "6.4x"'),
        (SHEET.replace("1569", "1,569"), "line 10: s4_4mph"),
        (SHEET.replace("\t", ",").replace("6.4", "6,4"), "line 21: scfm1 is out of line"),
        (SHEET.replace("2.8965", "2896.5"), "calibration.before.o2_volts"),
    ],
)
def test_a_bad_sheet_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load_config(write("sheet.txt", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[subject]\nmas_kg = 70", r"unknown key subject.mas_kg. Did you mean mass_kg\?"),
        ('[subject]\nname = "Jane"', "unknown key subject.name"),
        ("[subject]\nage = 260", "subject.age is '260', but it should be less than"),
        ("[flow]\nvalue = true", "flow.value"),
        ("[flow]\nvalue = nan", "flow.value"),
        ("[flow]\nvalue = 170", "check the unit"),
        ("[flow]\nvalue = 6,4", "line 2.*decimals with a point"),
        ('[flow]\nunit = "acfm"', "needs the temperature_c and pressure_kpa"),
        ('[[stages]]\nname = "a"\nstart_s = 9\n[[stages]]\nname = "b"\nstart_s = 3', 'stage "b" starts at 3 s'),
        ('[[stages]]\nname = "a"\nend_s = 3', r"stages\[1\]: end_s needs an earlier start_s"),
    ],
)
def test_a_bad_key_or_value_is_named(text, message):
    with pytest.raises(InputError, match=f"rig.toml: .*{message}"):
        load_config(write("rig.toml", text))


def test_init_writes_a_file_that_loads_as_notepad_saves_it(cli, tmp_path):
    assert cli("init").code == 0
    path = tmp_path / "session.toml"
    text = path.read_text().replace("[flow]", "[Flow]").replace('"male"', '"Male"').replace("\n", "\r\n")
    assert load_config(write("other.toml", text.encode("utf-16"))) == load_config(path)
    assert cli("init").refused("already exists")


def test_actual_flow_is_brought_to_standard():
    text = '[flow]\nvalue = 100\nunit = "alpm"\ntemperature_c = 0\npressure_kpa = 202.65\n'
    assert load_config(write("rig.toml", text)).flow.standard_l_min(100) == pytest.approx(200 * 294.26 / 273.15)


@pytest.mark.parametrize(("standard", "l_min", "warned"), [("", 100, True), ("temperature_c = 0\n", 107.73, False)])
def test_slpm_asks_for_its_standard(notices, standard, l_min, warned):
    flow = load_config(write("rig.toml", f'[flow]\nunit = "slpm"\n{standard}')).flow
    assert (flow.standard_l_min(100), bool(notices)) == (pytest.approx(l_min, abs=0.01), warned)
