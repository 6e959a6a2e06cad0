import sys
from xml.etree import ElementTree

import pytest

from choicekiln import Design

MARKUP = "<img src=x onerror=alert(1)> & $5"


def design_of(*profiles):
    alternatives = [{"name": name, "levels": levels} for name, levels in zip("AB", profiles, strict=True)]
    return Design(sets=[{"set": 1, "alternatives": alternatives}])


def test_a_notebook_shows_text_as_text():
    table = ElementTree.fromstring(design_of({"<b>": MARKUP}, {"<b>": 2.0})._repr_html_())
    assert [[cell.text for cell in row] for row in table.iter("tr")] == [
        ["block", "set", "alternative", "<b>"],
        ["1", "1", "A", MARKUP],
        ["1", "1", "B", "2"],
    ]


def test_a_hidden_attribute_keeps_its_place():
    frame = design_of({"form": "pill", "cost": 5}, {"form": "jab", "nurse": "yes", "cost": 7}).to_pandas()
    assert list(frame.columns) == ["block", "set", "alternative", "form", "nurse", "cost"]
    assert list(frame["nurse"].isna()) == [True, False]
    assert frame["cost"].sum() == 12


def test_an_attribute_named_like_an_id_keeps_its_column():
    frame = design_of({"set": "tea"}, {"set": "dinner"}).to_pandas()
    assert (list(frame["set"]), list(frame["_set"])) == (["tea", "dinner"], [1, 1])


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        design_of({"a": 1}, {"a": 2}).to_pandas()
