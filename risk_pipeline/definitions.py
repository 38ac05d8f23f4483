"""What Dagster loads: the assets, job, schedule and sensors of the home that ``RISK_PIPELINE_HOME`` names."""

from risk_pipeline.home import Home
from risk_pipeline.orchestration.graph import build_definitions

defs = build_definitions(Home.locate())
