"""A synthetic bank. Every name and number in it is made up."""

from risk_pipeline.demo.write import write_demo

__all__ = ["write_demo"]
