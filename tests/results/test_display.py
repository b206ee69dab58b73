import pandas as pd

from mfcl_jax.results.display import card
from tests.known import tiny_model

TEXT, ESCAPED = "<b>&", "&lt;b&gt;&amp;"


def test_text_stays_text_in_every_part_of_a_card():
    html = card(TEXT, TEXT, {TEXT: pd.DataFrame({TEXT: [TEXT]}, [TEXT]), "rows": {TEXT: TEXT}})
    assert TEXT not in html and html.count(ESCAPED) == 8


def test_a_model_shows_its_title_data_and_parameters():
    html = tiny_model(title=TEXT)._repr_html_()
    assert ESCAPED in html and "from 2000 to 2005" in html and "recruitment.log_mean" in html
