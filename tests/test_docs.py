import re
import subprocess
import sys

import pytest
from support import ROOT

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text()]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_python_examples_run_without_warnings(page, script_folder):
    for example in blocks(page.read_text(), "yaml"):  # each names its file in a first comment
        (script_folder / example.split()[1]).write_text(example)
    (script_folder / "example.py").write_text("\n".join(blocks(page.read_text(), "python")))
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=script_folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "RetinaWarning" not in done.stderr


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
