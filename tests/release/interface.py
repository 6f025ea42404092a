"""What scripts and programs can see of the rayve that is installed, as plain lists of names."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import h5py
import typer

RUNS = {
    "simulate": ["simulate", "lens.yaml", "-o", "seen.h5", "--no-plot"],
    "validate FILE": ["validate", "lens.yaml", "job.yaml", "study.yaml"],
    "validate": ["validate", "--case", "impedance"],
    "optimize": ["optimize", "job.yaml", "-o", "seen.run", "--no-plot", "--set", "optimizer.steps=1"],
    "sweep": ["sweep", "study.yaml", "-o", "seen.sweep.h5", "--no-plot"],
    "info": ["info"],
}


def rayve(*arguments):
    return subprocess.run([sys.executable, "-m", "rayve_cli", *arguments], capture_output=True, check=True).stdout


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for part in value for key in _keys(part, f"{path}[]")}
    if isinstance(value, dict):
        return {key for name, part in value.items() for key in _keys(part, f"{path}.{name}") | {f"{path}.{name}"}}
    return set()


def _contents(path):
    with h5py.File(path) as file:
        names = [f"@{name}" for name in file.attrs]

        def note(name, item):
            if isinstance(item, h5py.Dataset):
                names.append(f"{name} [{item.ndim} axes, {item.dtype.kind}, {item.attrs['units']}]")

        file.visititems(note)
    return names


def _flags():
    from rayve_cli.commands.app import app

    commands = typer.main.get_command(app).commands
    options = [(name, one) for name, command in commands.items() for one in command.params]
    return [*commands, *(f"{name} {flag}" for name, one in options for flag in one.opts if flag.startswith("-"))]


def _calls():
    import rayve_cli

    functions = [rayve_cli.load_lens, rayve_cli.simulate]
    return [
        f"{one.__name__} {n} {name}" for one in functions for n, name in enumerate(inspect.signature(one).parameters)
    ]


def _file_keys():
    from rayve_cli.spec.job import Job
    from rayve_cli.spec.lens import Lens
    from rayve_cli.spec.study import Study

    def walk(part, definitions, path):
        """Each key and each word that a file may hold, by its path."""
        if "$ref" in part:
            yield from walk(definitions[part["$ref"].rpartition("/")[2]], definitions, path)
        for word in [*part.get("enum", []), *([part["const"]] if "const" in part else [])]:
            yield f"{path}={word}"
        for name, inner in part.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from walk(inner, definitions, f"{path}.{name}")
        for inner in [*part.get("anyOf", []), *part.get("oneOf", []), part.get("items")]:
            if inner:
                yield from walk(inner, definitions, path)

    schemas = {model.__name__.lower(): model.model_json_schema() for model in (Lens, Job, Study)}
    return {key for name, schema in schemas.items() for key in walk(schema, schema.get("$defs", {}), name)}


def describe():
    """In a folder that holds lens.yaml, job.yaml and study.yaml."""
    found = {f"JSON of {name}": _keys(json.loads(rayve(*run, "--json"))) for name, run in RUNS.items()}
    found |= {path: _contents(path) for path in ("seen.h5", "seen.sweep.h5", "seen.run/run.h5")}
    header = Path("seen.sweep.csv").read_text(encoding="utf-8").splitlines()[0]
    found["CSV"] = [f"{n} {name}" for n, name in enumerate(header.split(","))]
    found |= {"flags": _flags(), "calls": _calls(), "file keys": _file_keys()}
    return {name: sorted(names) for name, names in found.items()}
