"""Sign-offs and control totals."""

from risk_pipeline.inputs.spec import Field, InputSpec, Rule, codes

APPROVALS = InputSpec(
    "approvals",
    "Sign-offs of the yearly estimates, used with `require_approval`: one row per sign-off.",
    [
        Field("estimate", "code", "Which estimate; pd includes SICR.", required=True, codes=codes("pd", "lgd")),
        Field("estimated_on", "date", "The month in which the estimate was made.", required=True),
        Field("valid_from", "date", "The first month that uses it.", required=True),
        Field("approved_by", "text", "Who approved it.", required=True),
    ],
    dated_by="valid_from",
    key=["estimate", "estimated_on", "valid_from"],
)

INPUTS = [APPROVALS]
RULES: list[Rule] = []
