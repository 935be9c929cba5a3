import gzip
import pickle

import numpy as np
import pytest

from sparseroute.topologies import InputError, limits, load
from sparseroute.topologies.documents import read_toml
from support.sample_files import (
    BOTH_WAYS,
    CSV,
    GRAPHML,
    NETWORKS,
    capacities,
    load_text,
    npy,
    saved,
    warned,
)

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
}


@pytest.mark.parametrize("kind", [kind for kind in NETWORKS if kind != "dot"])  # DOT is slow
@pytest.mark.parametrize("way", SAVED_AS)
def test_encoding_and_line_ends_do_not_matter(tmp_path, kind, way):
    assert capacities(load_text(tmp_path, SAVED_AS[way](NETWORKS[kind]))) == BOTH_WAYS


def test_a_guessed_code_page_is_reported_and_can_be_set(tmp_path):
    data = CSV.replace("Genève", "Łódź").encode("cp1250")
    assert warned(load_text(tmp_path, data), "--encoding")
    assert ("Łódź", "Paris") in capacities(load_text(tmp_path, data, encoding="cp1250"))


def test_a_wrong_guess_is_mentioned_with_the_fault_it_causes(tmp_path):
    demands = "from,to\nŁódź,Paris\n".encode("cp1250")
    with pytest.raises(InputError, match=r"unknown node.*--encoding"):
        load_text(tmp_path, CSV.replace("Lyon", "Łódź"), demands)


def test_xml_may_declare_its_code_page(tmp_path):
    data = GRAPHML.replace("utf-8", "iso-8859-2").replace("Genève", "Łódź").encode("iso-8859-2")
    assert ("Łódź", "Paris") in capacities(load_text(tmp_path, data))


ENTITY_USE = "<graphml>&a;</graphml>"
OTHER_FILES = {
    "empty": (b"", "empty"),
    "pickle": (pickle.dumps({"links": []}), "pickle"),
    "cut gzip": (gzip.compress(CSV.encode(), mtime=0)[:-9], "gzip data is damaged"),
    "npy": (npy(np.eye(2)), "a NumPy array; name a topology as the source"),
    "net2plan": ('<network><node id="0"/><layer/></network>', "a Net2Plan file"),
    "deep dot": ("graph {" + "{" * 60, "nested deeper"),
    "workbook": (b"PK\x03\x04", "save it as CSV"),
    "web page": ("<!DOCTYPE html><html><br>", "web page"),
    "letter": ("Dear reader,\nthis is a letter.\n", "line 1: 'Dear reader,' does not start"),
    "mixed encodings": ("éèé\nü".encode() + b"\xff", "line 2: not utf-8"),
    "inner entity": ('<!DOCTYPE g [<!ENTITY a "aa">]>' + ENTITY_USE, "never expanded"),
    "outer entity": ('<!DOCTYPE g [<!ENTITY a SYSTEM "network">]>' + ENTITY_USE, "never expanded"),
    "outer dtd": ('<!DOCTYPE g SYSTEM "network">' + ENTITY_USE, "never expanded"),
    "deep xml": ("<graphml>" * 60, "nested deeper"),
    "deep gml": ("graph [ " * 60, "nested deeper"),
    "deep json": ("[" * 60 + "]" * 60, "nested deeper"),
    "endless json": ("[" * 100_000, "nested deeper"),
}


@pytest.mark.parametrize(("content", "message"), OTHER_FILES.values(), ids=OTHER_FILES)
def test_other_files_are_refused_by_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, content)


def test_a_file_above_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="above the limit"):
        load(tmp_path / "huge")


def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="above the limit"):
        load_text(tmp_path, gzip.compress(CSV.encode() + b"\n" * 10_000))


def test_a_gzipped_file_gives_the_name_that_it_has_unpacked(tmp_path):
    assert load(saved(tmp_path, gzip.compress(CSV.encode()), "links.csv.gz")).name == "links"


def test_toml_in_a_code_page_is_refused_unless_only_comments_show_it(tmp_path):
    text = '# Genève\nversion = 1\nhost = "Zürich"\n'
    assert read_toml(saved(tmp_path, text.encode("utf-16")))["host"] == "Zürich"
    assert read_toml(saved(tmp_path, text.replace("ü", "u").encode("cp1252")))["host"] == "Zurich"
    with pytest.raises(InputError, match=r"^line 3 is not UTF-8, as TOML must be; save the file"):
        read_toml(saved(tmp_path, text.encode("cp1252")))
