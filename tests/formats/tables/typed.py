"""The tiny assessment of tests/formats/samples.py, typed as tables with names."""

import csv
import io

TABLES = {
    "structure": """\
setting,value
periods_per_year,2
movement_months,2 8
length_from_cm,20
length_to_cm,60
length_bin_cm,10
weight_from_kg,0
weight_to_kg,15
weight_bin_kg,5
""",
    "regions": "region,area\nNorth,1\nSouth,2.5\n",
    "fisheries": "fishery,region,unit\nLongline,North,fish\nPêche,South,tonnes\n",
    "catch": """\
fishery,year,month,catch,effort,precision
Longline,2000,2,900,10,1
Longline,2000,8,0,12,1
Longline,2001,2,,9,1
Longline,2001,8,700,8,1
Pêche,2000,2,1.5,NA,1
Pêche,2000,8,2.5,3,0.5
Pêche,2001,8,2,4,2
""",
    "lengths": """\
fishery,year,month,length_cm,count
Longline,2000,2,20,1
Longline,2000,2,35,5
Longline,2000,2,49.9,3
Pêche,2000,8,20,4
Pêche,2000,8,30,2
Pêche,2000,8,40,1
Pêche,2000,8,50,1
Longline,2001,8,30,2
Longline,2001,8,40,6
Longline,2001,8,50,1.5
""",
    "weights": """\
fishery,year,month,weight_kg
Pêche,2000,2,1.2
Pêche,2000,2,4.9
Pêche,2000,2,5
Pêche,2000,2,5
Pêche,2000,2,12.5
Pêche,2000,8,3
""",
    "ages": """\
fishery,year,month,length_cm,age_class,count,sample_weight
Longline,2001,8,20,1,3,0.75
Longline,2001,8,30,1,1,0.75
Longline,2001,8,30,2,2,0.75
Longline,2001,8,40,2,1,0.75
Longline,2001,8,40,3,2,0.75
Longline,2001,8,50,3,1,0.75
Longline,2001,8,50,4,1,0.75
""",
    "releases": "group,region,year,month,length_cm,count\nA,South,2000,8,20,10.5\nA,South,2000,8,30,20\n",
    "recaptures": "group,release_length_cm,fishery,year,month,count\nA,20,Pêche,2000,8,1\nA,30,Longline,2001,8,2\n",
}
WITH_INDEX = {
    "fisheries": TABLES["fisheries"] + "Survey,North,tonnes\n",
    "indices": "fishery,year,month,index,cv\nSurvey,2000,2,1.5,0.1\nSurvey,2001,2,1.25,0.7\nSurvey,2001,8,,\n",
}
BIOLOGY = """\
setting,value
age_classes,4
first_length_cm,25
asymptotic_length_cm,65
growth_rate_per_year,1.3862944
length_sd_cm,3
weight_scale_kg,5e-5
weight_exponent,3
maturity_50_cm,40
maturity_95_cm,50
natural_mortality_per_year,0.6
steepness,0.8
"""


def write(folder, **changed):
    """A table that is changed to None is left out."""
    folder.mkdir(exist_ok=True)
    texts = {name: text for name, text in (TABLES | changed).items() if text is not None}
    for name, text in texts.items():
        (folder / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return {name: folder / f"{name}.csv" for name in texts}


def european(text):
    """As a spreadsheet saves it in France: a title, capitals, semicolons, decimal commas and a Western code page."""

    def cell(value):
        try:
            return f"{float(value):.15G}".replace(".", ",")
        except ValueError:
            return value

    header, *rows = csv.reader(io.StringIO(text))
    blank, saved = [""] * len(header), io.StringIO()
    above = [["Données de pêche", *blank[1:]], blank, [name.title() for name in header[::-1]]]
    csv.writer(saved, delimiter=";").writerows([*above, *(map(cell, row[::-1]) for row in rows), blank])
    return saved.getvalue().encode("cp1252")
