"""Checks JSON bodies from standard input against the 3GPP OpenAPI files in the folder given."""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft4Validator
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT4


@cache
def document(name: str) -> Resource[Any]:
    text = (Path(sys.argv[1]) / name).read_text()
    return DRAFT4.create_resource(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def main() -> None:
    bodies = json.load(sys.stdin)
    registry: Registry[Any] = Registry(retrieve=document)  # type: ignore[call-arg]
    for entry in bodies:
        schema = {"$ref": f"{entry['file']}.yaml#/components/schemas/{entry['schema']}"}
        Draft4Validator(schema, registry=registry, format_checker=Draft4Validator.FORMAT_CHECKER).validate(
            entry["body"]
        )
    print(len({entry["schema"] for entry in bodies}), "schemas")


main()
