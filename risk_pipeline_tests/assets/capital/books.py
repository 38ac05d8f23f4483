"""Small books whose PDs are known from the first month."""

from math import log

SETTINGS = """
[default]
technical_rules = false
[sicr]
method = "fixed"
threshold = 3.0
""" + "".join(
    f'[segments."{name}"]\nmethod = "fixed"\nalpha = 0.0\nbeta = 1.0\n{more}\n'
    for name, more in {
        "firms": "",
        "homes": 'asset_class = "mortgage"',
        "cards": 'asset_class = "revolving"',
        "charge cards": 'asset_class = "revolving"\ntransactors = true',
        "d'altri": 'asset_class = "retail_other"',
    }.items()
)
_OBLIGOR_COLUMNS = ("segment", "status", "turnover", "production_pd", "forborne")


def book(loans, date="2024-01-31"):
    """The inputs for loans given by id. ``pd`` must be that of a grade, and ``obligor_id`` defaults to the id."""
    obligors, facilities = {}, []
    for name, given in loans.items():
        loan = {"obligor_id": name, "segment": "firms", "status": "performing", "pd": 0.0105, "drawn": 1000} | given
        pd = loan.pop("pd")
        shared = {"reporting_date": date, "obligor_id": loan["obligor_id"], "drawn": loan["drawn"]}
        own = {column: loan.pop(column, None) for column in _OBLIGOR_COLUMNS}
        obligors[loan["obligor_id"]] = shared | own | {"score": pd and log(pd / (1 - pd))}
        facilities.append(shared | {"facility_id": name, "origination_date": "2020-01-01"} | loan)
    return {"obligors": list(obligors.values()), "facilities": facilities}


def by_key(found, *key):
    """A frame's rows by their key, with None for null."""
    return found.astype(object).where(found.notna(), None).set_index(list(key)).to_dict("index")
