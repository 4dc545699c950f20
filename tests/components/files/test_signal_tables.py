import datetime as dt
import warnings

import numpy as np
import openpyxl
import pytest
from support import expecting, under_paper

from components import Gas, LinearModel, LinepackError, LinepackWarning
from components.files.logs.signal_table import read_signal_table
from components.files.tables.result_table import trajectory_csv

pytestmark = under_paper

UNITS = {"fill.p": "Pa", "vent.q": "kg/s"}
CLEAN = "time,fill.p,vent.q\n0,2501325,21.5\n60,2551325,22.25\n150,2526325,1200.5\n"


@pytest.fixture
def read(tmp_path):
    def read(content, units=UNITS, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signal_table(path, units, lambda _: Gas().standard_density, **options)

    return read


def assert_clean(table):
    assert table.time.tolist() == [0, 60, 150]
    assert table.columns["fill.p"] == pytest.approx([2501325, 2551325, 2526325], rel=1e-14)
    assert table.columns["vent.q"] == pytest.approx([21.5, 22.25, 1200.5], rel=1e-14)


def stamped(*stamps, heading="Timestamp"):
    rows = [row.partition(",")[2] for row in CLEAN.splitlines()]
    return "\n".join(f"{stamp},{row}" for stamp, row in zip((heading, *stamps), rows, strict=True))


GERMAN = "Zeit;fill.p [barg];vent.q\n0;24;21,5\n60;24,5;22,25\n150;24,25;1.200,5\n"
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "upper case": CLEAN.upper(),
    "semicolons and commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "code page": ("Prüfstand °C\n" + GERMAN).encode("cp1252"),
    "quoted thousands": CLEAN.replace("2501325", '"2,501,325"').replace("1200.5", '"1,200.5"'),
    "title and empty rows": "Tags fill.p, vent.q etc\n\nSite,North\n,,\n"
    + CLEAN.replace("\n", "\n\n"),
    "units in brackets": "TIME (min),vent.q [t/h],fill.p "
    "(bar(g))\n0,77.4,24\n1,80.1,24.5\n2.5,4321.8,24.25",
    "row of units": "time,fill.p,vent.q\nmin,[barg],\n0,24,21.5\n1,24.5,22.25\n2.5,24.25,1200.5",
    "extra columns and a footer": "".join(f"{row},ok\n" for row in CLEAN.splitlines())
    + "Total,1,2\n",
    "ISO over a year's end": stamped(
        "2023-12-31 23:59:00", "2024-01-01T00:00:00", "2024-01-01 00:01:30.000"
    ),
    "a clock change with zones": stamped(
        "2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T01:01:30Z"
    ),
    "day first": stamped("31/01/2024 23:59", "01/02/2024 00:00", "01/02/2024 00:01:30"),
    "month first": stamped("1/31/24 11:59:00 PM", "2/1/24 12:00:00 AM", "2/1/24 12:01:30 AM"),
    "dots": stamped(
        "01.02.2024 23:59:00", "02.02.2024", "02.02.2024 00:01:30", heading="PLC clock"
    ),
    "month names": stamped("01-Feb-2024 10:00:00", "01-Feb-2024 10:01:00", "01-Feb-2024 10:02:30"),
    "date and time apart": stamped(
        "2024-02-01,23:59:00", "2024-02-02,00:00:00", "2024-02-02,00:01:30", heading="Date,Time"
    ),
    "times of day": stamped("9:59:00", "10:00:00", "10:01:30"),
}


@expecting("it is not UTF-8", "not used", "skipped row")
@pytest.mark.parametrize("case", SAME)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, case):
    assert_clean(read(SAME[case]))


def test_a_workbook(tmp_path):
    book, start = openpyxl.Workbook(), dt.datetime(2024, 2, 1, 23, 59)
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in [["Station north"], [], [None, "Time", "FILL.P [barg]", "vent.q"]]:
        sheet.append(row)
    for seconds, *values in [(0, 24, 21.5), (60, "24,5", 22.25), (150, 24.25, 1200.5)]:
        sheet.append([None, start + dt.timedelta(seconds=seconds), *values])
    book.save(tmp_path / "log.xlsx")
    with pytest.warns(LinepackWarning, match='read the sheet "Data", and not "Sheet"'):
        assert_clean(read_signal_table(tmp_path / "log.xlsx", UNITS, None))


def test_options_settle_what_the_file_leaves_open(read):
    assert_clean(
        read(
            GERMAN.replace("fill.p", "PT-101").replace("Zeit", "Sek"),
            tags={"pt-101": "fill.p", "Sek": "time"},
        )
    )
    assert_clean(
        read(
            stamped("01/02/2024 23:59", "02/02/2024 00:00", "02/02/2024 00:01:30"),
            dates="day-first",
        )
    )
    assert read('time,vent.q\n0,"1,200"', decimal="point").columns["vent.q"] == 1200
    assert read('time,vent.q\n0,"1,200"', decimal="comma").columns["vent.q"] == 1.2


def test_gaps_and_unused_columns_are_announced(read):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read("time,vent.q,status\n0,,a\n1,10,b\n2,Bad,c\n4,#N/A,d\n5,18,e\n")
    assert [str(warning.message).partition(": ")[2] for warning in caught] == [
        'not used: "status". To use a column, name its signal with --map or under [tags].',
        "vent.q has no value in row 2, 4 and 5 (3 of 5).",
    ]
    assert table.filled("vent.q", ramp=False).tolist() == [10, 10, 10, 10, 18]
    assert table.filled("vent.q", ramp=True).tolist() == [10, 10, 12, 16, 18]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            stamped(*["01/02/2024 10:00:00"] * 3),
            r'row 2, column A \(Timestamp\): the date "01/02/2024" is ambiguous',
        ),
        (
            stamped("13/02/2024 10:00", "02/14/2024 10:00", "15/02/2024 10:00"),
            "row 3, column A.*not a date",
        ),
        (
            stamped("2024-02-01 10:00Z", "2024-02-01 11:00", "2024-02-01 12:00Z"),
            "row 3, column A.*time zone",
        ),
        (stamped("10:00", "10:01", "10:02"), "hours or minutes"),
        (stamped("45323.5", "45323.501", "45323.502"), "days or seconds"),
        (
            CLEAN.replace("150,", "50,"),
            r"row 4, column A \(time\): time runs backwards, from 60 to 50",
        ),
        (CLEAN.replace("60,", ","), 'row 3, column A.*"" is not a time'),
        (CLEAN.replace("fill.p", "fill.p [barr]"), r'row 1, column B .*"barr" is not a known unit'),
        (CLEAN.replace("fill.p", "fill.p [kg/s]"), "row 1, column B.*wrong dimension"),
        (CLEAN.replace("fill.p", "fil.p"), 'column B.*Did you mean "fill.p"'),
        (CLEAN.replace("fill.p", "vent.q"), "both give vent.q"),
        (CLEAN.replace("2551325", "25"), "row 3, column B.*Did you mean 25 bar"),
        (CLEAN.replace("22.25", "22.2.5"), 'row 3, column C.*"22.2.5" is not a number'),
        (CLEAN.replace("22.25", "22,25"), "row 3 has more cells than there are headings"),
        (GERMAN.replace("24,5", "-9999"), "row 3, column B.*cannot be"),
        ('time,vent.q\n0,"1,200"', "row 2, column B.*ambiguous.*--decimal"),
        ("time;vent.q\n0;1.200", "row 2, column B.*ambiguous"),
        ("n,vent.q\n0,1", "no time column"),
        ("time,a\n0,1", "names none of the signals"),
        ("", "it is empty"),
        (b"PK\x03\x04 and nothing", "not a readable .xlsx"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(LinepackError, match=f"log.csv: .*{message}"):
        read(content)


LONG = 300_000  # rows, which is more than pandas reads at once


def long_log(row, last=""):
    return "".join([*(row.format(at, at % 50) for at in range(LONG)), last])


@pytest.mark.parametrize(
    ("heading", "row", "last"),
    [
        ("time,fill.p,vent.q\n", "{},2501325,{}.5\n", ""),
        ("time,fill.p,vent.q\n", "{},2501325,{}.5\n", f"{LONG},2501325,0.5,,,\n"),
        ("time;fill.p;vent.q\n", "{};2501325;{},5\n", "\n" * LONG),
        ("time,tag,value,quality\n", "{},vent.q,{}.5,Good\n", ""),
    ],
    ids=["plain", "empty cells at the end", "empty rows at the end", "by tag"],
)
def test_a_long_log_is_read_whole(read, heading, row, last):
    table = read(heading + long_log(row, last))
    assert np.array_equal(table.time[:LONG], np.arange(LONG))
    assert np.array_equal(table.columns["vent.q"], table.time % 50 + 0.5)


@pytest.mark.parametrize(
    ("last", "message"),
    [("2501325,0,22,25", f"row {LONG + 2} has more cells"), ('"2501325,22', "quote")],
)
def test_a_fault_far_down_a_long_log_is_named(read, last, message):
    with pytest.raises(LinepackError, match=message):
        read("time,fill.p,vent.q\n" + long_log("{},2501325,{}.5\n", f"{LONG},{last}\n"))


def test_names_stay_text_in_a_spreadsheet_and_read_back(read):
    name = '=cmd("a,b")'
    text = trajectory_csv(
        LinearModel(-1, 1, 1, 0, inputs=[name]).simulate([0, 0.1], [0.1 + 0.2, 1])
    )
    assert text.startswith("time,\"'=cmd(")
    np.testing.assert_array_equal(read(text, {name: "", "y1": ""}).columns[name], [0.1 + 0.2, 1])


def test_times_that_lost_their_seconds_are_refused(read):
    with pytest.raises(LinepackError, match=r"row 2.*dropped the seconds"):
        read(stamped(*["3/17/2025 8:00"] * 3))


def test_a_row_of_descriptions_above_the_units_is_skipped(read):
    rows = "time,fill.p,vent.q\nDescription,Inlet,Draw\n,barg,kg/s\n"
    with pytest.warns(LinepackWarning, match="text in row 2"):
        assert_clean(read(rows + "0,24,21.5\n60,24.5,22.25\n150,24.25,1200.5\n"))
