"""Each program of the gallery runs, and prints its plan."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.parametrize("program", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_a_program_prints_its_plan(program, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(program), str(tmp_path / "plan.svg")])
    result = runpy.run_path(str(program))["result"]
    assert result.solutions and len(capsys.readouterr().out.splitlines()) > 5
