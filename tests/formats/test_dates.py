import pandas as pd
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.dates import years_and_months, years_and_quarters
from mfcl_jax.formats.table import read_table


def column(cells):
    return read_table(pd.DataFrame({"date": cells, "count": 1}), {"date": ()}, labels=["date"])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m", "%m/%Y", "%Y-%m-%dT23:59:00+10:00", "%d/%m/%Y", "%d.%m.%Y"),
        *("%m/%d/%Y 1:30 PM", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%B %Y", "%d%b%Y"),
    ],
)
def test_a_date_gives_its_year_and_month_however_it_is_written(form):
    dates = pd.to_datetime(["2001-03-04", "1999-12-31", "2000-02-29"])
    assert years_and_months(column(dates.strftime(form)), "date").tolist() == [[2001, 1999, 2000], [3, 12, 2]]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2001", "01/04/2001"], "line 3: found '01/04/2001', which could be in April or January; write"),
        (["13/04/2001", "04/13/2001"], "line 3: found '04/13/2001', but '13/04/2001' at line 2"),
        *(([cell], "line 2: .*expected a date") for cell in ("13/04/01", "2001-02-30", "2001.5", "36892", "2001", "")),
    ],
)
def test_a_date_that_is_unclear_or_impossible_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        years_and_months(column(cells), "date")


def test_a_quarter_may_hold_its_year():
    found = years_and_quarters(column(["3", "Q4", "2001Q1", "2002-q2", "Q3 2003"]), "date")
    assert found.tolist() == [[0, 0, 2001, 2002, 2003], [3, 4, 1, 2, 3]]
