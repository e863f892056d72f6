"""``wbrw schema``: print the JSON Schema of the input."""

import argparse
import json

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.draft import SETTINGS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Save it, and start an input with: # yaml-language-server: $schema=wbrw.schema.json"


def main(args: argparse.Namespace) -> int:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schema = Problem.model_json_schema()
    schema["required"] = [key for key in schema["required"] if key not in SETTINGS]  # `solve` needs none
    print(json.dumps(dialect | schema, indent=2))
    return 0
