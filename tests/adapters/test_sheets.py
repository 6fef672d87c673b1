"""The week's work: ask, write the sheet, fill it in with a spreadsheet, and update."""

import csv
import io
import os
import re
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from sta_optimize import AskTell, esta, read_checkpoint
from sta_optimize.adapters.pareto import pareto
from sta_optimize.core.problem._space import Space

LAB = {
    "bounds": {"heat °C": (20, 90), "hours": (1, 12)},
    "integrality": ["hours"],
    "choices": {"metal": ["Pd/C", "Ni, poröse", "007", "=1+1"]},
    "maximize": True,
    "fun_name": "yield",
    "constraints": NonlinearConstraint(None, -np.inf, 2),
    "constraint_names": ["impurity"],
    "rng": 0,
}
ROWS = [
    ["heat °C", "hours", "metal", "yield", "impurity"],
    ["63.25", "7", "007", "1234.5", "0.125"],
    ["41.125", "2", "Ni, poröse", "-3.5", "1.5"],
    ["80", "12", "'=1+1", "failed", ""],
    ["22.5", "1", "Pd/C", "", ""],
]
EXPECTED = [
    [63.25, 7, 2, 1234.5, 0.125],
    [41.125, 2, 1, -3.5, 1.5],
    [80, 12, 3] + [np.nan] * 2,
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sheet.csv"


def text_of(rows=ROWS, change=str, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows([map(change, row) for row in rows])
    return buffer.getvalue()


def with_commas(cell):
    return cell.replace(".", ",")


def read(path, data):
    """Return the rows that `evaluated` takes from a file."""
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    with AskTell("eho", evaluated=path, **LAB) as search:
        table = search.to_frame()
    table["metal"] = table["metal"].map(LAB["choices"]["metal"].index)
    return table.iloc[:, 1:-1].to_numpy(float)


def planned(method="surrogate", count=4, **options):
    search = AskTell(method, **LAB, **options)
    search.ask(count)
    table = search.to_frame()
    return search, table.assign(**{"yield": 10.5 * table["id"], "impurity": 1.0})


CLEAN = text_of()
FORMS = {
    "clean": CLEAN,
    "semicolons and commas": text_of(change=with_commas, delimiter=";"),
    "semicolons and points": text_of(delimiter=";"),
    "quoted commas": text_of(change=with_commas),
    "tabs in UTF-16": text_of(change=with_commas, delimiter="\t").encode("utf-16"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows": CLEAN.encode("cp1252"),
    "Mac": text_of(lineterminator="\r").encode("mac_roman"),
    "title": 'sep=,\n"Week 3; yield, again\n\n,,,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\r\n", "\r\n,,,,\r\n \r\n"),
    "letter case": text_of(change=lambda cell: f" {cell.upper()} "),
    "007 as a number": CLEAN.replace("007", "7"),
    "no apostrophe": CLEAN.replace("'", ""),
    "thousands": text_of(change=lambda cell: cell.replace("1234", "1,234")),
    "a minus sign": CLEAN.replace("-", "\u2212"),
    "other columns": text_of([["a\nnote", *row[::-1], ""] for row in ROWS]),
    "units and totals": text_of(
        [ROWS[0], ["°C", "h", "", "%", "%"], *ROWS[1:], ["Mean", "", "", "5", "1"]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it(path, form):
    np.testing.assert_array_equal(read(path, FORMS[form]), EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-3.5", "3.5 g", "row 3, column 'yield': '3.5 g' is not a number"),
        ("-3.5", "35%", "row 3, column 'yield': '35%'"),
        ("-3.5", "#DIV/0!", "row 3, column 'yield': '#DIV/0!'"),
        ("-3.5", '"1,234"', "row 3, column 'yield': '1,234' may have decimals or"),
        ("-3.5", "3,5", "row 3, column 6"),
        ("failed,", "71,5,", "row 4, column 6"),
        ("007", "008", "row 2, column 'metal': '008' is not among the labels"),
        ("63.25", "", "row 2, column 'heat °C': '' is not a setting"),
        ("=1+1,", '=1+1,"', "row 4.* quotation mark"),
        ("hours", "hour", r"no column for \['hours'\].*Did you mean 'hour'"),
        ("impurity", "impurity,Yield", "any of which could be 'yield'"),
    ],
)
def test_what_is_ambiguous_is_refused(path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(path, CLEAN.replace(old, new))


def test_a_file_that_is_too_large_is_not_read(path):
    with path.open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(ValueError, match="the limit for a sheet is 100 MB"):
        esta(sum, evaluated=path, **LAB)


PIECES = st.sampled_from(
    [*",;\t\"'\n\r .-e0179%", "NaN", "inf", "id", "yield", "\0", "é"]
)


@settings(
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(data=st.data(), method=st.sampled_from(["eho", "surrogate"]))
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_a_spoilt_sheet_is_taken_whole_or_clearly_refused(path, data, method):
    search, table = planned(method, 3)
    table = table.drop(columns=data.draw(st.sets(st.sampled_from(["id", "status"]))))
    raw = table.to_csv(index=False, sep=data.draw(st.sampled_from(",;"))).encode()
    for _ in range(data.draw(st.integers(1, 3))):
        at = len(raw) - data.draw(st.integers(0, len(raw)))
        piece = data.draw(PIECES.map(str.encode) | st.binary(max_size=3))
        raw = raw[:at] + piece + raw[at + data.draw(st.integers(0, 4)) :]
    path.write_bytes(raw)
    with search:
        before = search.to_frame()
        try:
            update, refusal = search.update(path), ""
        except ValueError as error:
            refusal = str(error)
        if refusal:
            assert refusal.startswith("'sheet.csv'")
            pd.testing.assert_frame_equal(search.to_frame(), before)
        else:
            assert search.result.nfev == len(update.new)
            again = search.update(path)
            assert again.new == again.corrected == []


@pytest.mark.parametrize("method", ["eho", "surrogate"])
@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}])
def test_weeks_of_work_without_pandas(method, dialect, path, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    options, sep = {**LAB, "checkpoint": tmp_path / "run"}, dialect.get("sep", ",")
    for week in range(3):
        with AskTell(method, **options) as search:
            search.ask(3)
            search.to_csv(path, **dialect)
        head, *rows = csv.reader(
            path.read_text("utf-8-sig").splitlines(), delimiter=sep
        )
        assert [row[0] for row in rows] == [str(i + 1) for i in range(3 * week + 3)]
        for row in rows[:-1]:
            row[4:6] = row[4] or f"{row[0]}0", "1"
        path.write_text(
            text_of([head, *rows[::-1]], delimiter=sep), "utf-8", newline=""
        )
        with AskTell(method, **options) as search:
            assert search.update(path).pending == [3 * week + 3]
            assert search.update(path).new == []
    assert (search.result.nfev, search.result.fun) == (8, 80)


@pytest.mark.parametrize("method", ["eho", "surrogate"])
@pytest.mark.parametrize("dropped", [[], ["id"], ["heat °C", "hours", "metal"]])
def test_rows_may_be_rounded_and_corrected(method, dropped):
    search, table = planned(method)
    sheet = table.drop(columns=dropped).round(1)[::-1]
    assert search.update(sheet).new == [1, 2, 3, 4]
    after = search.to_frame()
    heat = (table.round(1) if method == "surrogate" and len(dropped) < 3 else table)[
        "heat °C"
    ]
    np.testing.assert_array_equal(after["heat °C"], heat)
    search.ask(2)
    sheet.loc[3, "yield"] = 4.2
    with pytest.warns(OptimizeWarning, match="id 4: yield was 42.0, and is now 4.2"):
        update = search.update(sheet)
    assert (update.new, update.corrected, update.pending) == ([], [4], [5, 6])
    assert (search.result.nfev, search.result.fun) == (4, 31.5)
    assert search.update(sheet).corrected == search.update(search.to_frame()).new == []


def test_a_rounded_result_is_no_correction():
    search, table = planned()
    table["yield"] /= 11
    search.update(table)
    assert search.update(table.round(2)).corrected == []


def test_failures_and_empty_cells():
    search, table = planned()
    table.loc[:2, "impurity"] = table.loc[:1, "yield"] = np.nan
    table.loc[0, "status"] = "Failed"
    with pytest.warns(OptimizeWarning, match="the rows 2 lack some"):
        search.update(table)
    after = search.to_frame()
    assert after["status"].tolist() == ["failed", "pending", "pending", "done"]
    after.loc[0, ["yield", "impurity"]] = 50, 1  # The status is now out of date.
    with pytest.warns(OptimizeWarning, match="corrected 1"):
        search.update(after)
    assert (search.update(after).corrected, search.result.nfail) == ([], 0)


@pytest.mark.parametrize(
    ("method", "cells", "message"),
    [
        ("surrogate", {"heat °C": 95}, "row 3, column 'heat °C': 95.0 lies outside"),
        ("surrogate", {"id": 4}, "also the id in row 0"),
        ("surrogate", {"status": "failed"}, "stands beside a result"),
        ("surrogate", {"heat °C": 89, "metal": "007"}, "that id 1 has"),
        ("eho", {"heat °C": 50}, "only the points that it asks for"),
        ("eho", {"heat °C": 50, "id": 9}, "matches no point"),
    ],
)
def test_one_wrong_row_and_nothing_is_recorded(method, cells, message):
    search, table = planned(method, x0=[30, 2, "Pd/C"])
    table = table[::-1].reset_index(drop=True)  # The start is now in row 3.
    table.loc[3, list(cells)] = list(cells.values())
    with pytest.raises(ValueError, match=message):
        search.update(table)
    assert (search.result.nfev, len(search.pending)) == (0, 4)


def test_ids_last_through_changed_settings_extra_rows_and_withdrawal(tmp_path):
    search, table = planned(checkpoint=tmp_path / "run")
    search.withdraw(table.round(0).loc[[1]])
    table.loc[0, "heat °C"] = 33
    table.loc[1:2, ["yield", "impurity"]] = np.nan
    table.loc[4] = (
        table.loc[2].fillna(1).mask(table.columns == "id")
    )  # A repeat of id 3
    table.loc[5] = [20, 50, 5, "007", 9, 1, ""]
    assert search.update(table).new == [1, 4, 20, 21]
    search = AskTell("surrogate", checkpoint=tmp_path / "run", **LAB)
    assert search.update(table).new == []
    search.ask(1)
    after = search.to_frame().set_index("id")
    assert after.index.tolist() == [1, 3, 4, 20, 21, 22]
    assert (after.loc[1, "heat °C"], after.loc[3, "status"]) == (33, "pending")


def test_repeats_of_one_point_keep_their_own_ids(monkeypatch):
    monkeypatch.setattr(Space, "repair", lambda self, points: points * 0 + 0.5)
    search = AskTell("eho", bounds={"heat": (0, 1)}, rng=0)
    search.ask(4)
    assert search.update({"id": [3], "fun": [7.0]}).pending == [1, 2, 4]
    assert search.to_frame()["fun"].fillna(0).tolist() == [0, 0, 7, 0]


@pytest.mark.parametrize("method", ["eho", "surrogate"])
def test_telling_a_growing_sheet_counts_each_row_once(method):
    search, table = planned(method)
    for rows in (2, 2, 4):
        part = table[:rows]
        search.tell(part["yield"], part[["impurity"]], x=part)
        assert search.result.nfev == rows


def test_a_file_is_replaced_only_if_nothing_is_lost(path):
    search, table = planned()
    for sheet, message in [
        (table, "the rows 2, 3, 4, 5"),
        (table.assign(impurity=np.nan), "the rows 2, 3, 4, 5"),
        (search.to_frame().assign(note="cloudy"), "the columns 'note'"),
        (table.assign(impurity="some"), "would refuse"),
    ]:
        sheet.to_csv(path, index=False)
        before = path.read_bytes()
        with pytest.raises(FileExistsError, match=message):
            search.to_csv(path)
        assert path.read_bytes() == before
    table.to_csv(path, index=False)
    search.update(path)
    search.to_csv(path)
    assert pd.read_csv(path)["status"].tolist() == ["done"] * 4


def test_text_stays_text_and_reads_back(path):
    labels = [
        "=A1",
        "+1",
        "-x",
        "@y",
        " =z",
        "'=q",
        "a;=b",
        "None",
        "Co",
        "CO",
        "1",
        "01",
    ]
    space = {"bounds": {}, "choices": {"=cmd": labels}, "fun_name": "-log", "noise": 0}
    search = AskTell("surrogate", **space)
    search.tell(search.ask(len(labels))[:, 0])
    search.to_csv(path)
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert not [cell for cell in cells if re.match(r"\s*[=+@-]", cell)]
    for table in (path, pd.read_csv(path)):
        earlier = AskTell("surrogate", evaluated=table, **space).to_frame()
        assert earlier["=cmd"].tolist() == [labels[int(i)] for i in earlier["-log"]]
    path.write_text("=cmd,-log\n1,5\n")
    with pytest.raises(ValueError, match=r"could be any of \['\+1', '1', '01'\]"):
        AskTell("surrogate", evaluated=path, **space)


def test_earlier_results_are_marked_and_may_be_reordered(path, tmp_path):
    options = {**LAB, "evaluated": path, "checkpoint": tmp_path / "run"}
    outside = ["95", "1", "007", "99", "1"]
    tables = []
    for rows in (ROWS[1:], ROWS[:0:-1]):
        path.write_text(text_of([ROWS[0], outside, *rows]), "utf-8", newline="")
        with pytest.warns(OptimizeWarning, match="the rows 2 break .* 'heat °C'"):
            search = AskTell("eho", **options)
        search.ask(2 - len(tables) * 2)
        tables.append(search.to_frame())
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["status"].tolist()[1:4] == [
        "earlier",
        "earlier, failed",
        "pending",
    ]
    assert search.update(tables[0]).pending == [4, 5]
    assert (
        read_checkpoint(tmp_path / "run").to_frame()["earlier"].tolist() == [True] * 3
    )


def test_several_objectives(path, tmp_path):
    options = {**LAB, "maximize": [True, False], "fun_name": ["yield", "cost"]}
    options |= {"checkpoint": tmp_path / "run", "maxfev": 7}
    with AskTell("pareto", **options) as search:
        search.tell(np.nan, x=search.ask(5)[0])
        with pytest.raises(ValueError, match="tell 2 objectives for each"):
            search.tell([1, 2, 3, 4], [1] * 4)
        search.to_csv(path)
    sheet = pd.read_csv(path)
    sheet.loc[1:, ["yield", "cost"]] = [[60, 5], [70, 9], [50, 6], [99, 1]]
    sheet.loc[1:, "impurity"] = 1, 1, 1, 3
    sheet.to_csv(path, index=False)
    with AskTell(pareto, **options) as search:
        assert search.update(path).new == [2, 3, 4, 5]
        assert sorted(search.result.fun.tolist()) == [[60, 5], [70, 9]]
        points = search.ask(9)
        search.tell({"Cost": [9, 9], "yield": [0, 80]}, {"impurity": [0, 0]})
        search.tell([75, 9], 0, x=points[1], replace=True)
        assert search.done
        assert sorted(search.result.fun.tolist()) == [[60, 5], [75, 9]]
    del options["checkpoint"]
    for earlier in (search.to_frame(), read_checkpoint(tmp_path / "run")):
        front = AskTell("pareto", evaluated=earlier, **options).result
        assert sorted(front.fun.tolist()) == [[60, 5], [75, 9]]


def test_a_sheet_shows_how_many_outputs_there_are():
    limit = NonlinearConstraint(None, -np.inf, 2)
    search = AskTell("pareto", bounds={"a": (0, 1)}, constraints=limit, rng=0)
    search.ask(2)
    outputs = {"fun0": 1, "fun1": 2, "fun2": 3, "c0": 0, "c1": 1}
    search.update(search.to_frame()[:1].assign(**outputs))
    assert list(search.to_frame()) == ["id", "a", *outputs, "status"]
    assert search.result.fun.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("method", ["auto", "eho", "surrogate"])
def test_limits_that_must_hold_are_computed_and_kept(method):
    limits = [
        NonlinearConstraint(lambda p: p["a"] * p["b"], 0, 2, keep_feasible=True),
        LinearConstraint([1, 1], ub=4, keep_feasible=True),
        NonlinearConstraint(None, -np.inf, 9),
    ]
    search = AskTell(
        method,
        bounds={"a": (0, 4), "b": (0, 4)},
        constraints=limits,
        constraint_names=["area", "length", "load"],
        maximize=True,
        maxfev=12,
        rng=0,
    )
    while not search.done:
        search.ask(4)
        table = search.to_frame()
        search.update(table.assign(fun=table["a"] + table["b"], load=1))
    table = search.to_frame()
    assert len(table) == 12
    assert (table[["area", "length"]].max() <= [2 + 1e-8, 4 + 1e-8]).all()
    assert search.result.fun == pytest.approx(table["fun"].max())
    assert "  length = " in search.result.summary()


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("sample,a,fun\n#1,1,5\n#2b,2,6\n# dry day\nMean,1.5,5.5\nMax,,6", [5, 6]),
        ("who,id,a,fun\nMax,1,1,5\nEva,2,2,6", [5, 6]),
        ("a,fun\n1,5\n#2,6\nMax,5", [5]),
        ("who,a,fun\nMax,1,5\nEva,2,6", "row 2, column 'who': 'Max' may mark"),
        ("a,fun\n1,5\n#REF!,6", "row 3, column 'a': '#REF!' is not a number"),
        ("sta_optimize checkpoint 3\n", "is a checkpoint"),
    ],
)
def test_no_result_is_taken_for_a_remark(path, text, outcome):
    path.write_text(text)
    options = {"bounds": {"a": (0, 3)}, "evaluated": path}
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            AskTell("eho", **options)
    else:
        assert AskTell("eho", **options).to_frame()["fun"].tolist() == outcome


def test_told_constraints_are_matched_by_name():
    limits = [
        NonlinearConstraint(None, [0, 0], 9),
        LinearConstraint([1], ub=9),
        NonlinearConstraint(None, 0, 9),
    ]
    names = {"fun_name": "cost", "constraint_names": ["load", "size", "heat"]}
    options = {"bounds": {"a": (0, 1)}, "constraints": limits, **names}
    search = AskTell("eho", **options)
    x, told = search.ask(2), {"Heat": 3, "load[1]": 2, "load[0]": 1}
    table = search.to_frame().drop(columns="heat").assign(cost=5, **told)[:1]
    with pytest.raises(TypeError, match="pass the table to update"):
        search.tell(table, table)
    with pytest.raises(ValueError, match=r"no column for \['heat'\]"):
        search.tell(5, {"load[0]": 1, "load[1]": 2, "size": 3}, x=x[0])
    search.tell(table, table, x=table)
    with pytest.warns(OptimizeWarning, match="taken in that order"):
        search.tell(5, pd.DataFrame({"p": [1], "q": 2, "r": 3}), x=x[1])
    for each in (search, AskTell("eho", evaluated=(table,) * 3, **options)):
        assert (each.to_frame()[["load[0]", "load[1]", "heat"]] == [1, 2, 3]).all(
            axis=None
        )
