"""No bad sample drives a model, and what a file leaves unclear is asked."""

import io

import numpy as np
import pandas
import pytest
from scipy.io import savemat
from support import FAULTS, shared

from components import Gas, LinepackError, LinepackWarning, compare, load, load_model
from components.files.logs.signal_table import read_signal_table

READERS = FAULTS / "readers"
UNITS = {"fill.p": "Pa", "vent.q": "kg/s", "V.opening": "1"}
TAGS = {"FT-103": "vent.q [t/h]"}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signal_table(path, UNITS, lambda _: Gas().standard_density, **options)

    return read


def with_flags(flags, layout):
    headings, row = {
        "by tag": ("tag,time,value,Status", "vent.q,{0},{0},{1}"),
        "by column": ("time,vent.q,vent.q_status", "{0},{0},{1}"),
        "apart": ("time,vent.q,V.opening,vent.q.Quality", "{0},{0},1,{1}"),
        "for the row": ("time,vent.q,V.opening,Quality", "{0},{0},1,{1}"),
    }[layout]
    return "\n".join([headings, *(row.format(at, flag) for at, flag in enumerate(flags))])


@pytest.mark.filterwarnings("ignore:.*is not of good quality")
@pytest.mark.parametrize("layout", ["by tag", "by column", "apart", "for the row"])
@pytest.mark.parametrize(
    ("good", "bad", "named"),
    [
        pytest.param([192, 216, 193], [0, 24, 64, 8, 84], [], id="OPC DA"),
        pytest.param([0x400C0, 0x200C0], [0x40000, 0x200000, 0x40040, 0x8400C0], [], id="OPC HDA"),
        pytest.param(
            [0, "0x00960000", 0x300000, 0x400], [2**31, 0x40000000, 0xA50000], [], id="UA"
        ),
        pytest.param([0], [-2147483648, -2144272384], [], id="UA, signed"),
        pytest.param([0], [-307, -248], [], id="PI"),
        pytest.param([128, 192], [0, 76, 28], [], id="WinCC's quality codes"),
        pytest.param([0, 4], [1, 2, 5, 6], [0, 4], id="IP.21"),
        pytest.param(["Good", "Good/Modified"], ["Suspect", "GoodNoData", "Bad"], [], id="words"),
        pytest.param(["Bon"], ["Mauvais"], ["bon"], id="other words"),
    ],
)
def test_each_convention_is_told_from_the_files_codes(read, good, bad, named, layout):
    table = read(with_flags([*good, *bad], layout), good=named)
    expected = [*range(len(good)), *[np.nan] * len(bad)]
    np.testing.assert_array_equal(table.columns["vent.q"], expected)
    if layout == "apart":
        assert np.isfinite(table.columns["V.opening"]).all()


@pytest.mark.parametrize(
    "flags", [[0, 2], [0, 1], [0, -1], [24, 24], [64, 0], [0x40000, 0], [0, 248]]
)
def test_codes_that_fit_several_conventions_or_none_are_asked_about(read, flags):
    with pytest.raises(LinepackError, match="Name the good ones with --good"):
        read(with_flags(flags, "by tag"))


@pytest.mark.filterwarnings("ignore:.*is not of good quality")
@pytest.mark.parametrize(
    ("headings", "good", "bad"),
    [
        ("NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QSTATUS", "Good", "Suspect"),
        ("Tagname,DateTime,Value,QualityDetail", 192, 24),
        ("Tagname,DateTime,Value,OPCQuality", 192, 0),
        ("ValueName,Timestamp,RealValue,Quality", 128, 76),
        ("tag,time,value,Invalid", 0, 1),
        ("tag,time,value,IsBad", "FALSE", "TRUE"),
        ("tag,time,value,IsValid", 1, 0),
        ("tag,time,value,Zustand", "Good", "Bad - comm failure"),
    ],
)
def test_a_quality_is_known_under_each_historians_heading(read, headings, good, bad):
    rows = [(0, 3, good), (1, -9999, bad), (2, 5, good)]
    text = "\n".join([headings, *("vent.q,2025-06-17 08:00:0{},{},{}".format(*x) for x in rows)])
    np.testing.assert_array_equal(read(text).columns["vent.q"], [3, np.nan, 5])


@pytest.mark.parametrize("headings", ["FT-103,FT-103_Q,ZT,ZT_Q", "FT-103,Q_FT-103,ZT,Q_ZT"])
def test_a_letter_beside_a_tag_marks_its_quality(read, headings):
    text = f"time,{headings}\n0,36,192,1,0\n1,0,0,1,0\n2,72,192,1,0"
    with pytest.warns(LinepackWarning, match="good quality"):
        table = read(text, tags=TAGS | {"ZT": "V.opening"})
    assert list(table.columns) == ["vent.q"]
    np.testing.assert_allclose(table.columns["vent.q"], [10, np.nan, 20])


def test_a_column_of_unknown_codes_is_named_and_the_advice_works(read):
    text = "tag,time,value,Zustand\nvent.q,0,3,192\nvent.q,1,0,24"
    with pytest.warns(LinepackWarning, match='--map "Zustand=quality"'):
        read(text)
    with pytest.warns(LinepackWarning, match="not of good quality in row 3"):
        read(text, tags={"Zustand": "quality"})


def test_a_sample_that_names_a_tag_is_not_taken_for_the_headings(read):
    rows = (f"{tag};2025-06-17 08:00:0{at};1" for at in range(4) for tag in ("vent.q", "V.opening"))
    with pytest.raises(LinepackError, match='--map "Kanal=tag"'):
        read("\n".join(["Kanal;Zeit;Zahl", *rows]))


def test_a_pi_export_keeps_its_good_rows():
    tags = TAGS | {"PT-103": "vent.p [barg]"}
    with pytest.warns(LinepackWarning) as caught:
        result = compare(load(READERS / "line.toml"), READERS / "pi_307.csv", tags=tags)
    assert any("vent.p is not of good quality in row 5" in str(x.message) for x in caught)
    logged = result.logged["vent.p"]
    assert logged[np.isfinite(logged)] == pytest.approx(
        101_325 + 1e5 * np.array([38.1, 37.9, 37.9])
    )


@pytest.mark.parametrize("code", ["0", "24", "64"])
def test_a_tag_that_is_bad_all_through_drives_nothing(read, code):
    text = (READERS / "bad_all_through.csv").read_text().replace(",0\n", f",{code}\n")
    with pytest.warns(LinepackWarning, match="PT-101 is never of good quality"):
        assert list(read(text, tags=TAGS | {"PT-101": "fill.p [bar]"}).columns) == ["vent.q"]


def test_the_command_takes_the_good_codes(cli):
    run = ["simulate", READERS / "line.toml", "--inputs", READERS / "ip21_status.csv"]
    run += ["--map", "FT-103=vent.q [t/h]"]
    assert "--good" in cli(*run).err
    table = pandas.read_csv(io.StringIO(cli(*run, "--good", "0").out))
    assert table.filter(like="vent.q").iloc[:, 0].tolist() == pytest.approx([20, 20, 75 / 3.6])


@pytest.mark.filterwarnings("ignore:.*is not of good quality", "ignore:.*skipped")
@pytest.mark.parametrize(
    "roles", [{}, {"VarName": "tag", "TimeString": "time", "VarValue": "value"}]
)
@pytest.mark.parametrize("columns", [4, 5])
def test_a_wincc_export_is_read_as_it_is(read, roles, columns):
    lines = (READERS / "wincc.csv").read_text().splitlines()
    text = "\n".join(x if columns == 5 else ";".join(x.split(";")[:4]) for x in lines)
    table = read(text, tags=TAGS | roles)
    assert table.time.tolist() == [0, 60, 120]
    np.testing.assert_allclose(table.columns["vent.q"], [20, np.nan, 75.5 / 3.6])


def test_a_repeated_hour_that_was_sorted_by_the_local_clock_is_refused(read):
    with pytest.raises(LinepackError, match=r"show 2021-10-31 02:00:00 twice.*Export in UTC"):
        read((READERS / "dst_sorted.csv").read_text(), tags=TAGS, time_zone="Europe/Vienna")


def test_a_table_with_no_headings_is_read_by_the_numbers_of_its_columns(read):
    path = shared("data/transflow/bc-no_composition.csv")
    with pytest.raises(LinepackError, match=r"no headings.*--map 1=time"):
        read(path.read_bytes())
    with pytest.warns(LinepackWarning, match="not used"):
        table = read(path.read_bytes(), tags={"1": "time", "3": "fill.p", "5": "vent.q"})
    found = np.column_stack([table.time, table.columns["fill.p"], table.columns["vent.q"]])
    assert found == pytest.approx(np.loadtxt(path, delimiter=",", usecols=(0, 2, 4)), rel=1e-15)


def test_a_column_with_a_heading_may_be_named_by_its_number_too(read):
    table = read("time,Durchfluß [t/h]\n0,36\n1,72\n", tags={"2": "vent.q"})
    assert table.columns["vent.q"] == pytest.approx([10, 20])


@pytest.mark.filterwarnings("ignore:.*is not in the table")
def test_compare_takes_inputs_and_outputs_from_two_files(cli, tmp_path):
    log = pandas.read_csv(READERS / "fit_log.csv")
    log.iloc[:, 0] = log.iloc[:, 0].round()
    log.insert(
        0, "stamp", pandas.Timestamp("2024-05-01") + pandas.to_timedelta(log.pop("time [s]"), "s")
    )
    log.iloc[:, [0, 1]].to_csv(flows := tmp_path / "flows.csv", index=False)
    log.iloc[7:, [0, 2]].to_csv(pressures := tmp_path / "pressures.csv", index=False)
    fit = compare(load(READERS / "fit.toml"), [flows, pressures], fit=["P.minor_loss"]).fit
    log.to_csv(both := tmp_path / "both.csv", index=False)
    whole = compare(load(READERS / "fit.toml"), both, fit=["P.minor_loss"]).fit
    assert fit.values == pytest.approx(whole.values, rel=2e-3)
    assert "two files give d.q" in cli("compare", READERS / "fit.toml", flows, both).err


@pytest.mark.parametrize("count", [3, 1000, 200_000])
def test_true_and_false_are_one_and_zero_at_any_size(read, count):
    rows = (f"{at},{'TRUE' if at % 3 else 'FALSE'}" for at in range(count))
    values = read("\n".join(["time,V.opening", *rows])).columns["V.opening"]
    assert values.tolist() == (np.arange(count) % 3 > 0).tolist()


def test_a_parquet_index_may_be_a_column_too(read):
    frame = pandas.DataFrame({"time": [0.0, 1.0], "vent.q": [3.0, 4.0]}).set_index(
        "time", drop=False
    )
    assert read(frame.to_parquet()).columns["vent.q"].tolist() == [3, 4]


def test_a_matlab_file_whose_states_are_numbers_gets_a_message(tmp_path):
    savemat(tmp_path / "m.mat", {"A": -1.0, "B": 1.0, "C": 1.0, "states": 1})
    with pytest.raises(LinepackError, match=r'"states" holds numbers.*Rename or remove'):
        load_model(tmp_path / "m.mat")


def test_setting_a_wired_input_says_that_it_is_wired(cli):
    result = cli("simulate", FAULTS / "mpc/dead_time.toml", "--set", "V1.opening=0.5")
    assert "V1.opening is wired from K.V1_opening" in result.err and "--open-loop K" in result.err
