"""The commands for running PDCs at their own sites."""

import typer

app = typer.Typer()
