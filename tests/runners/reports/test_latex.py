"""Any text becomes LaTeX that plain pdflatex prints."""

import shutil
import subprocess
from pathlib import Path

import pytest

from shopbound.runners.reports.latex import latex_text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("50% of a_b", r"50\% of a\_b"),
        ("a---b", "a-{}-{}-b"),
        ("[1]\n\n*", "{[}1{]}  {*}"),
        ("Özgüven ǎ", r"\"Ozg\"uven \v{a}"),
        ("ж ą\0", "{[}U+0436] {[}U+0105]{[}U+0000]"),
    ],
)
def test_special_characters(text, latex):
    assert latex_text(text) == latex


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_plain_pdflatex_has_a_glyph_for_all_that_is_written():
    codes = [*range(0x500), *range(0x1E00, 0x2300)]
    body = "\n\n".join(rf"\textbf{{{latex_text(f'x{chr(code)}x')}}}" for code in codes)
    Path("all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", encoding="ascii")
    run = subprocess.run(["pdflatex", "-halt-on-error", "all"], capture_output=True, stdin=subprocess.DEVNULL)
    assert run.returncode == 0, run.stdout[-900:]
    assert b"Missing character" not in Path("all.log").read_bytes()
