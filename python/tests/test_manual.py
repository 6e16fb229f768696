"""The Python in the manual and in the package's docstring runs as it stands."""

import doctest
import re
from pathlib import Path

import pytest

import softarc

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/modelling.md", "docs/cpmpy.md"])
def test_the_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    (tmp_path / "wcsp-instances").symlink_to(ROOT / "wcsp-instances")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})


def test_the_docstring():
    failed, attempted = doctest.testmod(softarc)
    assert attempted and not failed
