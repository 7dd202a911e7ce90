"""Records, folders and archives, as people save them, and what is refused."""

import gzip
import json
import shutil
import sys
import tarfile
import zipfile

import pytest
import yaml
from tables import SMALL, table, write

from iminuit_derate import hepdata
from iminuit_derate._hepdata.formats import files

TEXT = yaml.safe_dump(SMALL) + "# σ\n"
OTHER = table([], [1], [2])


def is_small(t):
    shifts = {label: shift.tolist() for label, shift in t.errors.items()}
    found = t.x.tolist(), t.y.tolist(), shifts
    return found == ([0.5, 2], [10, 20], {"stat": [1, 2], "sys": [1, -0.5]})


def submission(folder, data_file="small.yaml"):
    folder.mkdir()
    write(folder / "small.yaml", SMALL)
    (folder / "other.json").write_text(json.dumps(OTHER, indent="\t"))
    entries = {"Table 1": "other.json", "Table 2": data_file}
    tables = [{"name": name, "data_file": file} for name, file in entries.items()]
    write(folder / "submission.yaml", {"comment": "Two tables."}, *tables, None)
    return folder


def packed(folder, form):
    if form == "record":
        tables = {"name": "Table 1", **OTHER}, {"name": "Table 2", **SMALL}
        return write(folder.parent / "record.YAML", {"comment": ""}, *tables)
    if form in ("folder", "index"):
        return folder if form == "folder" else folder / "submission.yaml"
    name = shutil.make_archive(folder.parent / "all", form, folder.parent, folder.name)
    return shutil.move(name, name.replace("all.", "ALL.").replace(".zip", ".ZIP"))


@pytest.mark.parametrize("form", ["record", "folder", "index", "zip", "gztar", "tar"])
def test_tables_and_columns_are_chosen_by_name_or_position(tmp_path, form):
    path = packed(submission(tmp_path / "s"), form)
    before = sorted(tmp_path.rglob("*"))
    assert is_small(hepdata.read(path, "Table 2"))
    assert is_small(hepdata.read(path, 1))
    assert [hepdata.read(path, 0, column).y[0] for column in (0, 1, "y1")] == [1, 2, 2]
    for wrong in (None, "Table 3", 2):
        with pytest.raises(ValueError, match="table=.*'Table 1', 'Table 2'"):
            hepdata.read(path, wrong)
    with pytest.raises(ValueError, match="no column 'z'.*'y0', 'y1'"):
        hepdata.read(path, 0, "z")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "text", [TEXT, json.dumps(SMALL, indent=1)], ids=["yaml", "json"]
)
@pytest.mark.parametrize(
    "encoding", ["utf8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_do_not_matter(tmp_path, text, encoding):
    path = tmp_path / "T.TXT"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert is_small(hepdata.read(path))


def test_compressed_table_and_aliases_are_read(tmp_path):
    text = """
    independent_variables: []
    dependent_variables:
    - values: [&one {value: 1, errors: [{symerror: 2}]}, *one, {<<: *one, value: 3}]
    """
    (tmp_path / "t.yaml.gz").write_bytes(gzip.compress(text.encode()))
    t = hepdata.read(tmp_path / "t.yaml.gz")
    assert (t.y.tolist(), t.errors["error"].tolist()) == ([1, 1, 3], [2, 2, 2])


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)
)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("t.yaml", b"a: 1\nb: [1, 2\nc: 3", r", line 3, column \d+: broken YAML"),
        ("t.json", b'{"a": 1,\n "b": }', ", line 2, column 7: broken JSON"),
        ("t.yaml", b"a: 1\nb: \xb5", ", line 2: this is not text in UTF-8"),
        ("t.yaml", b"a: 1\nb: \x01", ", line 2: this is not text"),
        ("t.yaml", b"", " is not in HEPData's format"),
        ("t.csv", b"x,y\n1,2", " is not in HEPData's format"),
        ("t.yaml", b"low: 1\nlow: 2", r", line \d: the key 'low' appears twice"),
        ("t.yaml", b"a: !!python/name:len", ", line 1: the tag .* is not plain data"),
        ("t.yaml", b"a: &a [*a]", r", line 1: the alias \*a refers to nothing"),
        ("t.yaml", LAUGHS.encode(), r", line \d+: its aliases expand to more than"),
        ("t.yaml", b"a: " + b"[" * 100, ", line 1: it is nested deeper"),
        ("t.yaml", b"a: " + b"[" * 100_000, ", line 1.* nest"),
        ("t.json", b"[" * 100_000, ": it is nested deeper"),
        ("t.yaml", b"dependent_variables: []", " must have a list of independent_var"),
        ("t.zip", b"PK\x03\x04 cut off", " is damaged"),
        ("t.tar.gz", gzip.compress(TEXT.encode())[:60], " is damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_broken_file_is_refused_with_its_name_and_the_place(
    tmp_path, name, data, message
):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match=name + message):
        hepdata.read(tmp_path / name)


def test_columns_of_unequal_length_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\(x0\) has 3 rows, but column 'y0' has 2"):
        hepdata.read(write(tmp_path / "t.yaml", table([[1, 2, 3]], [1, 2])))


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
@pytest.mark.parametrize("name", ["../beside.yaml", "a/../../beside.yaml", "absolute"])
def test_data_file_is_not_followed_out_of_its_submission(tmp_path, form, name):
    beside = write(tmp_path / "beside.yaml", SMALL)
    folder = submission(tmp_path / "s", str(beside) if name == "absolute" else name)
    with pytest.raises(ValueError, match="outside the submission"):
        hepdata.read(packed(folder, form), "Table 2")


@pytest.mark.parametrize("form", ["folder", "gztar"])
def test_link_is_not_followed_out_of_its_submission(tmp_path, form):
    folder = submission(tmp_path / "s", "link.yaml")
    (folder / "link.yaml").symlink_to(write(tmp_path / "beside.yaml", SMALL))
    with pytest.raises(ValueError, match="link.yaml.* link"):
        hepdata.read(packed(folder, form), "Table 2")


def test_missing_data_file_is_named(tmp_path):
    with pytest.raises(ValueError, match="names 'lost.yaml'"):
        hepdata.read(submission(tmp_path / "s", "lost.yaml"), 1)
    assert is_small(hepdata.read(submission(tmp_path / "t", "SMALL.YAML"), 1))


def test_files_past_the_size_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE", 5_000_000)
    big = tmp_path / "big.yaml"
    big.write_text(TEXT + " " * 6_000_000)
    (tmp_path / "big.gz").write_bytes(gzip.compress(big.read_bytes()))
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(big, big.name)
    with tarfile.open(tmp_path / "big.tgz", "w:gz") as archive:
        archive.add(big, big.name)
    for ending in ("yaml", "gz", "zip", "tgz"):
        with pytest.raises(ValueError, match="big.*larger than the limit of 5 MB"):
            hepdata.read(tmp_path / f"big.{ending}")


def test_only_yaml_needs_the_extra(tmp_path, monkeypatch):
    folder = submission(tmp_path / "s")
    monkeypatch.setitem(sys.modules, "yaml", None)
    assert hepdata.read(folder / "other.json").y.tolist() == [1]
    with pytest.raises(ModuleNotFoundError, match="hepdata extra"):
        hepdata.read(folder / "small.yaml")
