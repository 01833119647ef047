"""What programs may rely on, as one line a fact."""

import dataclasses
import inspect

import click
from pydantic import BaseModel

from bidtree import api
from bidtree.plant.plant_file import Plant
from bidtree.store.warehouse import connect
from pipelines.cli import main
from pipelines.repository import build_definitions

REQUIRED = " is required"


def surface(home):
    """`home` must be the one that BIDTREE_HOME names, with the example plants."""
    files = [*_keys("plant file", Plant), *_keys("problem file", api.Problem)]
    return {*_commands(), *_api(), *files, *_dagster(), *_columns(home)}


def _commands():
    for name, command in main.commands.items():
        yield f"command {name}"
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        for parameter in command.params:
            for flag in [f"argument {arguments.index(parameter)}"] if parameter in arguments else parameter.opts:
                subject = f"command {name} {flag}"
                yield f"{subject} takes {'nothing' if getattr(parameter, 'is_flag', False) else parameter.type.name}"
                yield from (f"{subject} may be {choice}" for choice in getattr(parameter.type, "choices", ()))
                if parameter.required:
                    yield subject + REQUIRED
                elif isinstance(parameter.default, str | int | float):
                    yield f"{subject} defaults to {parameter.default}"


def _api():
    for name in api.__all__:
        thing = getattr(api, name)
        yield f"api {name}"
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield from (f"api {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        elif not (inspect.isclass(thing) and issubclass(thing, BaseModel)):
            yield from _parameters(f"api {name}", thing)
    dispatch = next(field.type for field in dataclasses.fields(api.Plan) if field.name == "dispatch")
    yield from _parameters("api Plan.dispatch", dispatch)


def _parameters(subject, function):
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        yield f"{subject} takes {name}" + ("" if parameter.kind is parameter.KEYWORD_ONLY else f" at {position}")
        if parameter.default is parameter.empty:
            yield f"{subject} {name}{REQUIRED}"
        elif isinstance(parameter.default, str | int | float | None):
            yield f"{subject} {name} defaults to {parameter.default}"


def _keys(subject, model):
    schema = model.model_json_schema()

    def walk(path, node):
        if "$ref" in node:
            yield from walk(path, schema["$defs"][node["$ref"].rpartition("/")[2]])
        for inner in [
            *node.get("anyOf", ()),
            *node.get("allOf", ()),
            node.get("items"),
            node.get("additionalProperties"),
        ]:
            if isinstance(inner, dict):
                yield from walk(path, inner)
        yield from (f"{path} may be {value}" for value in node.get("enum", ()))
        yield from (f"{path} {key}{REQUIRED}" for key in node.get("required", ()))
        for key, inner in node.get("properties", {}).items():
            yield f"{path} {key}"
            if inner.get("default") is not None and not isinstance(inner["default"], dict):
                yield f"{path} {key} defaults to {inner['default']}"
            yield from walk(f"{path} {key}", inner)

    yield from walk(subject, schema)


def _dagster():
    repository = build_definitions().get_repository_def()
    for node in repository.asset_graph.asset_nodes:
        yield f"asset {node.key.to_user_string()} in group {node.group_name}"
        yield from (f"asset {node.key.to_user_string()} has the check {key.name}" for key in node.check_keys)
    for job in repository.get_all_jobs():
        if not job.name.startswith("__"):
            yield f"job {job.name}"
            yield from (f"job {job.name} has the step {name}" for name in job.graph.node_dict)
    yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)
    yield from (f"sensor {sensor.name}" for sensor in repository.sensor_defs)


def _columns(home):
    query = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    with connect(home.lake) as connection:
        for table, column, kind in connection.sql(query).fetchall():
            yield f"table {table} has {column} {kind}"
