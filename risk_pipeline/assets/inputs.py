"""Each input as a table: the user's rows, typed and split by month."""

from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.warehouse.calendar import months_of
from risk_pipeline.warehouse.table import Table


def _input_table(spec: InputSpec) -> Table:
    key = [column for column in spec.columns[1:] if column.name in spec.key]
    return Table(spec.name, "inputs", spec.description, key, spec.columns, months_of(spec.name))


INPUT_TABLES = {name: _input_table(spec) for name, spec in INPUTS.items()}
