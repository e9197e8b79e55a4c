import pytest

from outlive.data.reading.files import read_files
from outlive.data.reading.text import split
from outlive.errors import InvalidInputError


@pytest.mark.parametrize("later", ["", '"another', '"quoted"', 'six feet 2"'])
@pytest.mark.parametrize("gap", [1, 5])
def test_a_stray_quotation_mark_is_refused_with_its_line(later, gap):
    notes = {3: '"see file', 3 + gap: later}
    rows = [f"2000,{age},10,1000,{notes.get(age, '')}" for age in range(20)]
    text = "\n".join(["year,age,deaths,exposure,note", *rows])
    with pytest.raises(InvalidInputError, match="opened on line 5"):
        read_files({"table": text.encode()})


def test_a_cell_may_have_line_breaks():
    text = 'id,address,age,note\n1,"Flat 2, 12 High St,\nLeeds, UK",65,"a\nb"\n2,,66,"c,\nd, 4"\n'
    assert [row[2] for row in split(text, []).rows] == ["age", "65", "66"]
