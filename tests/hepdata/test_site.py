"""The CSV and JSON of the site's download buttons, against the same table in YAML."""

import json
import shutil

import numpy as np
import pytest

from iminuit_derate import DeratingWarning, hepdata
from iminuit_derate._hepdata.formats import syntax

YAML = """
name: Table 1
description: "Jets, pT < 40.\\n\\nA 2% luminosity error is left out."
independent_variables:
- header: {name: PT, units: GEV}
  values: [{low: 0, high: 10}, {low: 10, high: 20}, {low: 20, high: 40, value: 27.5}]
dependent_variables:
- header: {name: SIG, units: PB}
  qualifiers: [{name: RE, value: "P P --> JET, X"}]
  values:
  - value: 9.5
    errors:
    - {label: stat, symerror: 0.25}
    - {label: "sys,jes", asymerror: {plus: -0.5, minus: 0.75}}
  - {value: "-"}
  - {value: 4, errors: [{label: stat, symerror: 12.5%}]}
- header: {name: SIG, units: PB}
  qualifiers: [{name: RE, value: P P --> W}]
  values:
  - {value: 1, errors: [{label: sys, symerror: 0.5}, {label: sys, symerror: 0.25}]}
  - {value: 2, errors: [{label: sys, symerror: 1.5}, {label: sys, symerror: 1.25}]}
  - {value: 3, errors: [{label: sys, symerror: 2.5}, {label: sys, symerror: 2.25}]}
"""
CSV = """#: table_doi: 10.0/made-up
#: name: Table 1
#: description: Jets, pT < 40.

A 2% luminosity error is left out.
#: data_file: t1.yaml
#: keyword cmenergies: 13000
#: RE,,,P P --> JET, X
PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,SIG [PB],stat +,stat -,"sys,jes +","sys,jes -"
5.0,0,10,9.5,0.25,-0.25,-0.5,0.75
15.0,10,20,-,0,0,0,0
27.5,20,40,4,12.5%,-12.5%,0,0

#: RE,,,P P --> W
PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,SIG [PB],sys_1 +,sys_1 -,sys_2 +,sys_2 -
5.0,0,10,1,0.5,-0.5,0.25,-0.25
15.0,10,20,2,1.5,-1.5,1.25,-1.25
27.5,20,40,3,2.5,-2.5,2.25,-2.25

"""


def row(x, value, errors, second):
    sizes = {"sys_1": second - 0.5, "sys_2": second - 0.75}
    twice = [{"label": label, "symerror": str(size)} for label, size in sizes.items()]
    first = {"value": value, "errors": errors, "group": 0}
    return {"x": [x], "y": [first, {"value": str(second), "errors": twice, "group": 1}]}


JES = {"label": "sys,jes", "asymerror": {"plus": "-0.5", "minus": "0.75"}}
PAGE = {
    "name": "Table 1",
    "description": "Jets, pT &lt; 40.\n\nA 2% luminosity error is left out.",
    "headers": [{"name": "PT [GEV]", "colspan": 1}, {"name": "SIG [PB]", "colspan": 2}],
    "x_count": 1,
    "qualifier_order": ["RE"],
    "qualifiers": {
        "RE": [
            {"type": "RE", "value": "P P --> JET, X", "group": 0, "colspan": 1},
            {"type": "RE", "value": "P P --> W", "group": 1, "colspan": 1},
        ]
    },
    "values": [
        row(
            {"low": "0", "high": "10"},
            "9.5",
            [{"label": "stat", "symerror": "0.25"}, JES],
            1,
        ),
        row({"low": "10", "high": "20"}, "-", [{"symerror": 0, "hide": True}], 2),
        row(
            {"low": "20", "high": "40", "value": "27.5"},
            "4",
            [{"label": "stat", "symerror": "12.5%"}],
            3,
        ),
    ],
}


def padded(text):
    return "".join(f"{line},,,\n" for line in text.splitlines())


def with_semicolons(text):
    """Return the file as a spreadsheet with decimal commas saves it."""
    lines = text.replace("sys,jes", "sys~jes").replace(",", ";").splitlines()
    lines = [n.replace(".", ",") if n[:1].isdigit() else n for n in lines]
    return "\r\n".join(lines).replace("~", ",")


FILES = {
    "t.yaml": YAML,
    "t.json": json.dumps(PAGE),
    "t.csv": CSV,
    "marked.csv": "\ufeff" + CSV.replace("\n", "\r\n"),
    "retyped.csv": CSV.replace("5.0,0,10,1,", "5e0,0,10,1,").replace("LOW", "low"),
    "padded.csv": padded(CSV),
    "semicolons.csv": with_semicolons(CSV),
    "both.csv": with_semicolons(padded(CSV)),
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="t.csv", **options):
        (tmp_path / name).write_bytes(text.encode())
        return hepdata.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_table(read, name):
    t = read(FILES[name], name)
    assert (t.name, t.x_names, t.y_name) == ("Table 1", ("PT [GEV]",), "SIG [PB]")
    assert t.description == "Jets, pT < 40.\n\nA 2% luminosity error is left out."
    assert t.qualifiers == [("RE", "P P --> JET, X")]
    assert "luminosity error is left out" in str(t)
    assert "RE: P P --&gt; JET, X" in t._repr_html_()
    np.testing.assert_equal(
        [t.x, t.low, t.high], [[5, 15, 27.5], [0, 10, 20], [10, 20, 40]]
    )
    assert t.y.tolist() == [9.5, None, 4]
    np.testing.assert_equal(
        t.errors, {"stat": [0.25, 0, 0.5], "sys,jes": [-0.75, 0, 0]}
    )

    second = read(FILES[name], name, column=1)
    assert second.qualifiers == [("RE", "P P --> W")]
    np.testing.assert_equal(
        second.errors, {"sys": [0.5, 1.5, 2.5], "sys (2)": [0.25, 1.25, 2.25]}
    )


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_record_of_csv_files_is_read_by_table_name(tmp_path, packing):
    folder = tmp_path / "all" / "HEPData-ins1-v1-csv"
    folder.mkdir(parents=True)
    for number in 10, 2:
        text = CSV.replace("Table 1", f"Table {number}").replace("9.5", str(number))
        (folder / f"Table{number}.csv").write_text(text)
    path = folder
    if packing:
        path = shutil.make_archive(tmp_path / "record", packing, folder.parent)
    assert hepdata.read(path, "Table 10").y[0] == 10
    assert hepdata.read(path, 0).y[0] == 2
    with pytest.raises(ValueError, match="'Table 2', 'Table 10'"):
        hepdata.read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("9.5,", "9,5,"), "line 10 has 9 cells.*decimal commas"),
        (CSV.replace("9.5,", '"9,500",'), "'9,500' .* decimals or thousands"),
        (CSV[: CSV.index(",12.5%")], "line 12 has 4 cells"),
        (CSV.replace("27.5,20,40,3", "28,20,40,3"), "row 2 has the bin '27.5' .* '28'"),
        (CSV.replace("15.0,10,20,-,0,0,0,0", ""), "sections differ: 2 rows"),
        (
            CSV.replace("5.0,0,10,9.5", "-,-,-,-,,,,\n5.0,0,10,9.5"),
            "Line 10 has no match",
        ),
        (CSV.replace("SIG [PB],", ""), "line 10 has 8 cells"),
        ("My table\n" + CSV, "Remove any lines above"),
        (
            CSV.replace("5.0,0,10,9.5", "GeV,GeV,GeV,pb,pb,pb,pb,pb\n5.0,0,10,9.5"),
            "line 10 .* row of units",
        ),
    ],
)
def test_csv_that_is_cut_or_ambiguous_is_refused_with_the_cause(read, text, message):
    with pytest.raises(ValueError, match=f"t.csv.*{message}"):
        read(text)


def test_json_without_values_is_refused(read):
    with pytest.raises(ValueError, match="holds no values. Download YAML or CSV"):
        read(json.dumps(PAGE | {"values": []}), "t.json")


@pytest.mark.parametrize("name", ["t.yaml", "t.json", "t.csv"])
def test_limit_on_entries_holds_in_each_format(read, name, monkeypatch):
    monkeypatch.setattr(syntax, "MAX_NODES", 50)
    with pytest.raises(ValueError, match="limit of 50 entries"):
        read(FILES[name], name)


def test_title_above_a_header_is_skipped(read):
    table = read(CSV.replace("\nPT [GEV],", "\nMy jets,,\nPT [GEV],"))
    assert str(table) == str(read(CSV))


@pytest.mark.parametrize(
    "body",
    [
        "|y|,S,stat +,stat -\n|y|<1,5,0.5,-0.5\n1<|y|<2,3,0.5,-0.5\n",
        "PT,S,stat +,stat -\n1,5,+0.5,-+0.5\n2,3,+0.5,-+0.5\n",
        "PT,S,stat +,stat -\n1,5,-0.5,--0.5\n2,3,-0.5,--0.5\n",
        'PT,S,stat +,stat -\n"1,2",5,0.5,-0.5\n"3,4",3,0.5,-0.5\n',
        "PT,pi +,stat +,stat -\n1,5,0.5,-0.5\n2,3,0.5,-0.5\n",
        "PT,,stat +,stat -\n1,5,0.5,-0.5\n2,3,0.5,-0.5\n",
        "PT,\n1,5\n2,3\n",
        "Bin,Bin,\n1,1,5\n2,1,3\n",
    ],
)
@pytest.mark.filterwarnings("ignore:In the CSV, the column 'pi")
def test_odd_names_and_signs_that_the_converter_writes(body, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(f"#: name: T\n#: description: d\n#: data_file: t.yaml\n{body}\n")
    assert hepdata.read(path).y.tolist() == [5, 3]


def test_metadata_may_repeat_a_key(tmp_path):
    path = tmp_path / "table.yaml"
    table = "dependent_variables: [{header: {name: S}, values: [{value: 5}]}]\n"
    path.write_text(f"comment: a\ncomment: b\nindependent_variables: []\n{table}")
    assert hepdata.read(path).y.tolist() == [5]


def test_one_side_alone_warns_and_a_pair_among_the_variables_is_refused(tmp_path):
    path = tmp_path / "table.csv"
    head = "#: name: T\n#: description: d\n#: data_file: t.yaml\n"
    path.write_text(f"{head}PT,S,stat +\n1,5,0.5\n")
    with pytest.warns(DeratingWarning, match=r"'stat \+' is no part of a pair"):
        hepdata.read(path)
    path.write_text(f"{head}PT,S,stat +,stat -,T\n1,5,0.5,-0.5,3\n")
    with pytest.raises(ValueError, match="a section of its own"):
        hepdata.read(path)
